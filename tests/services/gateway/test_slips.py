import json
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from typer.testing import CliRunner

from duecast.shop.shop import Shop, WorkCenter
from duecast_services.cli.main import build
from duecast_services.runtime import compiling
from duecast_services.twin.risk_monitor import RiskMonitor
from tests.servers import Gateway

SHOP = Shop(format=1, work_centers={"Saw": WorkCenter(), "Mill": WorkCenter()}).changed(
    forecasting={"forecasters": ["twin"], "futures": 10}
)
STEPS = [{"work_center": "Saw", "hours": 2}, {"work_center": "Mill", "hours": 4}]


def at(hours):
    return (datetime(2025, 3, 3, tzinfo=UTC) + timedelta(hours=hours)).isoformat()


def event(kind, hours, order=None, **fields):
    return {"type": kind, "time": at(hours), **({"order": order} if order else {}), **fields}


def mill_down(start, end):
    return event("capacity.changed", 0, work_center="Mill", machines=0, start=at(start), end=at(end))


@pytest.fixture
def shop(tmp_path):
    """With the offer 25/7, confirmed for hour 10."""
    compiling._LOADED.set()  # This process may compile the engine itself.
    with Gateway(tmp_path, shop=SHOP) as gateway:
        send(gateway, event("order.arrived", 0, "first", steps=STEPS[:1], requested=at(100)))
        gateway.post("offers", {"order": "25/7", "steps": STEPS, "requested": at(10)}).raise_for_status()
        gateway.post("orders/25/7/confirm").raise_for_status()
        yield gateway


def send(gateway, *events):
    gateway.post("events", list(events)).raise_for_status()


def slip(gateway, order="25/7"):
    """The answer, once the twin has looked at the shop."""
    monitor = RiskMonitor("s", lambda: True)
    for _, message in gateway.log.read(["events", "decisions"]):
        monitor.handle(message)
    gateway.log.append(monitor.assess())
    return gateway.get(f"orders/{quote(order, safe='')}/slip")


def test_an_offer_slips_by_a_breakdown_and_shows_the_chance_of_the_list_of_orders(shop, tmp_path):
    assert (slip(shop)["verdict"], slip(shop)["causes"]) == ("not_slipped", [])
    send(shop, mill_down(1, 20))
    answer, listed = slip(shop), shop.get("orders", search="25/7")["orders"][0]
    assert (answer["verdict"], answer["promise"]["basis"]) == ("slipped", "quote")
    assert answer["promise"]["on_time_probability"] > 0.5 > answer["on_time_probability"]
    assert answer["on_time_probability"] == listed["on_time_probability"]
    assert [(one["kind"], one["work_center"], one["hours"]) for one in answer["causes"]] == [
        ("machine", "Mill", 18.0)
    ]
    printed = CliRunner().invoke(build(), ["slip", "25/7", "--data", str(tmp_path), "--json"])
    assert json.loads(printed.stdout) == answer


def test_what_was_known_at_the_promise_is_no_cause(shop):
    send(shop, mill_down(1, 20))
    shop.post("offers", {"order": "late", "steps": STEPS, "requested": at(12)}).raise_for_status()
    shop.post("orders/late/confirm", {"promised": at(12)}).raise_for_status()
    assert (slip(shop, "late")["verdict"], slip(shop, "late")["causes"]) == ("never_likely", [])


def test_an_order_that_took_an_offers_place_is_measured_from_that_offer(shop):
    send(shop, mill_down(1, 20), event("order.arrived", 0, "WO", steps=STEPS, requested=at(10)))
    shop.post("links", {"offer": "25/7", "order": "WO"}).raise_for_status()
    assert [(one["kind"], one["hours"]) for one in slip(shop, "WO")["causes"]] == [("machine", 18.0)]
    refused = shop.http.get("/v1/shops/s/orders/25/7/slip")
    assert (refused.status_code, "became the order 'WO'" in refused.text) == (422, True)


def test_an_order_on_hold_has_slipped_by_that_so_far(shop):
    send(shop, event("order.held", 0, "25/7"), event("operation.finished", 30, "first", work_center="Saw"))
    answer = slip(shop)
    assert (answer["verdict"], answer["on_time_probability"]) == ("slipped", None)
    assert (answer["causes"][0]["kind"], answer["causes"][0]["hours"]) == ("held", 30.0)


def test_a_hold_that_has_cost_nothing_yet_comes_before_an_older_cause(shop):
    send(shop, mill_down(1, 20), event("order.held", 0, "25/7"))
    answer = slip(shop)
    assert [one["kind"] for one in answer["causes"]] == ["held", "machine"]
    assert answer["summary"].endswith("It has no date until it is resumed.")


def test_each_cause_is_charged_with_what_it_did_to_the_order_as_that_then_stood(shop):
    """The overrun alone costs three hours, but it also runs the order into the breakdown."""
    saw = {"work_center": "Saw"}
    send(shop, event("operation.started", 0, "25/7", **saw), event("operation.finished", 5, "25/7", **saw))
    send(shop, mill_down(7, 30))
    assert [(one["kind"], one["hours"]) for one in slip(shop)["causes"]] == [
        ("machine", 23.0),
        ("overrun", 3.0),
    ]


def test_no_cause_is_made_up_where_the_reports_show_none(shop):
    send(shop, event("order.completed", 50, "25/7"), event("order.completed", 50, "first"))
    answer = slip(shop)
    assert (answer["verdict"], answer["causes"], answer["lost_hours"]) == (
        "slipped",
        [],
        pytest.approx(44, abs=2),
    )
    assert "finished 1.7 days late. No cause stands out" in answer["summary"]


def test_an_order_whose_name_ends_in_slip_keeps_its_own_route(shop):
    send(shop, event("order.arrived", 0, "a/slip", steps=STEPS))
    assert shop.get("orders/a/slip")["order"]["order"] == "a/slip"
    assert shop.get("orders/a/slip/slip")["verdict"] == "no_date"
    assert shop.http.get("/v1/shops/s/orders/unknown/slip").status_code == 404
