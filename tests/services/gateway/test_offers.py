"""Offers as a planner handles them: booking the date that was shown, the list, and more time."""

from datetime import UTC, datetime, timedelta

import pytest

from duecast.storage.enquiries import answer
from duecast_services.gateway.routes import quotes
from tests.outlooks import assess

STEPS = [{"work_center": "M1", "hours": 2}]


def from_now(**time):
    return (datetime.now(UTC) + timedelta(**time)).isoformat()


def arrive(gateway, order, hours, **fields):
    event = {"type": "order.arrived", "time": from_now(), "order": order, "quote": False}
    event["steps"] = [{"work_center": "M1", "hours": hours}]
    assert gateway.post("events", event | fields).raise_for_status().json()["accepted"] == 1


def make(gateway, order, **fields):
    return gateway.post("offers", {"order": order, "steps": STEPS} | fields).raise_for_status().json()


def pool_load(gateway):
    return gateway.get("workload")["work_centers"]["M1"]["pool_load"]


@pytest.mark.parametrize("letters", [10, None], ids=["a day", "a time of day"])
def test_an_offer_is_booked_only_for_the_date_that_was_shown(gateway, letters):
    shown = gateway.post("quotes", {"steps": STEPS}).json()["promised"][:letters]
    arrive(gateway, "Big", 200, rush=True)
    refused = gateway.post("offers", {"order": "Q", "steps": STEPS, "shown": shown})
    moved = refused.json()["quote"]["promised"]
    assert (refused.status_code, pool_load(gateway)) == (409, 200)
    assert shown[:10] in refused.json()["detail"] and moved[:10] in refused.json()["detail"]
    assert gateway.log.about("s", "Q") == []
    assert make(gateway, "Q", shown=moved[:letters])["promised"] == moved
    assert pool_load(gateway) == 202


def test_an_offer_is_taken_back_if_its_date_moves_just_after_the_check(gateway, monkeypatch):
    shown = gateway.post("quotes", {"steps": STEPS}).json()["promised"]

    def then_news(log, event, timeout):
        monkeypatch.undo()
        quote = answer(log, event, timeout)
        arrive(gateway, "Big", 200, rush=True)
        return quote

    monkeypatch.setattr(quotes, "answer", then_news)
    refused = gateway.post("offers", {"order": "Q", "steps": STEPS, "shown": shown})
    assert (refused.status_code, pool_load(gateway)) == (409, 200)
    assert gateway.get("offers") == {"offered": [], "answered": [], "more": False}
    again = make(gateway, "Q", shown=refused.json()["quote"]["promised"])
    assert gateway.get("offers/Q")["quote"] == again


def test_an_offers_present_chance_is_for_the_offered_date_and_follows_the_shop(gateway):
    quote = make(gateway, "Q", requested=from_now(minutes=30), customer="Acme", part="Shaft", quantity=4)
    assert (quote["decision"], quote["on_time_probability"]) == ("propose_later", 0)

    def listed():
        assess(gateway)
        (offer,) = gateway.get("offers")["offered"]
        return offer

    assert listed()["promised_probability"] == quote["promised_probability"]
    assert (listed()["customer"], listed()["promised"]) == ("Acme", quote["promised"])
    assert listed()["items"] == [{"line": None, "part": "Shaft", "quantity": 4, "requested": None}]
    down = {"work_center": "M1", "machines": 0, "start": from_now(hours=-1), "end": from_now(days=9)}
    gateway.post("events", {"type": "capacity.changed", "time": from_now()} | down).raise_for_status()
    assert listed()["promised_probability"] == 0
    assert max(point["probability"] for point in listed()["chances"]) > 0.99


def test_an_offers_present_chance_allows_for_the_capacity_that_it_counts_on(gateway):
    span = {"work_center": "M1", "start": from_now(hours=-1), "end": from_now(days=9)}
    down = {"type": "capacity.changed", "time": from_now(hours=-1), "machines": 0}
    gateway.post("events", down | span).raise_for_status()
    quote = make(gateway, "Q", changes=[span | {"machines": 2}])
    assert quote["promised"] < from_now(days=8)
    arrive(gateway, "Elsewhere", 0, steps=[{"work_center": "M6", "hours": 1}])
    assess(gateway)
    assert gateway.get("offers/Q")["offer"]["promised_probability"] > 0.7


def test_a_split_delivery_keeps_the_chance_of_its_quote_until_there_is_news(gateway):
    lines = [{"name": "A", "steps": STEPS, "requested": from_now(hours=8)}, {"name": "B", "steps": STEPS}]
    asked = {"order": "Q", "lines": lines, "requested": from_now(hours=11), "service_level": 0.5}
    quote = gateway.post("offers", asked).json()
    gateway.post("orders/Q/extend").raise_for_status()
    assess(gateway)
    offer = gateway.get("offers/Q")["offer"]
    assert offer["promised_probability"] == quote["on_time_probability"]
    now, then = ([point["probability"] for point in one["chances"]] for one in (offer, quote))
    assert now == then
    first, last = gateway.get("orders/Q")["deliveries"]
    assert (first["line"], last["line"], last["due"]) == ("A", "B", gateway.get("orders/Q")["order"]["due"])
    assert first["due"] < last["due"]


