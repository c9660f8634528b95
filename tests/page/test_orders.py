"""Handling orders on the page, and the sheet for the morning meeting."""

from playwright.sync_api import expect

from duecast_services.gateway.access import Access, add_token
from duecast_services.runtime import compiling
from tests.outlooks import assess
from tests.page.accessibility import check_accessible
from tests.page.planner import ago, arrival, configuration, go_to, press, region, tell
from tests.servers import Gateway
from tests.stories import quick_shop

PHONE = {"width": 375, "height": 667}
# The texts of the order links that are broken over lines, and of the links and tags that are off the screen.
MISPLACED = """() => [...document.querySelectorAll("main a.name, main .tag, nav a")]
    .filter((node) => node.getClientRects().length > 1 || node.getBoundingClientRect().right > innerWidth)
    .map((node) => node.textContent)"""


def order(name, hours=1.0, **fields):
    return arrival(name, hours=hours, quote=False, **fields)


def test_a_change_keeps_what_was_not_edited_and_waits_for_a_colleagues_to_be_seen(gateway, tabs):
    steps = [
        {"work_center": "M1", "hours": 1},
        {"work_center": "M2", "setup": 0.5, "minutes_per_piece": 3, "not_before": "2150-01-05T20:00:00Z"},
        {"work_center": "M3", "hours": 2, "alternatives": [{"work_center": "M4", "hours": 3}]},
    ]
    begun = {"type": "operation.started", "time": ago(minutes=1), "order": "..", "work_center": "M1"}
    tell(gateway, order("..", steps=steps, quantity=10), begun)
    tab = tabs(gateway.address)
    page = tab.open("#/s/orders")
    page.get_by_role("link", name="..", exact=True).click()
    press(page, "Change the order")
    expect(page.get_by_label("Hours of step 2")).to_have_value("0.5")
    press(page, "Move up step 3")
    press(page, "+ Add a step")
    page.get_by_label("Work center of step 4").select_option("M5")
    page.get_by_label("Hours of step 4").fill("1,5")
    check_accessible(page)
    gateway.http.post("/v1/shops/s/orders/-/change?name=..", json={"quantity": 30}).raise_for_status()
    press(page, "Save the changes")
    expect(page.get_by_role("alert")).to_contain_text("has just changed this order. The quantity is now 30.")
    tab.forgive("409")
    assert len(gateway.get("orders/-", name="..")["operations"]) == 3

    press(page, "Save the changes")
    expect(page.get_by_role("button", name="Change the order")).to_be_focused()
    detail = gateway.get("orders/-", name="..")
    assert detail["order"]["quantity"] == 30
    added = {"work_center": "M5", "hours": 1.5}
    now_next = steps[2] | {"not_before": "2150-01-05T00:00:00-08:00"}
    assert [op["step"] for op in detail["operations"]] == [steps[0], now_next, steps[1], added]
    tab.leave()


def test_the_meeting_is_shown_what_helps_apart_from_what_is_lost_on_a_phone_and_one_sheet(gateway, tabs):
    compiling._LOADED.set()  # This process may compile the engine itself.
    shop = quick_shop("twin", release={"rule": "push"}, demand={"rate": 0}, dispatch={"rule": "edd"})
    tell(
        gateway,
        configuration(shop),
        order("WO-2025-00001", 30, requested=ago(hours=2)),
        order("WO-2025-00002", 4, requested=ago(hours=-20), part="Bearing housing", customer="Müller GmbH"),
        order("WO-2025-00003", steps=[{"work_center": "M2", "hours": 50}], requested=ago(hours=-10)),
    )
    assess(gateway)
    tab = tabs(gateway.address, viewport=PHONE)
    page = tab.open("#/s/today")
    helps = region(page, "Where action helps")
    expect(helps.get_by_role("listitem")).to_contain_text(["Rush the order"])
    expect(page.get_by_role("list", name="Already late").get_by_role("link")).to_have_text(["WO-2025-00001"])
    expect(page.get_by_role("list", name="Beyond help", exact=True)).to_contain_text("WO-2025-00003")
    expect(page.get_by_text("Looking for")).to_have_count(0)
    assert page.evaluate(MISPLACED) == []
    check_accessible(page)
    assert page.pdf(format="A4").count(b"/Type /Page\n") == 1

    for view in ("Shop", "Orders"):
        go_to(page, view)
        expect(page.get_by_role("link", name="WO-2025-00002")).to_be_visible()
        assert page.evaluate(MISPLACED) == []
    page.get_by_role("link", name="WO-2025-00002").click()
    page.get_by_role("button", name="Do this: Rush the order").click()
    expect(region(page, "What would save it")).to_contain_text("Done: Rush the order.")
    assess(gateway)
    assert gateway.get("orders/WO-2025-00002")["order"]["on_time_probability"] >= 0.9
    tab.leave()


def test_a_german_browser_downloads_semicolons_and_decimal_commas(browser, gateway):
    tell(gateway, order("A", quantity=2.5))
    with browser.new_page(locale="de-DE") as page:
        page.goto(f"{gateway.address}/#/s/orders")
        with page.expect_download() as started:
            press(page, "Export CSV")
        assert started.value.path().read_text("utf-8-sig").splitlines()[1].startswith("A;;;2,5;")


def test_a_read_only_token_is_offered_no_change_and_can_make_none(tmp_path, tabs):
    writer, reader = (add_token(tmp_path / "t.toml", read_only=only, shop=None) for only in (False, True))
    with Gateway(tmp_path, Access("127.0.0.1", tmp_path / "t.toml")) as gateway:
        gateway.http.headers["Authorization"] = f"Bearer {writer}"
        tell(gateway, order("A"))
        gateway.http.headers["Authorization"] = f"Bearer {reader}"
        paths = [f"orders/A/{action}" for action in ("hold", "resume", "cancel", "reopen", "change")]
        assert {gateway.post(path).status_code for path in [*paths, "advice/follow"]} == {403}
        tab = tabs(gateway.address)
        page = tab.open("#/s/orders/A")
        page.get_by_label("Access token").fill(reader)
        page.keyboard.press("Enter")
        expect(region(page, "History")).to_be_visible()
        expect(page.get_by_role("main").get_by_role("button")).to_have_count(0)
        tab.leave()
