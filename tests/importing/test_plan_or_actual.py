"""A column is what its values show it to be, and no remaining work is lost. The exports are synthetic."""

import re
from datetime import UTC, date, datetime, timedelta

import pytest

from duecast.errors import DuecastError
from duecast.importing import read_export
from duecast.importing.export import Importer
from duecast.importing.parsing.mapping import make_mapping
from duecast.importing.reconciling.reconciler import Reconciler
from duecast.shop.shop import time_zone
from tests.importing.sheets import TROUBLE, folded, open_work, rows_of, spells
from tests.importing.test_saving import workbook

OPEN_WORK = {
    "a scheduled start, no hours worked, not complete": (
        """JobNum,OprSeq,ResourceGrpID,StartDate,EstSetHours,EstProdHours,ActProdHours,\
RunQty,QtyCompleted,OpComplete
        A,10,Saw,3/13/2025,0.5,2,2.2,50,50,True
        A,20,Mill,3/14/2025,1,10,4,50,20,False
        A,30,Pack,3/19/2025,0,1,0,50,0,False""",
        [("Mill", 6), ("Pack", 1)],
    ),
    "a time that is required": (
        """Work Order,Workstation,Time Required (In Mins),From Time,To Time
        A,Saw,45,2025-03-03 08:00,2025-03-03 09:00
        A,Mill,300,,""",
        [("Mill", 5)],
    ),
    "line breaks in headers": (
        'Order,"Work\ncenter","Planned\nhours",Start,End\n'
        "A,Saw,1,2025-03-03 08:00,2025-03-03 09:00\nA,Mill,5,,",
        [("Mill", 5)],
    ),
    "Italian, per piece": (
        """N. Commessa;Q.tà;Fase;Centro di lavoro;Fine prevista;Inizio effettivo;Fine effettiva;\
Attrezzaggio (min);Tempo ciclo (min/pz);Q.tà prodotta;Stato fase
        A;100;10;Tornio;14/03/2025;13/03/2025 08:00;13/03/2025 12:00;30;2,1;100;Completata
        A;100;20;Fresa;18/03/2025;14/03/2025 08:00;;60;6;40;In lavorazione
        A;100;30;Rettifica;20/03/2025;;;30;3;0;Da iniziare""",
        [("Fresa", 6), ("Rettifica", 5.5)],
    ),
    "French, hours remaining": (
        """N° OF;N° opération;Poste de charge;Fin prévue;Début réel;Fin réelle;\
Temps prévu (h);Reste à faire (h);Statut
        A;10;Scie;13/03/2025;13/03/2025 08:00;13/03/2025 10:00;2;0;Terminée
        A;20;Tour;17/03/2025;14/03/2025 08:00;;12;7,5;En cours""",
        [("Tour", 7.5)],
    ),
    "Spanish, one pair of dates for plan and actual": (
        """Orden de fabricación;Operación;Centro de trabajo;Fecha de inicio;Fecha de fin;Horas estimadas;\
Horas reales;Estado
        A;10;Corte;13/03/2025 08:00;13/03/2025 10:00;2;2;Finalizada
        A;20;Torno;14/03/2025 08:00;14/03/2025 16:00;8;3;En curso
        A;30;Pintura;17/03/2025 08:00;17/03/2025 12:00;4;0;Pendiente""",
        [("Torno", 5), ("Pintura", 4)],
    ),
    "an order's status says nothing of its reports": (
        """Orden,Máquina,Inicio,Fin,Horas previstas,Estado
        A,Corte,2025-03-13 08:00,2025-03-13 10:00,2,Pendiente
        A,Torno,,,8,Pendiente""",
        [("Torno", 8)],
    ),
    "a run time that fits only per piece": (
        """Status,Prod. Order No.,Work Center No.,Starting Date-Time,Ending Date-Time,Setup Time,Run Time,\
Input Quantity,Routing Status
        Released,A,Saw,3/13/2025 08:00,3/13/2025 12:30,30,12,20,Finished
        Released,A,Mill,3/14/2025 08:00,3/14/2025 13:30,30,15,20,Finished
        Released,A,Pack,3/17/2025 08:00,3/17/2025 10:00,20,5,20,Planned""",
        [("Pack", 2)],
    ),
    "an order book with statuses": (
        "Job,Step,Work Center,Hours,Op Status\nA,1,Saw,2,Done\nA,2,Mill,6,Running\nA,3,Pack,1,Not started",
        [("Mill", 6), ("Pack", 1)],
    ),
    "an order book with hours remaining and days outside": (
        """Job,Sequence,WC_Vendor,Sched_End,Est_Setup_Hrs,Est_Total_Hrs,Rem_Total_Hrs,Status,Lead_Days
        A,0,Saw,3/13/2025,1,3,0,C,0
        A,1,Mill,3/15/2025,1,10,5,S,0
        A,2,Anodize,3/22/2025,0,0,0,O,5""",
        [("Mill", 5), ("Anodize", 120)],
    ),
    "a share that is done": (
        "Order,Work center,Planned hours,% Complete,Start,End\nA,Mill,20,25%,2025-03-03 08:00,",
        [("Mill", 15)],
    ),
    "a date on every step, and several steps open": (
        """Job,Operation,Machine,Start,End,Planned Hours,Completed
        A,10,Saw,2025-03-03 08:00,2025-03-03 10:00,2,Y
        A,20,Mill,2025-03-05 08:00,2025-03-05 14:00,6,N
        A,30,Pack,2025-03-06 08:00,2025-03-06 14:00,6,N""",
        [("Mill", 6), ("Pack", 6)],
    ),
    "rework as a kind of operation": (
        """Order,Operation,Work center,Planned hours,Start,End,Operation type
        A,10,Mill,8,2025-03-03 08:00,2025-03-03 12:00,Normal
        A,10,Mill,2,,,Rework""",
        [("Mill", 2)],
    ),
    "pieces per hour": ("Order,Qty,Work center,Pcs/Hr\nA,300,Press,50", [("Press", 6)]),
    "pieces over several reports, and no status": (
        """Order,Quantity,Operation,Work center,Planned hours,Start,End,Good qty,Scrap
        A,100,10,Mill,20,2025-03-03 08:00,2025-03-03 12:00,20,0
        A,100,10,Mill,20,2025-03-04 08:00,2025-03-04 12:00,25,5""",
        [("Mill", 10)],
    ),
    "rework that waits under an earlier number": (
        """Order,Operation,Work center,Planned hours,Start,End,Rework
        A,10,Weld,2,2025-03-03 08:00,2025-03-03 10:00,
        A,20,Test,1,2025-03-03 10:00,2025-03-03 11:00,
        A,10,Weld,5,,,yes
        A,30,Pack,1,,,""",
        [("Weld", 5), ("Pack", 1)],
    ),
    "rework that runs": (
        """Order,Operation,Work center,Planned hours,Start,End,Rework
        A,10,Weld,2,2025-03-03 08:00,2025-03-03 10:00,
        A,10,Weld,5,2025-03-03 11:00,,yes""",
        [("Weld", 5)],
    ),
}
PARTS = "Part,Operation,Work center,Setup (min),Minutes per piece\nP1,10,Saw,30,3\nP1,20,Mill,60,6"
ORDERS = "Order,Part,Quantity,Order date,Status\nA,P1,100,2025-03-03,Open\nC,P9,1,2025-03-04,Open"
LABOR = "Order,Operation,Start,End,Good qty\nA,10,2025-03-04 09:00,2025-03-04 12:00,50"


