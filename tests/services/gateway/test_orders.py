"""Finding and changing orders, the floor's hours, and the morning's sheet, over HTTP."""

import csv
import io

import pytest

from duecast_services.runtime import compiling
from tests.outlooks import assess
from tests.servers import Gateway
from tests.stories import quick_shop

WEEKDAYS = dict.fromkeys(["mon", "tue", "wed", "thu", "fri"], ("08:00-16:00",))
STEPS = [{"work_center": "M1", "hours": 3}, {"work_center": "M2", "setup": 1, "minutes_per_piece": 6}]
AWKWARD = ["..", ".", "-", "a/b", "a/../b", "50%", "%2F", "#1", "a?b=c", "A/slip", "A/hold", " x\ny "]


def at(day, hour=8):
    """A time in July 2025, whose 7th is a Monday."""
    return f"2025-07-{day:02}T{hour:02}:00:00Z"


def said(kind, order, time, **fields):
    return {"type": kind, "order": order, "time": time} | fields


def arrival(order, time=at(1), **fields):  # noqa: B008
    return said("order.arrived", order, time, **{"steps": STEPS, "quantity": 10, "quote": False} | fields)


def tell(gateway, *events):
    gateway.post("events", list(events)).raise_for_status()


def do(gateway, order, action, **body):
    return gateway.post(f"orders/{order}/{action}", body).raise_for_status().json()


def listed(gateway, **query):
    return [order["order"] for order in gateway.get("orders", **query)["orders"]]


def planned(detail):
    return [(op["work_center"], op["planned_hours"]) for op in detail["operations"]]


def test_an_order_is_held_resumed_cancelled_and_reopened_while_the_shops_time_stands_still(gateway):
    tell(gateway, arrival("A"))
    for _ in range(2):
        assert do(gateway, "A", "hold")["order"]["held"]
        assert gateway.get("floor")["release_now"] == []
        assert not do(gateway, "A", "resume")["order"]["held"]
        assert do(gateway, "A", "cancel")["order"]["status"] == "cancelled"
        assert listed(gateway) == []
        assert "is cancelled" in gateway.post("orders/A/hold").json()["detail"]
        assert do(gateway, "A", "reopen")["order"]["status"] == "in_pool"
        assert listed(gateway) == ["A"]
    assert gateway.get("")["as_of"] == at(1)
    assert [gateway.post(f"orders/{path}").status_code for path in ("A/reopen", "B/hold")] == [409, 404]


def test_a_change_rescales_reroutes_and_dates_the_work_that_has_not_begun(gateway):
    tell(gateway, arrival("A"), said("operation.started", "A", at(2), work_center="M1"))
    assert planned(do(gateway, "A", "change", quantity=30)) == [("M1", 3), ("M2", 4)]
    dated = do(gateway, "A", "change", material_date="2025-07-09", rush=True)
    assert [op["step"] for op in dated["operations"]] == [STEPS[0], STEPS[1] | {"not_before": at(9, 0)}]
    assert listed(gateway, only="rush") == ["A"]
    longer = [op["step"] for op in dated["operations"]] + [{"work_center": "m3", "hours": 2}]
    changed = do(gateway, "A", "change", steps=longer, material_date=None, quantity=20)
    assert planned(changed) == [("M1", 3), ("M2", 3), ("M3", 2)]
    assert changed["operations"][1]["step"] == STEPS[1]


