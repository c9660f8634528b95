"""The gateway's routes, over HTTP."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from duecast import limits
from tests.servers import Gateway
from tests.stories import quick_shop
from tests.support import eventually

STEPS = [{"work_center": "M1", "hours": 3}, {"work_center": "M2", "hours": 1}]


def arrival(order, **fields):
    return {
        "id": order,
        "type": "order.arrived",
        "time": "2025-07-01T08:00:00Z",
        "order": order,
        "steps": STEPS,
    } | fields


def pool(gateway):
    return gateway.get("workload")["work_centers"]["M1"]["pool_load"]


def test_an_event_from_the_future_does_not_move_the_shops_clock(gateway):
    answer = gateway.post("events", [arrival("A"), arrival("B", time="2152-07-01T08:00:00Z")])
    assert answer.status_code == 422 and "2152-07-01 is in the future" in answer.json()["detail"]
    assert gateway.post("quotes", {"steps": STEPS}).json()["as_of"] == "2025-07-01T08:00:00Z"


def test_a_shop_that_adds_work_centers_refuses_another_spelling_of_its_own(tmp_path):
    with Gateway(tmp_path, shop=quick_shop().changed(new_work_centers="add")) as gateway:
        events = [arrival(name, steps=[{"work_center": name, "hours": 1}]) for name in ("m 1", "M7")]
        assert "did you mean 'M1'" in gateway.post("events", events).json()["detail"]
        assert list(gateway.get("workload")["work_centers"])[6:] == ["M7"]


def test_an_event_with_a_bare_date_is_shown_the_form(gateway):
    detail = gateway.post("events", arrival("A", requested="2025-07-10")).json()["detail"]
    assert "such as 2025-07-01T08:00:00Z - at `$.requested`" in detail


def test_an_arrival_loads_the_pool_and_gets_one_decision_however_often_it_is_sent(gateway):
    assert gateway.post("events", arrival("A")).json() == {"accepted": 1, "repeated": 0, "refused": []}
    assert gateway.post("events", [arrival("A"), arrival("B"), arrival("B")]).json()["repeated"] == 2
    assert gateway.get("workload")["work_centers"]["M2"] == {"pool_load": 1.0, "shop_load": 0.0}
    eventually(lambda: len(gateway.get("decisions")["decisions"]) == 2)
    first = gateway.get("decisions", limit=1)
    (second,) = gateway.get("decisions", after=first["next"])["decisions"]
    assert [d["quote"]["basis"]["loads"]["M1"]["pool_load"] for d in (*first["decisions"], second)] == [0, 3]


@pytest.mark.parametrize(
    ("requested", "decision"),
    [(None, "name_date"), ("2025-07-01T09:00:00Z", "propose_later"), ("2025-08-01", "accept")],
)
def test_an_enquiry_is_answered_and_reserves_nothing(gateway, requested, decision):
    gateway.post("events", arrival("A"))
    quote = gateway.post("quotes", {"steps": STEPS, "requested": requested}).json()
    as_of, p50, p90, promised = (
        datetime.fromisoformat(quote[key]) for key in ("as_of", "p50", "p90", "promised")
    )
    assert as_of == datetime.fromisoformat("2025-07-01T08:00:00Z")
    assert as_of < p50 < p90 <= promised
    assert quote["decision"] == decision
    assert (quote["on_time_probability"] >= 0.9) == (decision != "propose_later")
    assert quote["basis"]["forecaster"] == "land" and quote["basis"]["open_orders"] == 1
    assert pool(gateway) == 3


def test_a_bare_date_ends_in_the_shops_time_zone(tmp_path):
    with Gateway(tmp_path, shop=quick_shop(timezone="America/Chicago")) as gateway:
        quote = gateway.post("quotes", {"steps": STEPS, "requested": "2099-07-01"}).json()
    assert quote["requested"] == "2099-07-01T23:59:59-05:00"


def test_offers_made_at_once_each_see_those_before_them(gateway):
    with ThreadPoolExecutor(4) as customers:
        offers = list(customers.map(lambda _: gateway.post("offers", {"steps": STEPS}).json(), range(4)))
    assert sorted(offer["basis"]["loads"]["M1"]["pool_load"] for offer in offers) == [0, 3, 6, 9]


def test_confirming_keeps_an_offers_load_and_declining_frees_it(gateway):
    offer = gateway.post("offers", {"steps": STEPS, "order": "WH/MO/1"}).json()
    gateway.post("offers", {"steps": STEPS, "order": "B"})
    assert gateway.post("offers", {"steps": STEPS, "order": "B"}).status_code == 409
    confirmed = gateway.post("orders/WH/MO/1/confirm").json()["order"]
    assert (confirmed["status"], confirmed["due"]) == ("in_pool", offer["promised"])
    assert gateway.post("orders/B/decline").json()["order"]["status"] == "declined"
    assert pool(gateway) == 3
    assert gateway.post("orders/B/confirm").status_code == 409
    assert gateway.post("orders/C/confirm").status_code == 404
    again = gateway.post("orders/WH/MO/1/confirm", {"promised": "2099-01-01"}).json()["order"]
    assert again["due"] == "2099-01-01T23:59:59Z"


def test_an_offer_lapses_by_itself(tmp_path):
    with Gateway(tmp_path, shop=quick_shop(negotiation={"offer_hours": 1e-4})) as gateway:
        name = gateway.post("offers", {"steps": STEPS}).json()["order"]
        eventually(lambda: pool(gateway) == 0)
        assert gateway.get(f"orders/{name}")["history"][-1]["type"] == "offer.lapsed"
        assert "lapsed" in gateway.post(f"orders/{name}/confirm").json()["detail"]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ('{"steps": [{"work_center": "Lathe", "hours": 1}]}', "'Lathe'"),
        ('{"steps": [{"work_center": "M1", "hours": -1}]}', "hours"),
        ('{"steps": [{"work_center": "M1", "hours": NaN}]}', "NaN"),
        ('{"steps": [{"work_center": "M1", "hours": 1e999}]}', "1e999"),
        ('{"steps": []}', "steps"),
        ('{"steps": [{"work_center": "M1", "hours": 1}], "requested": "soon"}', "'soon'"),
        ("[" * 10_000, "nested"),
    ],
)
def test_a_bad_enquiry_is_refused_by_name(gateway, body, named):
    answer = gateway.http.post("/v1/shops/s/quotes", content=body)
    assert answer.status_code == 422 and named in answer.json()["detail"]


def test_a_bad_event_becomes_a_dead_letter_and_the_rest_go_on(gateway):
    unknown = arrival("B", steps=[{"work_center": "Lathe", "hours": 1}])
    answer = gateway.post("events", [arrival("A"), unknown, arrival("C", id="A"), 7])
    assert answer.status_code == 422 and "event 1: unknown work center 'Lathe'" in answer.json()["detail"]
    assert [refusal["index"] for refusal in answer.json()["refused"]] == [1, 2, 3]
    assert pool(gateway) == 3
    assert '"Lathe"' in gateway.get("dead-letters")["dead_letters"][0]["payload"]
    assert 'duecast_dead_letters_total{service="gateway",shop="s"} 3.0' in gateway.http.get("/metrics").text


def test_a_new_shop_takes_its_work_centers_from_its_events(gateway):
    assert gateway.http.get("/v1/shops/new/workload").status_code == 404
    gateway.http.post("/v1/shops/new/events", json=arrival("A")).raise_for_status()
    assert list(gateway.http.get("/v1/shops/new/workload").json()["work_centers"]) == ["M1", "M2"]
    assert pool(gateway) == 0


def test_too_much_is_refused(gateway):
    stream = (b" " * 2**20 for _ in range(limits.REQUEST_BYTES // 2**20 + 1))
    assert gateway.http.post("/v1/shops/s/events", content=stream).status_code == 413
    assert gateway.post("events", [{}] * (limits.BATCH_EVENTS + 1)).status_code == 413


def test_the_floor_shows_what_to_release_and_each_queue_in_dispatch_order(gateway):
    orders = [
        arrival(name, requested=f"2025-07-0{day}T00:00:00Z") for name, day in zip("ABCD", "5432", strict=True)
    ]
    gateway.post("events", orders)
    assert [ticket["order"] for ticket in gateway.get("floor")["release_now"]] == ["D", "C"]
    gateway.post(
        "events", [{"type": "order.released", "time": "2025-07-01T09:00:00Z", "order": o} for o in "AC"]
    )
    floor = gateway.get("floor")
    assert [ticket["order"] for ticket in floor["work_centers"]["M1"]["queue"]] == ["C", "A"]
    assert floor["release_now"] == []


def test_an_exported_name_does_not_become_a_formula(gateway):
    gateway.post("events", [arrival("=1+1", part="@cmd"), arrival("WO-2")])
    rows = list(
        csv.DictReader(io.StringIO(gateway.http.get("/v1/shops/s/orders.csv").content.decode("utf-8-sig")))
    )
    assert [(row["order"], row["part"]) for row in rows] == [("'=1+1", "'@cmd"), ("WO-2", "")]
    assert gateway.get("orders", search="wo-")["total"] == 1


def test_a_later_date_that_no_one_agreed_to_keeps_no_promise(gateway):
    gateway.post("events", arrival("A", requested="2025-07-01T09:00:00Z"))
    eventually(lambda: gateway.get("decisions")["decisions"])
    gateway.post("events", {"type": "order.completed", "time": "2025-07-01T12:00:00Z", "order": "A"})
    assert gateway.get("trust")["promises_kept"] == 0


def test_an_open_order_past_its_quote_counts_against_coverage(gateway):
    gateway.post("events", [arrival("A"), arrival("B")])
    eventually(lambda: len(gateway.get("decisions")["decisions"]) == 2)
    done = {"type": "order.completed", "time": "2025-07-01T12:00:00Z", "order": "A"}
    gateway.post("events", [done, {"type": "order.held", "time": "2025-08-01T00:00:00Z", "order": "B"}])
    trust = gateway.get("trust")
    assert (trust["quotes_judged"], trust["coverage"], trust["promises_kept"]) == (2, 0.5, 0.5)
    assert gateway.get("")["feed"] == "ended"
