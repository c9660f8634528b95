import pytest

from tests.servers import Gateway
from tests.simulation.shops import shop_of
from tests.support import eventually

STEPS = [{"work_center": "A", "hours": 3}]


def at(hours):
    return f"2024-01-{1 + hours // 24:02}T{hours % 24:02}:00:00Z"


def arrival(order, hours, due, **fields):
    steps = [{"work_center": "A", "hours": hours}]
    return {
        "type": "order.arrived",
        "time": at(0),
        "order": order,
        "steps": steps,
        "requested": at(due),
    } | fields


@pytest.fixture
def gateway(tmp_path):
    with Gateway(tmp_path, shop=shop_of({"A": {}, "B": {"calendar": "days"}})) as running:
        running.post("events", arrival("Big", 40, 41, quote=False))
        yield running


def test_an_offer_and_its_order_keep_the_date_to_work_to_until_the_date_changes(gateway):
    offer = gateway.post("offers", {"order": "Q", "steps": STEPS, "requested": at(42)}).json()
    assert offer["work_to"].startswith("2024-01-02T16:59")
    assert gateway.post("orders/Q/confirm", {}).json()["order"]["work_to"] == offer["work_to"]
    gateway.post("events", arrival("Q", 3, 42, time=at(1)))
    assert eventually(lambda: gateway.get("orders/Q")["quote"]["kind"] == "arrival")
    assert gateway.get("orders/Q")["quote"]["decision"] == "accept"
    gateway.post("events", {"type": "order.changed", "time": at(2), "order": "Q", "requested": at(200)})
    assert gateway.get("orders/Q")["order"]["work_to"] is None


def test_the_offered_date_is_the_one_confirmed_even_after_its_order_has_come(gateway):
    offer = gateway.post("offers", {"order": "Q", "steps": STEPS, "requested": at(1)}).json()
    gateway.post("events", arrival("Q", 3, 100, time=at(1)))
    eventually(lambda: gateway.get("orders/Q")["quote"]["kind"] == "arrival")
    assert gateway.post("orders/Q/confirm", {}).json()["order"]["due"] == offer["promised"]


@pytest.mark.parametrize("route", ["quotes", "offers"])
def test_an_order_that_can_get_no_date_is_refused_by_either_route_and_leaves_no_load(gateway, route):
    answer = gateway.post(route, {"steps": [{"work_center": "B", "hours": 9_000}]})
    assert answer.status_code == 422 and "no date can be promised" in answer.text
    assert gateway.get("workload")["work_centers"]["B"] == {"pool_load": 0, "shop_load": 0}


def test_a_redated_order_moves_in_its_queue_or_says_why_not(gateway):
    stays = gateway.post("orders/Big/confirm", {"promised": at(300)}).json()
    assert "first requested, 2024-01-02" in stays["priority_note"]
    moves = gateway.post("orders/Big/confirm", {"promised": at(300), "work_to": at(300)}).json()
    assert moves["priority_note"] is None
    assert gateway.post("quotes", {"steps": STEPS, "requested": at(100)}).json()["p50"] == at(3)


def test_no_sender_can_take_an_import_back_with_an_event(gateway):
    answer = gateway.post("events", {"type": "import.undone", "time": at(1), "import_id": "x"})
    assert answer.status_code == 422 and "own record" in answer.text