def test_a_change_that_makes_no_sense_is_refused_by_its_cause_and_stores_nothing(gateway):
    done = said("operation.finished", "A", at(2), work_center="M1")
    tell(gateway, arrival("A"), done, arrival("B", steps=STEPS[:1], quantity=None))
    before = gateway.get("")["events"]
    for order, body, cause in [
        ("A", {}, "give what is to change"),
        ("A", {"steps": STEPS[1:]}, "must stay as the first"),
        ("A", {"steps": STEPS[::-1]}, "must stay as the first"),
        ("A", {"steps": STEPS[:1]}, "no step would be left"),
        ("A", {"steps": [STEPS[0], {"work_center": "Kiln", "hours": 1}]}, "'Kiln'"),
        ("A", {"steps": [STEPS[0], {"work_center": "M2"}]}, "step 2 (M2)"),
        ("A", {"quantity": 1e9}, "more than 10,000 hours"),
        ("A", {"material_date": "soon"}, "`material_date` 'soon'"),
        ("B", {"steps": STEPS}, "needs a `quantity`"),
    ]:
        answer = gateway.post(f"orders/{order}/change", body)
        assert answer.status_code == 422 and cause in answer.json()["detail"], body
    assert gateway.get("")["events"] == before


def test_no_change_overwrites_one_that_its_author_has_not_seen(gateway):
    tell(gateway, arrival("A"), arrival("B"))
    seen = {"revision": gateway.get("orders/A")["revision"]}
    do(gateway, "A", "change", quantity=20, **seen)
    bodies = {"change": {"quantity": 5}, "confirm": {"promised": "2025-08-01"}}
    for action in ("hold", "resume", "cancel", "reopen", "change", "confirm"):
        answer = gateway.post(f"orders/A/{action}", seen | bodies.get(action, {}))
        assert answer.status_code == 409 and "someone has changed 'A'" in answer.json()["detail"]
    overtime = {"type": "capacity.changed", "time": at(1), "start": at(5), "end": at(6), "work_center": "M1"}
    rushes = [said("order.changed", order, at(1), rush=True) for order in "BA"]
    option = {"events": [overtime | {"open": True}, *rushes], "revisions": {"A": seen["revision"]}}
    assert gateway.post("advice/follow", option).status_code == 409
    assert (listed(gateway, only="rush"), gateway.get("changes")["changes"]) == ([], [])

    option["revisions"]["A"] = gateway.get("orders/A")["revision"]
    gateway.post("advice/follow", option).raise_for_status()
    assert (listed(gateway, only="rush"), len(gateway.get("changes")["changes"])) == (["A", "B"], 1)
    assert gateway.post("advice/follow", {"events": [arrival("C")]}).status_code == 422


def test_any_name_reaches_its_own_order_on_every_route(gateway):
    compiling._LOADED.set()  # This process may compile the engine itself.
    tell(gateway, arrival("A"), *(arrival(name, requested=at(20)) for name in AWKWARD))
    paths = gateway.http.get("/openapi.json").json()["paths"]
    routes = [route for path, methods in paths.items() if "{order}" in path for route in methods.values()]
    assert routes and all("name" in [one["name"] for one in route["parameters"]] for route in routes)
    for name in AWKWARD:
        assert gateway.get("orders/-", name=name)["order"]["order"] == name
        gateway.http.post("/v1/shops/s/orders/-/hold", params={"name": name}).raise_for_status()
    assert sorted(listed(gateway, only="held")) == sorted(AWKWARD)
    assert gateway.get("orders/-/slip", name="A")["order"] == "A"
    assert gateway.get("orders/A/slip")["order"]["order"] == "A/slip"


def test_finished_orders_are_found_by_name_part_or_customer_and_lists_are_sorted(gateway):
    tell(
        gateway,
        arrival("WO-10", requested=at(3), customer="Müller GmbH"),
        arrival("WO-9", requested=at(9), part="Shaft"),
        arrival("WO-11", requested=at(4), customer="Acme", steps=STEPS[:1]),
        arrival("WO-8", customer="Müller GmbH"),
        arrival("WO-7", requested=at(8), part="Shaft"),
        arrival("WO-6"),
        said("order.completed", "WO-10", at(5)),
        said("order.completed", "WO-7", at(6)),
        said("order.cancelled", "WO-6", at(6)),
    )
    assert listed(gateway, closed=True) == ["WO-7", "WO-10", "WO-6"]
    assert (
        listed(gateway, closed=True, search="MÜLLER")
        == listed(gateway, closed=True, only="late")
        == ["WO-10"]
    )
    assert listed(gateway, closed=True, search="haf") == ["WO-7"]
    assert listed(gateway, status="cancelled") == ["WO-6"]
    assert listed(gateway, sort="order") == ["WO-8", "WO-9", "WO-11"]
    assert listed(gateway, sort="due", descending=True) == ["WO-9", "WO-11", "WO-8"]
    assert listed(gateway, only="late") == ["WO-11"]
    assert listed(gateway, work_center="M2", sort="order") == ["WO-8", "WO-9"]