@pytest.mark.parametrize("case", OPEN_WORK)
def test_the_open_work_is_what_the_export_shows(exports, case):
    text, left = OPEN_WORK[case]
    exports.add(text)
    assert open_work(exports.events) == {"A": left}
    assert exports.add(text) == []


def test_hours_remaining_are_as_of_the_export_and_not_of_the_start(exports):
    head = "Order,Work center,Hours remaining,Start,End\n"
    other = "\nB,Saw,0,2025-03-{0} 08:00,2025-03-{0} 09:00"
    for left, day in ((12, 10), (7, 11)):
        exports.add(f"{head}A,Mill,{left},2025-03-03 08:00,{other.format(day)}")
        assert spells(exports.order()) == ["Mill 03 08:00-"]
        assert (open_work(exports.events), list(folded(exports.events).snapshot().worked)) == (
            {"A": [("Mill", left)]},
            [0],
        )
    exports.add(f"{head}A,Mill,0,2025-03-03 08:00,2025-03-12 10:00")
    assert (open_work(exports.events), spells(exports.order())) == ({}, ["Mill 03 08:00-12 10:00"])


def test_waiting_rework_is_done_once_it_is_reported(exports):
    text = OPEN_WORK["rework that waits under an earlier number"][0]
    assert len(exports.add(text)[0].steps) == 3
    exports.add("Order,Operation,Work center,Start,End\nA,20,Test,2025-03-03 10:00,2025-03-03 11:00")
    assert open_work(exports.events) == {"A": [("Weld", 5), ("Pack", 1)]}
    exports.add(text.replace("5,,,yes", "5,2025-03-04 08:00,2025-03-04 13:00,yes"))
    assert open_work(exports.events) == {"A": [("Pack", 1)]}


