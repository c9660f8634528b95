"""Each system's export is read with no options."""

from datetime import UTC, datetime

import pytest

from duecast.errors import DuecastError
from duecast.importing import read_export
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.orders.totals import Totals
from tests.importing.sheets import EXPORTS, spells
from tests.support import reference

ONE_HISTORY = [
    "erpnext_job_cards.csv",
    "odoo_productivity.csv",
    "sap_operations_de.csv",
    "us_spreadsheet.txt",
]
TWO_STEPS = ["Saw 1 13 07:00-13 08:00", "Lathe 1 13 08:00-13 11:30"]
SHAPES = {
    "business_central.csv": {
        "101005": ["100 14 08:00-14 10:30", "200 15 08:00-15 10:00", "300 19 13:00-19 14:00"],
        "101006": ["100 15 08:00-15 09:15"],
    },
    "epicor_labor.csv": {
        "2201-1-1": ["SAW1 13 07:30-13 09:15", "VMC2 13 22:00-14 02:22", "VMC2 14 21:00-15 00:00"],
        "2202-1-1 open": ["SAW1 15 00:30-"],
    },
    "jobboss_time.csv": {
        "7410": ["SAW 13 08:00-13 10:30", "CNC LATHE 14 08:00-14 15:15", "CNC LATHE 15 08:00-15 12:00"],
        "7411 open": ["SAW 15 08:00-15 09:15"],
    },
    "sap_operations_en.txt": {"1000412 open": ["SAW 13 22:00-14 00:00", "MILL 14 06:30-"]},
    "odoo_work_orders.csv": {"WH/MO/00031 open": ["Saw 13 08:00-13 09:10", "Lathe 13 10:00-"]},
    "erpnext_planned.csv": {
        "MFG-WO-1 open": ["Saw 13 08:00-13 08:50", "Lathe 13 09:00-13 11:00", "Lathe 13 13:00-13 14:00"]
    },
    "pm4py_lifecycle.csv": {"17": TWO_STEPS, "18 open": ["Saw 1 13 11:00-"]},
    "pm4py_intervals.csv": {"17": TWO_STEPS},
    "disco.csv": {"17": TWO_STEPS},
    "workers.xes": {"17": [spell.replace(" 1 ", " ") for spell in TWO_STEPS]},
}


def totals(path):
    return Totals.of(derive_orders(read_export(path).events))


@pytest.mark.parametrize("name", ONE_HISTORY)
def test_one_history_is_the_same_in_four_shapes(name):
    orders = derive_orders(read_export(EXPORTS / name).events)
    assert Totals.of(orders) == (80, 0, 8, pytest.approx(124.18, abs=0.005))
    assert sum(len(order.operations) for order in orders) == 424


def test_the_production_log_has_225_orders_on_31_resources():
    found = totals(reference("production_log.csv"))
    assert (found.orders, found.work_centers, round(found.mean_span_hours, 2)) == (225, 31, 494.88)


def test_the_production_log_as_xes_has_its_activities_for_work_centers():
    orders = derive_orders(read_export(reference("production_log.xes.gz")).events)
    centers = {operation.work_center for order in orders for operation in order.operations}
    assert (len(orders), round(Totals.of(orders).mean_span_hours, 2)) == (225, 494.88)
    assert "Turning & Milling" in centers
    assert not centers & {"Start", "End", "ID4932"}


def test_times_that_a_spreadsheet_destroyed_are_refused():
    with pytest.raises(DuecastError, match=r"'Start Timestamp'.*'24:00\.0'.*spreadsheet"):
        read_export(reference("production_log_times_destroyed.csv"))


def test_the_model_factory_has_103_of_3049_orders_open():
    assert totals(reference("model_factory.csv"))[:3] == (3049, 103, 8)


@pytest.mark.parametrize("name", SHAPES)
def test_a_systems_export_needs_no_options_and_adds_nothing_twice(name):
    export = read_export(EXPORTS / name)
    assert {o.name + " open" * o.open: spells(o) for o in derive_orders(export.events)} == SHAPES[name]
    assert read_export(EXPORTS / name, stored=export.events).events == []


def test_a_job_card_in_progress_is_unfinished_and_a_cancelled_one_is_no_step():
    (order,) = derive_orders(read_export(EXPORTS / "erpnext_planned.csv").events)
    steps = [(op.work_center, op.planned, op.done) for op in order.operations]
    assert steps == [("Saw", 0.75, True), ("Lathe", 5, False), ("Pack", 0.25, False)]


def test_a_header_may_say_that_its_times_are_utc(exports):
    exports.add(
        "Job,Machine,Start (UTC),End (UTC)\nA,Saw,2024-03-13 08:00,2024-03-13 09:00", timezone="Asia/Tokyo"
    )
    assert spells(exports.order()) == ["Saw 13 08:00-13 09:00"]


def test_an_end_at_midnight_may_bear_the_date_of_its_start(exports):
    exports.add("Job,Machine,Start date,Start time,End date,End time\nA,Saw,13.3.24,22:30,13.3.24,00:00")
    assert spells(exports.order()) == ["Saw 13 22:30-14 00:00"]


def test_a_log_may_have_end_times_only(exports):
    exports.add(
        "Job,Machine,Finished at\nA,Saw,2024-03-13 09:00\nA,Mill,2024-03-13 12:00\nB,Mill,2024-03-14 10:00"
    )
    assert spells(exports.order()) == ["Saw -13 09:00", "Mill -13 12:00"]
    assert isinstance(exports.events[0], ev.OrderArrived)
    assert exports.events[0].time == datetime(2024, 3, 13, 9, tzinfo=UTC)
    assert exports.order("B").operations[0].planned == 3


@pytest.mark.parametrize(
    "text",
    [
        "WO #,Cell,Date,Time In,Time Out\nA,Saw,2024-03-13,10:30 PM,1:00 AM",
        "job_id,work_ctr,started_at,Duration (min)\nA,Saw,2024-03-13T22:30,150",
        "Order,Station,End,Hours\nA,Saw,2024-03-14 01:00,2:30",
        "Commessa;Centro di lavoro;Data inizio;Ora inizio;Data fine;Ora fine\n"
        "A;Saw;13/03/24;22.30;14/03/24;1.00",
        "Job,Machine,Start date,Start time,End date,End time\nA,Saw,13.3.24,22:30,14.3.24,1:00",
        "AUFNR,ARBPL,ISDD,ISDZ,IEDD,IEDZ\nA,Saw,20240313,223000,20240314,010000",
        "Order,Work center,Start,Actual start,Planned end,End,Completed\n"
        "A,Saw,2024-03-01,2024-03-13 22:30,2024-03-02,2024-03-14 01:00,12",
    ],
)
def test_times_may_be_split_or_come_with_a_duration(exports, text):
    exports.add(text)
    assert spells(exports.order()) == ["Saw 13 22:30-14 01:00"]