def test_a_long_history_lists_its_latest_orders_and_finds_the_oldest(gateway):
    names = [f"WO-{number}" for number in range(520)]
    tell(gateway, *map(arrival, names), *(said("order.completed", name, at(2)) for name in names))
    latest = gateway.get("orders", closed=True, sort="order", limit=1)
    assert (latest["total"], latest["more"], latest["orders"][0]["order"]) == (500, True, "WO-20")
    assert listed(gateway, closed=True, search="wo-0") == ["WO-0"]


@pytest.mark.parametrize(("decimal", "separator", "quantity"), [(",", ";", "1200,5"), (".", ",", "1200.5")])
def test_a_download_has_the_spreadsheets_marks_and_keeps_names_as_text(gateway, decimal, separator, quantity):
    tell(gateway, arrival("00123", part="3-11", customer="Müller; Co", quantity=1200.5, requested=at(9)))
    file = gateway.http.get("/v1/shops/s/orders.csv", params={"decimal": decimal}).content
    (row,) = csv.DictReader(io.StringIO(file.decode("utf-8-sig")), delimiter=separator)
    assert [row[title] for title in ("Order", "Part", "Customer", "Quantity", "Due", "Late")] == [
        '="00123"', '="3-11"', "Müller; Co", quantity, "2025-07-09 08:00", "no"
    ]  # fmt: skip


def test_a_centers_hours_are_those_of_the_orders_that_it_lists(gateway):
    late_material = [STEPS[0], STEPS[1] | {"not_before": at(20)}]
    either = [STEPS[0], STEPS[1] | {"alternatives": [{"work_center": "M3", "hours": 7}]}]
    routings = {"runs": STEPS, "waits": either, "held": STEPS, "dry": late_material}
    tell(gateway, *(arrival(name, steps=steps) for name, steps in routings.items()))
    tell(gateway, *(said("operation.finished", name, at(2), work_center="M1") for name in routings))
    tell(
        gateway,
        said("operation.started", "runs", at(3), work_center="M2"),
        said("order.held", "held", at(3)),
        arrival("coming", quantity=20),
        said("order.released", "coming", at(3)),
        arrival("pooled", quantity=40),
    )
    centers = gateway.get("floor")["work_centers"]
    second = centers["M2"]
    assert (second["hours_here"], second["hours_coming"], second["hours_unreleased"]) == (8, 3, 5)
    assert (second["shop_load"], second["pool_load"]) == (5.5, 2.5)
    assert {one["order"]: one["waits_for"] for one in second["blocked"]} == {
        "held": "held",
        "dry": "material",
    }
    assert [(one["order"], one["hours"]) for one in centers["M3"]["queue"]] == [("waits", 7)]


