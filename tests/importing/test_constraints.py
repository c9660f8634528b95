"""Customers, operators, material, components, times per piece, rush and alternatives reach the orders."""

import re
from datetime import UTC, datetime

import pytest

from duecast.orders import events as ev
from duecast.shop.jobs import Alternative, Step
from tests.importing.sheets import folded, open_work, settled

PLANT = """\
Order,Parent order,Customer,Quantity,Order date,Material date,Operation,Work center,Operator,Setup hours,\
Minutes per piece,Rush,Alternative work centers,Start,End
A,,Acme,10,2025-03-03 08:00,,10,Assembly,,1,6,,,,
B,A,Acme,20,2025-03-03 08:00,2025-03-04,10,Saw,E1,0.5,3,,,2025-03-04 08:00,2025-03-04 09:30
B,A,Acme,20,2025-03-03 08:00,2025-03-04,20,Lathe,E2,1,6,,,2025-03-04 10:00,
C,A,Acme,30,2025-03-03 08:00,2031-03-20,10,Saw,,0.5,2,yes,Laser; Shear=4,,
C,A,Acme,30,2025-03-03 08:00,2031-03-20,20,Mill,,1,4,yes,,,
"""
BOOK = "Order,Parent order,Operation,Work center,Planned hours,Order date\n"


def book(*links):
    return BOOK + "".join(f"{order},{parent},10,Saw,1,2025-03-03\n" for order, parent in links)


def steps(exports, name):
    return [operation.step for operation in exports.order(name).operations]


def test_each_column_reaches_its_order(exports):
    exports.add(PLANT)
    assert [e.order for e in exports.events if isinstance(e, ev.OrderArrived)] == ["B", "C", "A"]
    parent, begun, waiting = map(exports.order, "ABC")
    assert (parent.needs, parent.customer, parent.rush, waiting.rush) == (("B", "C"), "Acme", False, True)
    assert [spell.operator for op in begun.operations for spell in op.spells] == ["E1", "E2"]
    others = Alternative("Laser", 1.5), Alternative("Shear", 4)
    assert steps(exports, "C") == [
        Step("Saw", 1.5, 10, 0.5, 2, datetime(2031, 3, 20, tzinfo=UTC), others),
        Step("Mill", 3, 20, 1, 4),
    ]
    assert not folded(exports.events).doubts
    assert exports.add(PLANT) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Acme", "Bolt Ltd"),
        ("E1", "E7"),
        ("E2", "E8"),
        ("2031-03-20", "2025-04-01"),
        ("2031-03-20", ""),
        ("yes", ""),
        ("Laser; Shear=4", "Shear"),
        ("Laser; Shear=4", ""),
        ("C,A,", "C,,"),
        ("C,A,", "C,B,"),
        ("Acme,30", "Acme,60"),
        (",1,4,", ",2,2,"),
    ],
)
def test_a_later_export_corrects_each_column(exports, old, new):
    later = PLANT.replace(old, new)
    exports.add(PLANT)
    assert exports.add(later)
    assert settled(exports.events) == settled(exports.read(later).events)
    assert exports.add(later) == []
    exports.add(PLANT)
    assert settled(exports.events) == settled(exports.read(PLANT).events)


def test_an_export_without_these_columns_leaves_them_as_they_are(exports):
    exports.add(PLANT)
    plain = "Order,Operation,Work center,Planned hours,Start,End\nC,10,Saw,1.5,,\nC,20,Mill,3,,\n"
    assert exports.add(plain + "B,10,Saw,1.5,2025-03-04 08:00,2025-03-04 09:30") == []


def test_another_quantity_rescales_the_steps(exports):
    exports.add(PLANT)
    exports.add("Order,Quantity\nC,60")
    assert open_work(exports.events)["C"] == [("Saw", 2.5), ("Mill", 5)]
    assert steps(exports, "C")[1].minutes_per_piece == 4


def test_operators_are_added_to_stored_reports_without_doubling_them(exports):
    exports.add(PLANT, columns={"worker": "", "customer": ""})
    exports.add(PLANT)
    assert settled(exports.events) == settled(exports.read(PLANT).events)


def test_a_date_on_one_step_stays_on_that_step(exports):
    exports.add("Order,Op,Work center,Planned hours,Not before\nA,10,Saw,1,\nA,20,Mill,1,2025-03-20")
    assert [step.not_before for step in steps(exports, "A")] == [None, datetime(2025, 3, 20, tzinfo=UTC)]


@pytest.mark.parametrize("files", [("A", "B", "C"), ("B", "C", "A"), ("B", "A", "C")])
def test_a_parent_needs_components_from_other_exports(exports, files):
    for name in files:
        exports.add(book((name, "" if name == "A" else "A")))
    assert exports.order("A").needs == ("B", "C")
    assert exports.add(book(("A", ""), ("B", "A"), ("C", "A"))) == []


def test_a_cycle_is_reported_with_its_lines_and_the_orders_stay(exports):
    text = book(("A", "C"), ("B", "A"), ("C", "B"))
    warning = next(w for w in exports.read(text).report.warnings if "cycle" in w)
    assert all(f"line {line}" in warning for line in (2, 3, 4))
    exports.add(text)
    assert [exports.order(name).needs for name in "ABC"] == [("B",), (), ("A",)]
    assert exports.add(text) == []


@pytest.mark.parametrize(("parent", "component"), ["AB", "BA"])
def test_a_parent_and_its_component_can_change_places(exports, parent, component):
    for links in ([(parent, ""), (component, parent)], [(parent, component), (component, "")]):
        exports.add(re.sub(r"(?m)^(B.*)03$", r"\g<1>04", book(*links)))
    assert (exports.order(parent).needs, exports.order(component).needs) == ((), (parent,))


def test_a_planners_rush_outlasts_an_export_that_has_not_changed(exports):
    exports.add(PLANT)
    time = datetime(2025, 3, 4, 11, tzinfo=UTC)
    exports.events.append(ev.OrderChanged(v=1, id="x", shop="default", time=time, order="A", rush=True))
    assert exports.add(PLANT) == []


@pytest.mark.parametrize(
    ("headers", "rushed"),
    [
        ("Parent job,Client,Material due,Priority,Alt WC", "1 - High"),
        ("Übergeordneter Auftrag,Kunde,Materialtermin,Eilauftrag,Ausweicharbeitsplatz", "ja"),
        ("Orden padre,Cliente,Fecha material,Prioridad,Centro alternativo", "Urgente"),
        ("Ordine padre,Cliente,Data arrivo materiale,Priorità,Macchina alternativa", "Alta"),
        ("OF parent,Client,Date dispo matière,Priorité,Poste alternatif", "Haute"),
    ],
)
def test_the_headers_are_known_in_five_languages(exports, headers, rushed):
    exports.add(
        f"Order,Work center,Planned hours,{headers}\nA,Saw,1,,,,,\nB,Saw,1,A,X,2025-03-20,{rushed},Mill"
    )
    order, (step,) = exports.order("B"), steps(exports, "B")
    assert (exports.order("A").needs, order.customer, order.rush) == (("B",), "X", True)
    assert (step.not_before.day, step.alternatives) == (20, (Alternative("Mill", 1),))


def test_numbered_priorities_are_not_guessed(exports):
    export = exports.read("Order,Work center,Planned hours,Priority\nA,Saw,1,1\nB,Saw,1,5")
    assert not any(event.rush for event in export.events)
    assert any("'Priority' does not say" in note for note in export.report.notes)
