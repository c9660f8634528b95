from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.page.planner import (
    ago,
    arrival,
    ask,
    configuration,
    enter_step,
    go_to,
    look_again,
    offer,
    press,
    promised_day,
    region,
    spoken,
    tell,
)

ZONE = ZoneInfo("America/Los_Angeles")


def in_days(days):
    return datetime.now(ZONE).date() + timedelta(days=days)


def tab_to(page, target):
    for _ in range(25):
        page.keyboard.press("Tab")
        if target.evaluate("node => node === document.activeElement"):
            return
    raise AssertionError(f"the keyboard does not reach {target}")


def test_a_past_part_is_quoted_offered_and_confirmed_by_keyboard_alone(gateway, tab):
    tell(gateway, arrival("WO-1", "M3", 2.5, part="Flange"), arrival("WO-2", "M2", part="Shaft"))
    page = tab.open()
    expect(page.get_by_role("combobox", name="Part")).to_be_focused()
    page.keyboard.type("fla")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_text(["FlangeM3"])
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Hours of step 1")).to_have_value("2.5")
    expect(page.get_by_label("Order number")).to_be_visible()
    tab_to(page, page.get_by_label("Order number"))
    page.keyboard.type("WO-3\n")
    expect(region(page, "Answer")).to_contain_text("Offered as WO-3")
    tab_to(page, page.get_by_role("button", name="Confirm"))
    page.keyboard.press("Enter")
    expect(region(page, "Answer")).to_contain_text("Confirmed")
    expect(region(page, "Answer")).to_be_focused()

    detail = gateway.get("orders/WO-3")
    due = datetime.fromisoformat(detail["order"]["due"])
    assert (detail["order"]["status"], detail["order"]["part"]) == ("in_pool", "Flange")
    assert detail["order"]["due"][:19] == detail["quote"]["promised"][:10] + "T23:59:59"
    expect(promised_day(page)).to_have_text(spoken(due))


def test_the_customers_date_is_a_whole_day_in_the_shops_zone(gateway, tab):
    page = tab.open()
    page.get_by_label("Customer wants it by").fill(str(in_days(60)))
    ask(page)
    expect(promised_day(page)).to_have_text(spoken(in_days(60)))
    expect(region(page, "Answer")).to_contain_text("The customer’s date works")

    page.get_by_label("Customer wants it by").fill(str(in_days(1)))
    expect(region(page, "Answer")).to_contain_text("is too tight")
    quote = gateway.get("decisions")["decisions"][-1]["quote"]
    assert quote["requested"].startswith(f"{in_days(1)}T23:59:59-0")
    expect(promised_day(page)).to_have_text(spoken(datetime.fromisoformat(quote["promised"])))
    page.get_by_text("Show as a table").click()
    expect(page.get_by_role("table", name="Chance by date")).to_contain_text("%")


def test_a_shop_that_delivers_in_hours_promises_a_time_of_day(gateway, tab):
    quick = gateway.log.configured("s").definition.changed(demand={"allowance": (20.0, 40.0)})
    tell(gateway, configuration(quick))
    page = tab.open()
    ask(page)
    offer(page, "WO-1")
    press(page, "Confirm")
    expect(region(page, "Answer")).to_contain_text("Confirmed")
    detail = gateway.get("orders/WO-1")
    due = datetime.fromisoformat(detail["order"]["due"])
    assert abs(due - datetime.fromisoformat(detail["quote"]["promised"])) < timedelta(seconds=1)
    expect(promised_day(page)).to_have_text(f"{spoken(due)}, {due:%-I:%M %p}")


def test_a_quote_names_the_orders_that_it_would_endanger(gateway, tab):
    tell(gateway, configuration(gateway.log.configured("s").definition.changed(release={"rule": "push"})))
    steps = [{"work_center": "M2", "hours": 30}, {"work_center": "M1", "hours": 5}]
    tell(gateway, arrival("Tight", steps=steps, requested=ago(hours=-50)))
    page = tab.open()
    ask(page, "M1", 200)
    expect(region(page, "Orders it would endanger").get_by_role("row").last).to_have_text("Tight>99%<1%")


def test_a_slow_answer_never_replaces_a_newer_one(gateway, tab):
    page, held = tab.open(), []
    ask(page)
    page.route("**/quotes", lambda route: held.append((route, route.fetch())), times=1)
    page.get_by_label("80%").check()
    while not held:
        page.wait_for_timeout(50)
    expect(page.get_by_role("button", name="Offer this date")).to_be_disabled()
    page.get_by_label("99%").check()
    expect(region(page, "Answer")).to_contain_text("99% sure")
    route, late = held[0]
    route.fulfill(response=late)
    offer(page, "WO-1")
    assert late.json()["service_level"] == 0.8
    assert gateway.get("orders/WO-1")["quote"]["service_level"] == 0.99
    expect(region(page, "Answer")).not_to_contain_text("has changed")


def test_an_offer_tells_that_its_date_has_moved_and_can_be_declined(gateway, tab):
    page = tab.open()
    ask(page)
    before = promised_day(page).inner_text()
    tell(gateway, arrival("Big", hours=500))
    offer(page, "WO-1")
    expect(region(page, "Answer")).to_contain_text(f"since you asked: it was {before[:8]}")
    expect(promised_day(page)).not_to_have_text(before)
    press(page, "Decline")
    expect(promised_day(page)).to_have_text("Declined")
    assert gateway.get("workload")["work_centers"]["M1"]["pool_load"] == 500


def test_an_open_offer_is_found_again_and_confirmed_for_another_date(gateway, tab):
    page = tab.open()
    ask(page, "M4", 3)
    offer(page, "A/7 #1")
    go_to(page, "Quote")
    page.reload()
    region(page, "Open offers").get_by_role("link", name="A/7 #1").click()
    expect(page.get_by_label("Work center of step 1")).to_have_value("M4")
    page.get_by_label("Agreed date").fill(str(in_days(1)))
    expect(region(page, "Answer")).to_contain_text("is not the offered date. Its chance is")
    press(page, "Confirm")
    expect(promised_day(page)).to_have_text(spoken(in_days(1)))
    expect(region(page, "Open offers")).to_be_hidden()
    assert gateway.get("orders")["orders"][0]["due"].startswith(f"{in_days(1)}T23:59:59")


def test_an_offer_that_lapses_on_screen_can_no_longer_be_confirmed(gateway, tab):
    page = tab.open()
    ask(page)
    offer(page, "WO-1")
    expect(region(page, "Answer")).to_contain_text("lapses")
    tell(gateway, {"type": "offer.lapsed", "time": datetime.now(UTC).isoformat(), "order": "WO-1"})
    look_again(page)
    expect(promised_day(page)).to_have_text("Offer lapsed")
    expect(page.get_by_role("button", name="Confirm")).to_be_hidden()


def test_a_refused_offer_says_why_and_an_unfinished_form_cannot_be_offered(gateway, tab):
    tell(gateway, arrival("WO-1"))
    page = tab.open()
    ask(page)
    page.get_by_label("Order number").fill("WO-1")
    press(page, "Offer this date")
    expect(page.get_by_role("alert")).to_contain_text("already is an order or offer 'WO-1'")
    tab.forgive("409")

    press(page, "+ Add a step")
    expect(page.get_by_role("button", name="Offer this date")).to_be_hidden()
    enter_step(page, "M2", 1.5, step=2)
    press(page, "Remove step 1")
    offer(page, "WO-2")
    assert [step["work_center"] for step in gateway.get("orders/WO-2")["operations"]] == ["M2"]