def test_mondays_sheet_has_the_news_since_friday_and_tells_help_from_no_help(tmp_path):
    centers = {name: {"calendar": "days"} for name in ("M1", "M2", "M3", "M4")}
    shop = quick_shop(
        calendars={"days": WEEKDAYS}, work_centers=centers, release={"rule": "push"}, demand={"rate": 0}
    )
    long = [{"work_center": "M1", "hours": 6}]
    with Gateway(tmp_path, shop=shop) as gateway:
        tell(
            gateway,
            *(
                arrival(name, requested=at(30), steps=STEPS[1:])
                for name in ("old", "done", "gone", "stop", "moved")
            ),
            arrival("late", requested=at(4, 15), steps=long),
            arrival("long late", requested=at(2), steps=long),
            arrival("queued", requested=at(8, 12), steps=long),
            arrival("hopeless", requested=at(9), steps=[STEPS[1] | {"not_before": at(10)}]),
            arrival("undated", steps=STEPS[1:]),
            said("order.changed", "old", at(3), quantity=5),
            said("order.completed", "done", at(4, 12)),
            said("order.released", "queued", at(4)),
            said("order.released", "late", at(4)),
            arrival("new", at(7), requested=at(30), steps=STEPS[1:]),
        )
        do(gateway, "gone", "cancel")
        do(gateway, "stop", "hold")
        do(gateway, "moved", "confirm", promised="2025-07-31")
        do(gateway, "moved", "change", quantity=11)
        assert gateway.get("today")["unassessed"] == 6
        assess(gateway)
        sheet = gateway.get("today")
        tell(gateway, arrival("big", at(7, 9), steps=STEPS[:1], requested=at(7, 13), rush=True))
        do(gateway, "old", "confirm", promised=at(7, 10))
        assess(gateway)
        later = gateway.get("today", since=at(7))
        assert gateway.http.get("/v1/shops/s/today", params={"since": "2024-01-01"}).status_code == 422
    assert sheet["since"] == at(4)
    assert sheet["news"] == {
        "overdue": ["late"],
        "arrived": ["new"],
        "completed": ["done"],
        "cancelled": ["gone"],
        "held": ["stop"],
        "redated": ["moved"],
        "changed": ["moved"],
    }
    assert [order["order"] for order in sheet["overdue"]["orders"]] == ["long late", "late"]
    assert (sheet["open_orders"], sheet["on_track"], sheet["unassessed"], sheet["held"]["total"]) == (
        9,
        3,
        1,
        1,
    )
    (queued,), (hopeless,) = sheet["reachable"]["orders"], sheet["out_of_reach"]["orders"]
    assert (queued["order"]["order"], queued["earliest"]) == ("queued", at(7, 14))
    assert (queued["whereabouts"]["state"], queued["whereabouts"]["ahead"]) == ("queue", 1)
    assert (hopeless["earliest"], hopeless["whereabouts"]["until"]) == (at(10, 10), at(10))
    assert later["news"]["at_risk"] == ["old"] and later["news"]["rushed"] == ["big"]


def test_a_planners_changes_outlast_an_unchanged_export_but_not_the_undo_of_their_orders(gateway):
    rows = [f"{order},10,2025-07-01 08:00,2025-07-20,10,M1,1,6,," for order in "ABC"]
    rows.append("D,10,2025-07-01 08:00,2025-07-20,10,M1,1,6,2025-07-02 08:00,2025-07-02 10:00")
    titles = (
        "Order,Quantity,Order date,Due date,Operation,Work center,Setup hours,Minutes per piece,Start,End"
    )

    def upload():
        export = "\n".join([titles, *rows])
        gateway.http.post("/v1/shops/s/imports", params={"name": "a.csv"}, content=export).raise_for_status()

    upload()
    do(gateway, "A", "hold")
    do(gateway, "B", "cancel")
    do(gateway, "C", "confirm", promised="2025-07-25")
    do(gateway, "C", "change", rush=True, quantity=20, material_date="2025-07-09")
    before = [gateway.get(f"orders/{order}") for order in "ABC"]
    upload()
    after = [gateway.get(f"orders/{order}") for order in "ABC"]
    assert [one["order"] for one in after] == [one["order"] for one in before]
    assert [one["operations"] for one in after] == [one["operations"] for one in before]
    while listed(gateway, search="A"):
        gateway.post("imports/undo").raise_for_status()
    assert listed(gateway) == []
