import pytest

from tests.servers import Gateway
from tests.services.feeds.imported import BASE, DAYS, VANISHED

STEPS = [{"work_center": "Saw", "hours": 2}, {"work_center": "Weld", "hours": 10}]
PROMISED, WORK_TO = "2025-03-28T12:00:00Z", "2025-03-17T12:00:00Z"
FROM_THE_ERP = (
    "W9,2025-03-05 12:00,2025-03-28,10,Saw,2,,\nW9,2025-03-05 12:00,2025-03-28,20,Weld,11,,\n"
    "W8,2025-03-05 12:00,2025-04-30,10,Saw,2,,\nW8,2025-03-05 12:00,2025-04-30,20,Weld,1,,\n"
)
LINK = {"offer": "Q", "order": "W9"}


def upload(gateway, text, **params):
    return gateway.http.post("/v1/shops/s/imports", content=text, params=params).raise_for_status().json()


def weld_load(gateway):
    return gateway.get("workload")["work_centers"]["Weld"]["pool_load"]


@pytest.fixture
def gateway(tmp_path):
    """With the confirmed offer Q."""
    with Gateway(tmp_path, shop=DAYS.changed(forecasting={"forecasters": ["land"]})) as running:
        upload(running, BASE)
        running.post("offers", {"order": "Q", "steps": STEPS}).raise_for_status()
        running.post("orders/Q/confirm", {"promised": PROMISED, "work_to": WORK_TO}).raise_for_status()
        yield running


def test_a_linked_order_alone_carries_the_offers_load_promise_quote_and_priority(gateway):
    offered = weld_load(gateway)
    suggestion = [LINK | {"same": ["routing", "hours", "date"]}]
    assert upload(gateway, BASE + FROM_THE_ERP)["suggested_links"] == suggestion
    assert gateway.get("links/suggested")["suggested_links"] == suggestion
    twice = weld_load(gateway)
    for _ in range(2):
        gateway.post("links", LINK).raise_for_status()
    assert weld_load(gateway) == pytest.approx(twice - offered)
    assert gateway.get("orders/Q")["order"]["status"] == "linked"
    assert gateway.get("links/suggested")["suggested_links"] == []

    begun = FROM_THE_ERP.replace("10,Saw,2,,", "10,Saw,2,2025-03-06 08:00,2025-03-06 10:00", 1)
    later = upload(gateway, VANISHED + begun, all_open_orders=True)
    assert (later["suggested_links"], later["changes"]["missing_orders"]) == ([], ["J3"])
    detail = gateway.get("orders/W9")
    assert (detail["order"]["due"], detail["order"]["work_to"]) == (PROMISED, WORK_TO)
    assert (detail["order"]["steps_done"], detail["quote"]) == (1, gateway.get("orders/Q")["quote"])


def test_an_offer_carries_its_load_again_when_its_order_is_taken_back(gateway):
    before = gateway.get("workload"), gateway.get("orders/Q")
    upload(gateway, BASE + FROM_THE_ERP)
    gateway.post("links", LINK).raise_for_status()
    undone = gateway.post("imports/undo").raise_for_status().json()
    assert (undone["orders"], undone["undone"]) == (4, gateway.get("imports")["imports"][0])
    assert (gateway.get("workload"), gateway.get("orders/Q")) == before
    assert gateway.http.get("/v1/shops/s/orders/W9").status_code == 404


def test_only_a_confirmed_offer_and_a_free_order_can_be_linked(gateway):
    gateway.post("offers", {"order": "R", "steps": STEPS}).raise_for_status()
    refusals = [
        ("R", "J2", 409, "is offered"),
        ("J2", "J3", 409, "not an offer"),
        ("Q", "R", 409, "not an order"),
        ("Q", "Q", 409, "not an order"),
        ("Q", "J7", 404, "no order"),
    ]
    for offer, order, status, why in refusals:
        answer = gateway.post("links", {"offer": offer, "order": order})
        assert (answer.status_code, why in answer.text) == (status, True)
    gateway.post("links", {"offer": "Q", "order": "J2"}).raise_for_status()
    gateway.post("orders/R/confirm").raise_for_status()
    assert "already" in gateway.post("links", {"offer": "R", "order": "J2"}).text
    assert "is linked" in gateway.post("links", {"offer": "Q", "order": "J3"}).text


def test_the_erps_order_keeps_the_rush_and_the_first_delivery_that_its_offer_counted_on(gateway):
    lines = [{"name": "first", "steps": STEPS, "requested": WORK_TO}, {"name": "rest", "steps": STEPS}]
    gateway.post("orders/Q/decline").raise_for_status()
    for name, work in [("Split", {"lines": lines}), ("W8", {"steps": STEPS[:1]})]:
        gateway.post("offers", {"order": name, "rush": True} | work).raise_for_status()
        gateway.post(f"orders/{name}/confirm", {"promised": PROMISED}).raise_for_status()
    (link,) = upload(gateway, BASE + FROM_THE_ERP)["suggested_links"]
    assert link == {"offer": "Split", "order": "W9", "same": ["routing", "date"]}
    linked = gateway.post("links", {"offer": "Split", "order": "W9"}).raise_for_status().json()["order"]
    assert (linked["rush"], linked["work_to"], linked["due"]) == (True, WORK_TO, PROMISED)
    assert gateway.get("orders/W8")["order"]["rush"]