def test_an_order_book_follows_its_statuses(exports):
    text = OPEN_WORK["an order book with statuses"][0]
    exports.add(text)
    exports.add(text.replace("Running", "Done"))
    assert open_work(exports.events) == {"A": [("Pack", 1)]}
    exports.add(text.replace("Running", "Done").replace("Not started", "Done"))
    assert open_work(exports.events) == {}


@pytest.mark.parametrize("start", ["Start\nA,Saw,30,14,2025-03-03 14:00", "Date\nA,Saw,30,14,2025-03-03"])
def test_the_hour_of_the_day_is_no_duration(exports, start):
    exports.add(f"Job,Machine,Processing time (min),hour,{start}")
    assert spells(exports.order()) == ["Saw 03 14:00-03 14:30"]


def test_a_production_line_does_not_divide_orders(exports):
    exports.add("Order,Line,Operation,Work center,Planned hours\nA,1,10,Saw,1\nA,2,20,Mill,2")
    assert open_work(exports.events) == {"A": [("Saw", 1), ("Mill", 2)]}


def test_parts_with_dates_of_their_own_are_lines(exports):
    exports.add(
        "Order,Item,Due date,Operation,Work center,Planned hours\n"
        "S,10,2025-03-07,10,Mill,8\nS,20,2025-04-04,10,Mill,6"
    )
    assert open_work(exports.events) == {"S/10": [("Mill", 8)], "S/20": [("Mill", 6)]}


def test_scheduled_dates_are_no_work_done(exports):
    exports.add(OPEN_WORK["a date on every step, and several steps open"][0])
    assert spells(exports.order()) == ["Saw 03 08:00-03 10:00"]


def test_a_second_line_joins_an_order_that_had_one(exports):
    text = "Order,Line,Operation,Work center,Planned hours\nA,1,10,Saw,1"
    exports.add(text)
    exports.add(text + "\nA,2,10,Saw,2")
    assert open_work(exports.events) == {"A": [("Saw", 1)], "A/2": [("Saw", 2)]}


def test_user_ids_as_work_centers_are_named_first(exports):
    rows = "".join(f"\n{i},u{i},2025-03-03 08:00" for i in range(200))
    assert "200 work centers" in exports.read("Case ID,Resource,End" + rows).report.lines()[0]


def test_ends_in_the_future_are_asked_about(exports):
    day = date.today() + timedelta(days=30)
    text = "Order,Work center,Planned hours,Start,End" + "".join(f"\n{o},Saw,2,{day},{day}" for o in "AB")
    with pytest.raises(DuecastError, match=r"may be a schedule.*--column start= --column end="):
        exports.add(text)
    exports.add(text, columns={"start": "", "end": ""})
    assert open_work(exports.events) == {"A": [("Saw", 2)], "B": [("Saw", 2)]}