def test_offers_are_listed_by_what_has_become_of_them_and_can_be_searched(gateway):
    lines = [{"name": "A", "part": "Flange", "steps": STEPS}, {"name": "B", "steps": STEPS}]
    for name in ("Declined", "Confirmed", "Ordered", "Linked", "Later"):
        make(gateway, name)
    gateway.post("offers", {"order": "Sooner", "lines": lines, "customer": "Müller"}).raise_for_status()
    gateway.post("orders/Declined/decline").raise_for_status()
    for name in ("Confirmed", "Ordered", "Linked"):
        gateway.post(f"orders/{name}/confirm").raise_for_status()
    arrive(gateway, "Ordered", 2)
    arrive(gateway, "WO-1", 2)
    gateway.post("links", {"offer": "Linked", "order": "WO-1"}).raise_for_status()
    gateway.post("orders/Later/extend").raise_for_status()

    def stages(**query):
        found = gateway.get("offers", **query)
        return [(one["order"], one["stage"]) for one in found["offered"] + found["answered"]], found["more"]

    answered = [(name, name.lower()) for name in ("Linked", "Ordered", "Confirmed", "Declined")]
    assert stages() == ([("Sooner", "offered"), ("Later", "offered"), *answered], False)
    assert stages(limit=1) == ([("Sooner", "offered"), ("Linked", "linked")], True)
    assert stages(search="MÜLL") == stages(search="flange") == ([("Sooner", "offered")], False)
    assert gateway.get("offers/Linked")["offer"]["linked_to"] == "WO-1"
    assert gateway.http.get("/v1/shops/s/offers/WO-1").status_code == 404


def test_only_an_open_offer_is_extended_and_only_to_a_later_time(gateway):
    first = datetime.fromisoformat(make(gateway, "Q")["expires"])
    extended = gateway.post("orders/Q/extend").raise_for_status().json()["offer"]
    longer = datetime.fromisoformat(extended["expires"]) - first
    assert longer.total_seconds() == pytest.approx(48 * 3600, abs=1)
    for expires, why in [
        (from_now(days=1), "must be later"),
        ("2150-01-01", "at most"),
        ("soon", "not a date"),
    ]:
        refused = gateway.post("orders/Q/extend", {"expires": expires})
        assert (refused.status_code, why in refused.text) == (422, True)
    day = from_now(days=10)[:10]
    assert (
        gateway.post("orders/Q/extend", {"expires": day})
        .json()["offer"]["expires"]
        .startswith(f"{day}T23:59")
    )
    gateway.post("orders/Q/confirm").raise_for_status()
    assert gateway.post("orders/Q/extend").status_code == 409


def test_no_answer_to_an_offer_overwrites_a_colleagues(gateway):
    make(gateway, "Q")
    arrive(gateway, "WO-1", 2)
    seen = {"revision": gateway.get("offers/Q")["offer"]["revision"]}
    agreed = gateway.post("orders/Q/confirm", seen).raise_for_status().json()["order"]["due"]
    late = [
        ("orders/Q/confirm", {"promised": "2100-01-01"}),
        ("orders/Q/decline", {}),
        ("orders/Q/extend", {}),
        ("links", {"offer": "Q", "order": "WO-1"}),
    ]
    for path, body in late:
        refused = gateway.post(path, body | seen)
        assert (refused.status_code, "since you saw it" in refused.text) == (409, True)
    offer = gateway.get("offers/Q")["offer"]
    assert (offer["stage"], offer["promised"]) == ("confirmed", agreed)


def test_a_past_order_is_found_by_its_number_and_scales_to_another_quantity(gateway):
    by_piece = [{"work_center": "M1", "setup": 1, "minutes_per_piece": 6}, {"work_center": "M2", "hours": 3}]
    arrive(gateway, "WO-10", 0, steps=by_piece, part="Shaft", quantity=10, customer="Acme")
    arrive(gateway, "WO-1", 5, part="Shaft", customer="Brill")
    arrive(gateway, "WO-11", 5, part="Pin")

    def found(search, **query):
        return gateway.get("routings", search=search, **query)["routings"]

    assert ([one["order"] for one in found("shaft")], found("WO-10")) == (["WO-1"], [])
    assert [one["order"] for one in found("WO-1", orders=True)] == ["WO-1", "WO-11", "WO-10"]
    (past,) = found("acme", orders=True)
    assert ([step["hours"] for step in past["steps"]], past["scalable_steps"]) == ([2, 3], by_piece)
    assert gateway.get("customers")["customers"] == ["Brill", "Acme"]


def test_an_enquiry_is_no_news_but_an_order_is(gateway):
    before = gateway.get("")["news"]
    gateway.post("quotes", {"steps": STEPS}).raise_for_status()
    assert gateway.get("")["news"] == before
    arrive(gateway, "WO-1", 2)
    assert gateway.get("")["news"] == before + 1
