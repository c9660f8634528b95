"""Crews, material, assemblies and capacity changes, through the routes and the command line."""

import json
from datetime import datetime, timedelta

import msgspec
import pytest

from tests.servers import Gateway
from tests.simulation.shops import shop_of
from tests.support import ROOT, duecast, duecast_json

CASES = [json.loads(line) for line in (ROOT / "tests/data/shop_model_cases.jsonl").read_text().splitlines()]
MONDAY = "2024-01-08T08:00:00Z"
DAYS = {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
CENTERS = {
    "Lathe": {"calendar": "days", "crew": "Machinists"},
    "Mill": {"calendar": "days", "crew": "Machinists"},
    "Inspection": {"calendar": "days"},
}
PLANT = shop_of(CENTERS, calendars={"days": DAYS}, crews={"Machinists": {"size": 1}})


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Gateway(tmp_path_factory.mktemp("plant")) as running:
        yield running


class Plant:
    """A shop of its own on the shared gateway."""

    def __init__(self, served, name):
        self.http, self.path = served.http, f"/v1/shops/{name}/"

    def post(self, route, body=None):
        return self.http.post(self.path + route, json=body)

    def get(self, route):
        return self.http.get(self.path + route).raise_for_status().json()

    def tell(self, kind, **fields):
        return self.post("events", {"type": kind, "time": MONDAY} | fields)

    def quote(self, **enquiry):
        return self.post("quotes", enquiry).raise_for_status().json()


@pytest.fixture
def plant(served, request):
    shop = Plant(served, f"s{abs(hash(request.node.name))}")
    definition = json.loads(msgspec.json.encode(PLANT))
    shop.tell("shop.configured", definition=definition).raise_for_status()
    shop.tell("order.arrived", order="WO-1", steps=steps(Lathe=6), requested=MONDAY, quote=False)
    return shop


def steps(**hours):
    return [{"work_center": center, "hours": time} for center, time in hours.items()]


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case["feature"] for case in CASES])
def test_a_shop_with_no_chance_in_it_is_right_to_the_minute(served, number):
    case, shop = CASES[number], Plant(served, f"case{number}")
    shop.post("events", case["events"]).raise_for_status()
    median = datetime.fromisoformat(shop.quote(**case["enquiry"])["p50"])
    assert abs(median - datetime.fromisoformat(case["complete"])) < timedelta(seconds=30)


@pytest.mark.parametrize(
    ("enquiry", "cause", "bottleneck"),
    [
        ({"steps": steps(Lathe=1)}, "machine", "Lathe"),
        ({"steps": steps(Mill=1)}, "person", "Mill"),
        ({"steps": [steps(Inspection=1)[0] | {"not_before": "2024-01-17"}]}, "material", None),
        ({"steps": steps(Inspection=1), "needs": ["WO-1"]}, "component", None),
        (
            {
                "steps": steps(Lathe=2, Inspection=1),
                "changes": [{"open": False, "start": "2024-01-09", "end": "2024-01-19"}],
            },
            "closed",
            None,
        ),
    ],
)
def test_the_reason_tells_what_the_order_waits_for(plant, enquiry, cause, bottleneck):
    reason = plant.quote(**enquiry)["reason"]
    assert (reason["main_cause"], reason["bottleneck"]) == (cause, bottleneck)
    assert any(step["causes"].get(cause) for step in reason["steps"])


def test_a_past_parts_routing_can_be_asked_for_as_it_is_given(plant):
    step = {
        "work_center": "Inspection",
        "setup": 1,
        "minutes_per_piece": 6,
        "not_before": "2024-02-01T00:00:00Z",
    }
    plant.tell("order.arrived", order="WO-2", part="Flange", quantity=10, steps=[step], quote=False)
    (past,) = plant.get("routings?search=Flange")["routings"]
    assert plant.quote(steps=past["steps"])["p50"] == "2024-01-08T10:00:00Z"


def test_a_change_counts_until_it_is_taken_back(plant):
    span = {"start": MONDAY, "end": "2024-01-10T08:00:00Z"}
    plant.tell("capacity.changed", id="down", work_center="Inspection", machines=0, **span).raise_for_status()
    assert plant.quote(steps=steps(Inspection=1))["p50"] == "2024-01-10T09:00:00Z"
    assert [change["id"] for change in plant.get("changes")["changes"]] == ["down"]
    plant.tell("event.retracted", replaces="down").raise_for_status()
    assert plant.quote(steps=steps(Inspection=1))["p50"] == "2024-01-08T09:00:00Z"


