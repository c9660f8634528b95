"""Advice through the routes and the command line."""

import threading
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest
from typer.testing import CliRunner

from duecast.quoting.advice.search import Search
from duecast_services.cli.commands.advise import app as command
from duecast_services.gateway.access import Access, add_token
from duecast_services.gateway.routes import advice as routes
from tests.advising import at, day_shop, order, steps
from tests.servers import Gateway
from tests.support import duecast_json

BACKLOG = [order("WO-1", at(9, "16:00"), steps(Mill=10)), order("WO-2", at(9, "16:00"), steps(Lathe=18))]
SHOP = day_shop(dispatch={"rule": "fcfs"})
ENQUIRY = {
    "steps": [{"work_center": "mill", "setup": 1, "minutes_per_piece": 6}],
    "quantity": 80,
    "requested": at(9, "16:00"),
    "customer": "Acme",
}
DOWN = {"work_center": "Mill", "machines": 0, "start": "2024-01-09", "end": "2024-01-09"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    with Gateway(folder, shop=SHOP) as running:
        running.folder = folder
        running.post("events", BACKLOG).raise_for_status()
        yield running


@pytest.fixture(scope="module")
def advice(served):
    return served.post("advice", ENQUIRY).raise_for_status().json()


def test_each_options_enquiry_gives_its_chance_and_advice_reserves_nothing(served, advice):
    assert advice["on_time_probability"] == served.post("quotes", ENQUIRY).json()["on_time_probability"] < 0.1
    assert [option["kind"] for option in advice["options"]] == ["overtime", "split", "rush"]
    for option in advice["options"]:
        quote = served.post("quotes", option["enquiry"]).json()
        assert (quote["decision"], quote["on_time_probability"]) == ("accept", option["on_time_probability"])
    assert len(served.get("orders")["orders"]) == 2 and not served.get("changes")["changes"]


@pytest.mark.parametrize("place", range(3))
def test_an_option_posted_to_offers_books_its_plan(served, advice, place):
    option, path = advice["options"][place], f"/v1/shops/books{place}/"

    def post(route, body=None):
        return served.http.post(path + route, json=body).raise_for_status().json()

    definition = msgspec.json.decode(msgspec.json.encode(SHOP))
    post("events", [{"type": "shop.configured", "time": at(8), "definition": definition}, *BACKLOG])
    assert post("offers", option["enquiry"] | {"order": "New"})["decision"] == "accept"
    post("orders/New/confirm")
    assert post("orders/New/advice")["note"] == "No help is needed: the date holds."
    in_force = served.http.get(path + "changes").json()["changes"]
    assert len(in_force) == len(option["enquiry"].get("changes", ()))


def test_an_open_order_the_shop_and_a_change_get_their_answers(served):
    (option,) = served.post("orders/WO-2/advice").json()["options"]
    assert (option["kind"], option["overtime_hours"]) == ("overtime", 2)
    assert served.post("advice/overtime").json()["options"][0]["summary"] == option["summary"]
    effect = served.post("advice/changes", {"changes": [DOWN]}).json()
    assert [other["order"] for other in effect["endangered"]] == ["WO-1"]


@pytest.mark.parametrize(
    ("route", "body", "status", "reason"),
    [
        ("advice", {"steps": steps(Mill=1)}, 422, "needs a `requested` date"),
        ("advice", {"requested": at(9)}, 422, "steps"),
        ("advice", ENQUIRY | {"requested": "soon"}, 422, "`requested`"),
        ("advice", ENQUIRY | {"steps": steps(Mil=1)}, 422, "did you mean 'Mill'"),
        ("advice", ENQUIRY | {"budget": 3}, 422, "budget"),
        ("advice", [], 422, "object"),
        ("advice/overtime", {"hours": 0}, 422, "hours"),
        ("advice/overtime", {"hours": "eight"}, 422, "hours"),
        ("advice/changes", {}, 422, "changes"),
        ("advice/changes", {"changes": [DOWN | {"work_center": "Laser"}]}, 422, "Laser"),
        ("advice/changes", {"changes": [DOWN | {"end": "2024-01-01"}]}, 422, "ends before it starts"),
        ("orders/WO-9/advice", None, 404, "WO-9"),
    ],
)
def test_a_bad_request_is_told_why(served, route, body, status, reason):
    answer = served.post(route, body)
    assert answer.status_code == status and reason in answer.json()["detail"]


def test_a_read_only_token_may_ask_but_not_book(tmp_path):
    file = tmp_path / "tokens.toml"
    reader, stranger, writer = (
        {"Authorization": f"Bearer {add_token(file, read_only=read_only, shop=shop)}"}
        for read_only, shop in ((True, None), (False, "other"), (False, None))
    )
    asks = {"advice": ENQUIRY, "orders/WO-2/advice": None, "advice/overtime": None}
    asks |= {"advice/changes": {"changes": [DOWN]}, "offers": ENQUIRY}
    with Gateway(tmp_path, Access("127.0.0.1", file), SHOP) as gateway:

        def statuses(headers):
            post = gateway.http.post
            return [
                post(f"/v1/shops/s/{r}", json=body, headers=headers).status_code for r, body in asks.items()
            ]

        gateway.http.post("/v1/shops/s/events", json=BACKLOG, headers=writer).raise_for_status()
        assert statuses(reader) == [200, 200, 200, 200, 403]
        assert statuses(stranger) == [403] * 5 and statuses({}) == [401] * 5


def test_quotes_and_events_pass_a_search_and_too_many_searches_are_turned_away(served, monkeypatch):
    searching, go_on = threading.Event(), threading.Event()

    def stalled(*_):
        searching.set()
        go_on.wait(60)
        return []

    monkeypatch.setattr(Search, "options", stalled)
    monkeypatch.setattr(routes, "_admitted", threading.Semaphore(1))
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(served.post, "advice", ENQUIRY)
        try:
            assert searching.wait(60)
            assert served.post(
                "events", {"type": "order.released", "time": at(8), "order": "WO-2"}
            ).is_success
            assert served.post("quotes", ENQUIRY).is_success and not slow.done()
            assert served.post("advice/overtime").status_code == 503
        finally:
            go_on.set()
        assert slow.result().is_success


def test_the_command_gives_the_routes_answer(served, advice):
    asked = ["--step", "mill=1+6min", "--quantity", 80, "--requested", at(9, "16:00"), "--customer", "Acme"]
    assert duecast_json("advise", "--data", served.folder, "--shop", "s", *asked) == advice


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["--step", "Mill=9", "--requested", at(9, "16:00")], "Endangers WO-1 (100% to 0%)"),
        (["--order", "WO-2"], "1. Work Lathe on Monday 8 January, 16:00 to 18:00"),
        ([], "Promises kept: 1.0 to 2.0 of 2"),
        (["--change", "Mill,machines=0,2024-01-09,2024-01-09"], "Endangers WO-1"),
    ],
)
def test_the_command_answers_each_question_in_words(served, args, said):
    assert said in advise(served, *args).output


@pytest.mark.parametrize(
    ("args", "reason"),
    [
        (["--step", "Mill=9"], "needs a `requested` date"),
        (["--requested", at(9)], "the routing is empty"),
        (["--order", "WO-9"], "no open order 'WO-9'"),
        (["--order", "WO-2", "--overtime", "4"], "one thing at a time"),
        (["--overtime", "0"], "--overtime"),
    ],
)
def test_the_command_says_what_is_wrong(served, args, reason):
    assert reason in str(advise(served, *args).exception)


def advise(served, *args):
    return CliRunner().invoke(command, ["--data", str(served.folder), "--shop", "s", *args])
