import re
from datetime import datetime, timedelta

from playwright.sync_api import expect

from tests.page.planner import (
    ago,
    arrival,
    ask,
    configuration,
    enter_step,
    in_days,
    look_again,
    offer,
    press,
    promised_day,
    region,
    spoken,
    tell,
)


def last_quote(gateway):
    return gateway.get("decisions")["decisions"][-1]["quote"]


def tab_to(page, target, most):
    for _ in range(most):
        page.keyboard.press("Tab")
        if target.evaluate("node => node === document.activeElement"):
            return
    raise AssertionError(f"the keyboard does not reach {target} with {most} Tabs")


def test_a_past_part_is_quoted_offered_and_confirmed_by_keyboard_alone(gateway, tab):
    steps = [{"work_center": f"M{n}", "setup": 0.5, "minutes_per_piece": 6} for n in range(1, 7)]
    flange = arrival("WO-1", steps=steps, part="Flange", quantity=5, quote=False)
    tell(gateway, flange, arrival("WO-2", "M2", part="Shaft"))
    page = tab.open()
    expect(page.get_by_role("combobox", name="Part")).to_be_focused()
    page.keyboard.type("fla")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_text([re.compile("Flange WO-1 · 5")])
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_label("Quantity"), 1)
    page.keyboard.type("20")
    expect(page.get_by_role("button", name="Offer this date")).to_be_enabled()
    tab_to(page, page.get_by_role("button", name="Skip to the offer"), 1)
    page.keyboard.press("Enter")
    page.keyboard.type("WO-3\n")
    expect(region(page, "Answer")).to_contain_text("Offered as WO-3")
    tab_to(page, page.get_by_role("button", name="Confirm", exact=True), 5)
    page.keyboard.press("Enter")
    expect(region(page, "Answer")).to_contain_text("Confirmed")
    expect(region(page, "Answer")).to_be_focused()

    detail = gateway.get("orders/WO-3")
    due = datetime.fromisoformat(detail["order"]["due"])
    assert [step["planned_hours"] for step in detail["operations"]] == [2.5] * 6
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
    quote = last_quote(gateway)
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


def test_a_quote_looks_out_of_date_after_news_but_not_after_a_colleagues_enquiry(gateway, tab):
    tell(gateway, arrival("WO-1"))
    page = tab.open()
    ask(page)
    answer = region(page, "Answer")
    gateway.post("quotes", {"steps": [{"work_center": "M2", "hours": 1}]}).raise_for_status()
    with page.expect_response("**/v1/shops/s"):
        look_again(page)
    expect(answer.locator(".tag.good")).to_be_visible()

    export = f"Order,Work center,Hours,Order date\nWO-2,M1,300,{ago(minutes=3)}\n"
    for path, content in [("imports", export), ("imports/undo", None)]:
        gateway.http.post(f"/v1/shops/s/{path}", content=content).raise_for_status()
        look_again(page)
        expect(answer).to_contain_text("Out of date. The shop has changed")
        expect(answer.locator(".tag.good")).to_be_hidden()
        press(page, "Update")
        expect(answer.locator(".tag.good")).to_be_visible()


def test_a_quote_from_a_feed_that_has_stopped_is_never_green(gateway, tab):
    tell(gateway, arrival("WO-1", time=ago(days=3)))
    page = tab.open()
    ask(page)
    expect(region(page, "Answer")).to_contain_text("This date knows nothing of the shop since")
    expect(region(page, "Answer").locator(".tag.good")).to_be_hidden()


def test_hours_are_typed_with_a_comma_and_what_is_no_number_is_not_sent(gateway, tab):
    page = tab.open()
    ask(page, "M1", "1,5")
    assert last_quote(gateway)["reason"]["steps"][0]["hours"] == 1.5
    page.get_by_label("Hours of step 1").fill("1,5,")
    expect(region(page, "Answer")).to_contain_text("Hours of step 1: Enter a number")


def test_a_past_order_is_found_by_its_number_and_brings_its_components(gateway, tab):
    unit = arrival("WO-2", "M2", 4, part="Unit", quantity=2, needs=["WO-1"])
    tell(gateway, arrival("WO-1", "M3", 1, part="Pin", quantity=8), unit, arrival("WO-3", part="Unit"))
    page = tab.open()
    page.get_by_role("combobox", name="Part").fill("WO-9")
    expect(page.get_by_text("No past part or order matches “WO-9”")).to_be_visible()
    page.get_by_role("combobox", name="Part").fill("wo-2")
    page.get_by_role("option", name="Unit WO-2").click()
    page.get_by_label("Quantity").fill("3")
    press(page, "Scale them in proportion")
    press(page, "Add the components as lines")
    expect(page.get_by_role("group", name="Line 2").get_by_label("Quantity")).to_have_value("12")
    expect(region(page, "Each line")).to_contain_text("Pin")
    offer(page, "Q")
    unit, pin = gateway.get("offers/Q")["request"]["lines"]
    assert (unit["needs"], pin["quantity"]) == (["Pin"], 12)
    assert gateway.get("orders/Q")["operations"][0]["planned_hours"] == 6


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