def test_a_what_if_holds_for_its_answer_alone_until_its_offer_is_confirmed(plant):
    overtime = {"work_center": "Lathe", "open": True, "start": "2024-01-08T16:00", "end": "2024-01-08T22:00"}
    offer = plant.post("offers", {"order": "Q", "steps": steps(Lathe=4), "changes": [overtime]}).json()
    assert offer["p50"] == "2024-01-08T18:00:00Z"
    assert plant.quote(steps=steps(Lathe=1))["p50"] == "2024-01-09T11:00:00Z"
    plant.post("orders/Q/confirm").raise_for_status()
    assert plant.quote(steps=steps(Lathe=1))["p50"] == "2024-01-08T19:00:00Z"


def test_lines_have_dates_of_their_own_and_a_split_delivery_one_chance(plant):
    lines = [{"name": "first", "steps": steps(Inspection=4)}, {"name": "rest", "steps": steps(Inspection=12)}]
    together = plant.quote(lines=lines, requested="2024-01-08")
    assert [line["p50"] for line in together["lines"]] == ["2024-01-08T12:00:00Z", "2024-01-09T16:00:00Z"]
    assert (together["decision"], together["on_time_probability"]) == ("propose_later", 0)
    split = plant.quote(lines=[lines[0], lines[1] | {"requested": "2024-01-10"}], requested="2024-01-08")
    assert split["decision"] == "accept" and split["on_time_probability"] > 0.99
    missed = plant.quote(lines=[lines[0], lines[1] | {"requested": "2024-01-08"}], requested="2024-01-20")
    assert missed["decision"] == "propose_later" and "line rest has a chance of 0%" in missed["basis"]["note"]


def test_a_component_that_is_not_known_holds_the_order_back_and_the_quote_says_so(plant):
    quote = plant.quote(steps=steps(Mill=1), needs=["WO-9"], requested="2024-06-01")
    assert (quote["decision"], quote["on_time_probability"]) == ("propose_later", 0)
    assert "WO-9, which is not known" in quote["basis"]["note"]


def test_bad_input_is_refused_at_once_by_its_cause_and_kept(plant):
    plant.tell("order.arrived", order="A", steps=steps(Mill=1), needs=["B"], quote=False).raise_for_status()
    span = {"start": MONDAY, "end": "2024-01-10T08:00:00Z"}
    refused = {
        "form a cycle": plant.tell("order.arrived", order="B", steps=steps(Mill=1), needs=["A"]),
        "unknown crew 'Welders'": plant.tell("capacity.changed", crew="Welders", size=1, **span),
        "ends before it starts": plant.tell(
            "capacity.changed", work_center="Mill", machines=0, start=span["end"], end=MONDAY
        ),
    }
    for cause, answer in refused.items():
        assert answer.status_code == 422 and cause in answer.text
    assert len(plant.get("dead-letters")["dead_letters"]) == 3


def test_a_center_that_never_opens_again_is_named(plant):
    plant.tell("capacity.changed", work_center="Mill", machines=0, start=MONDAY, end="2199-01-01T00:00:00Z")
    answer = plant.post("quotes", {"steps": steps(Mill=1)})
    assert answer.status_code == 422 and "'Mill' does not open again" in answer.text
    assert plant.quote(steps=steps(Inspection=1))["p50"] == "2024-01-08T09:00:00Z"


def test_the_command_takes_a_quantity_material_a_change_and_a_file(plant, served, tmp_path):
    where = "--data", served.log.path.parent, "--shop", plant.path.split("/")[3]
    overtime = "--change", "Inspection,open,2024-01-09T16:00,2024-01-09T20:00"
    quote = duecast_json(
        "quote",
        *where,
        "--step",
        "Inspection=1+6min",
        "--quantity",
        90,
        "--material",
        "2024-01-09",
        *overtime,
    )
    assert quote["p50"] == "2024-01-09T18:00:00Z"
    lines = [
        {"name": "part", "steps": steps(Mill=1)},
        {"name": "unit", "steps": steps(Inspection=1), "needs": ["part"]},
    ]
    (tmp_path / "enquiry.json").write_text(json.dumps({"lines": lines}), encoding="utf-16")
    text = duecast("quote", *where, "--file", tmp_path / "enquiry.json").stdout
    assert "unit: 90% by Mon 2024-01-08 16:00" in text and "Mill, for want of a person" in text
