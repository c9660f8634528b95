"""Starting with no export of one's own."""

from datetime import datetime

import pytest

from duecast.importing import read_export
from duecast.orders.order import derive_orders
from tests.support import ROOT

DAYS = {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
SHOP = {"timezone": "europe/rome", "work_centers": {"Lathe": 3, "Plating": "unlimited"}, "shifts": DAYS}


def set_up(gateway, name="new", **changes):
    return gateway.http.post(f"/v1/shops/{name}", json=SHOP | changes)


def centers(gateway):
    found = gateway.http.get("/v1/shops/new/capacity").json()["in_force"]["work_centers"]
    return {center["name"]: (center["machines"], center["weekly_hours"]) for center in found}


def test_the_example_is_the_pump_plants_export(gateway):
    served = gateway.http.get("/v1/examples/export.csv").content
    assert served == (ROOT / "examples" / "pump_plant.csv").read_bytes()


def test_a_shop_that_is_set_up_by_hand_quotes_at_once_and_leaves_room_for_error(gateway):
    assert set_up(gateway, country="it").json()["timezone"] == "Europe/Rome"
    enquiry = {"steps": [{"work_center": "Lathe", "hours": 30}]}
    quote = gateway.http.post("/v1/shops/new/quotes", json=enquiry).raise_for_status().json()
    as_of, p50, p90 = (datetime.fromisoformat(quote[name]) for name in ("as_of", "p50", "p90"))
    assert (p50 - as_of).days >= 3  # Thirty hours of work, at eight a day.
    assert p90 > p50


def test_what_was_set_by_hand_outlasts_an_import_and_its_undo(gateway):
    set_up(gateway).raise_for_status()
    by_hand = {"Lathe": (3, 40), "Plating": ("unlimited", 40)}
    assert centers(gateway) == by_hand
    template = gateway.http.get("/v1/examples/template.csv", params={"decimal": ","}).content
    answer = gateway.http.post("/v1/shops/new/imports", content=template).raise_for_status().json()
    assert answer["calibrated"] and answer["changes"]["new_work_centers"] == ["Mill", "Saw"]
    assert centers(gateway).items() > by_hand.items()
    gateway.http.post("/v1/shops/new/imports/undo").raise_for_status()
    assert centers(gateway) == by_hand


def test_setting_up_never_replaces_a_shop(gateway):
    refused = set_up(gateway, "s")
    assert refused.status_code == 409 and "already a shop 's'" in refused.text
    assert gateway.get("")["work_centers"][0] == "M1"


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"timezone": "Europe/Roma"}, "time zone 'Europe/Roma'"),
        ({"country": "XY"}, "XY"),
        ({"work_centers": {}}, "work_centers"),
        ({"work_centers": {"Lathe": 0}}, "work_centers"),
        ({"work_centers": {" ": 1}}, "has no name"),
        ({"work_centers": {"Lathe 1": 1, "lathe1": 1}}, "'Lathe 1' and 'lathe1' count as one"),
        ({"shifts": {"mon": ["8 to 4"]}}, "'8 to 4'"),
    ],
)
def test_a_fault_in_a_new_shop_is_named_and_nothing_is_stored(gateway, fault, named):
    refused = set_up(gateway, **fault)
    assert refused.status_code == 422 and named in refused.json()["detail"]
    assert gateway.log.shops() == ["s"]


@pytest.mark.parametrize(
    "marks", [{}, {"decimal": "."}, {"decimal": ","}, {"decimal": ".", "separator": ";"}]
)
def test_the_template_reads_cleanly_as_it_is_downloaded(gateway, tmp_path, marks):
    path = tmp_path / "template.csv"
    path.write_bytes(gateway.http.get("/v1/examples/template.csv", params=marks).content)
    export = read_export(path)
    assert (export.report.used, export.report.warnings) == (7, [])
    assert [order.status for order in derive_orders(export.events)] == ["completed", "released", "in_pool"]