@pytest.mark.parametrize(
    ("headers", "cells", "hours", "orders"),
    [
        ("Start,End", "{0:%F %R},{0:%F %R}", 24, "AB"),
        ("Start,End", "{0:%F %R},{0:%F %R}", 200, "A"),
        ("Date", "{0:%F}", 200, "AB"),
        ("Date,Start time,End time", "{0:%F},08:00,10:00", 200, "AB"),
    ],
)
def test_no_schedule_in_the_future_reads_as_history(exports, headers, cells, hours, orders):
    times = cells.format(datetime.now(UTC) + timedelta(hours=hours))
    text = f"Order,Work center,Planned hours,{headers}" + "".join(f"\n{o},Saw,2,{times}" for o in orders)
    with pytest.raises(DuecastError, match="may be a schedule") as refusal:
        exports.add(text)
    exports.add(text, columns=dict.fromkeys(re.findall(r"--column (\w+)= ", str(refusal.value)), ""))
    assert open_work(exports.events) == {order: [("Saw", 2)] for order in orders}


def test_a_time_per_piece_needs_a_quantity_and_a_unit(exports):
    with pytest.raises(DuecastError, match=r"no quantity.*--column quantity="):
        exports.read("Order,Work center,Minutes per piece\nA,Saw,3")
    with pytest.raises(DuecastError, match="--unit per_piece=minutes"):
        exports.read("Order,Qty,Work center,Time per piece\nA,5,Saw,3")


@pytest.mark.parametrize("saved_as", ["files", "sheets"])
def test_a_parts_routing_serves_its_orders(exports, saved_as):
    paths = [exports.write(text) for text in (LABOR, PARTS, ORDERS)]
    if saved_as == "sheets":
        paths = exports.write(workbook(**{path.stem: rows_of(path) for path in paths}))
    export = read_export(paths)
    assert open_work(export.events) == {"A": [("Saw", 2.5), ("Mill", 11)]}
    assert any("no step in any file" in warning and ": C." in warning for warning in export.report.warnings)


@pytest.mark.parametrize(
    ("text", "lacks"), [(PARTS, "order"), (ORDERS, "work_center"), (LABOR, "work_center")]
)
def test_a_file_that_needs_the_others_is_refused_alone(exports, text, lacks):
    with pytest.raises(DuecastError, match=f"no column for {lacks}"):
        exports.read(text)


def test_a_given_column_binds_the_files_that_have_it(exports):
    paths = [exports.write(text) for text in (PARTS, ORDERS.replace("Quantity", "Lot of"))]
    assert open_work(read_export(paths, columns={"quantity": "Lot of"}).events)["A"][0] == ("Saw", 5.5)
    with pytest.raises(DuecastError, match="no file has the column 'Lot off'"):
        read_export(paths, columns={"quantity": "Lot off"})


# What release 0.1.0 saved for these files, as far as it was wrong.
RELEASE_MAPPINGS = {
    "planned_and_actual_end.csv": {
        "work_center": "Department", "operation": "OP Seq", "start": "Actual Start Date",
        "end": "Complete Date", "due": "Due date", "status": "OP Status",
    },
    "per_piece.csv": {
        "work_center": "Work center", "operation": "Operation", "start": "Start", "end": "End",
        "planned": "Planned hours (per piece)", "planned_setup": "Planned setup hours",
        "quantity": "Quantity",
    },
    "sap_short_headers.csv": {
        "work_center": "Work center", "operation": "Activity", "start": "ActStartDateExecution",
        "start_time": "ActStartTimeExecution", "duration": "Processing time (BEAZE)",
        "setup": "Setup time (RSTZE)", "quantity": "Operation Quantity (MEINH)", "status": "System Status",
    },
}  # fmt: skip


@pytest.mark.parametrize("name", RELEASE_MAPPINGS)
def test_a_mapping_of_the_first_release_is_checked_against_the_values(name):
    columns = {"order": "Order"} | RELEASE_MAPPINGS[name]
    saved = make_mapping(headers=rows_of(TROUBLE / name)[0], columns=columns)
    importer = Importer(Reconciler("default", time_zone("UTC")), make_mapping(), [saved])
    importer.add_file(TROUBLE / name)
    export = importer.finish()
    assert open_work(export.events) == open_work(read_export(TROUBLE / name).events)
    assert "earlier release" in export.report.warnings[0]
