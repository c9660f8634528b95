"""The morning meeting, and then a day's changes to orders."""

from datetime import date, timedelta

from playwright.sync_api import expect

from tests.page.planner import go_to, press, region
from tests.support import eventually


def play(week):
    hold_the_meeting(week)
    find_an_old_order(week)
    change_an_order(week)


def hold_the_meeting(week):
    page = week.page
    go_to(page, "Today")
    sheet = week.get("today")
    expect(region(page, "What has changed")).to_contain_text(f"Completed ({len(sheet['news']['completed'])})")
    lathe = week.get("floor")["work_centers"]["Lathe"]
    expect(page.get_by_role("row", name="Lathe")).to_contain_text(lathe["queue"][0]["order"])
    first = region(page, "Where action helps").get_by_role("listitem").first
    expect(first).to_contain_text("Its chance becomes")
    week.check_view()
    name = first.get_by_role("link").first.inner_text()

    def chance():
        return week.get(f"orders/{name}")["order"]["on_time_probability"] or 0

    before = chance()
    press(page, f"Do this for {name}")
    expect(region(page, "Where action helps")).to_contain_text("Done: ")
    go_to(page, "Shop")
    eventually(lambda: chance() > before + 0.05)


def find_an_old_order(week):
    page = week.page
    go_to(page, "Orders")
    page.get_by_label("Search orders").fill("MO-00001")
    press(page, "Search finished orders")
    page.get_by_role("link", name="MO-00001").click()
    expect(region(page, "Steps")).to_contain_text("Heat treatment")
    go_to(page, "Orders")
    page.get_by_label("Search orders").fill("")


def change_an_order(week):
    page = week.page
    page.get_by_label("Show").select_option("Awaiting release")
    press(page, "Due")
    press(page, "Due")
    order = week.get("orders", status="in_pool", sort="due", descending=True)["orders"][0]
    top = page.get_by_role("row").nth(1).get_by_role("link")
    expect(top).to_have_text(order["order"])
    top.click()
    history, later = region(page, "History"), date.fromisoformat(order["due"][:10]) + timedelta(days=7)

    press(page, "Change the date")
    page.get_by_label("Agreed date").fill(str(later))
    press(page, "Save the date")
    expect(history).to_contain_text("The customer agreed to")
    press(page, "Change the order")
    page.get_by_label("Quantity").fill("77")
    week.check_view()
    press(page, "Save the changes")
    expect(history).to_contain_text("The quantity is now 77")
    for button, entry in [("Rush", "Rushed"), ("Hold", "Put on hold"), ("Resume", "Resumed")]:
        press(page, button)
        expect(history).to_contain_text(entry)
    press(page, "Cancel the order")
    press(page, "Yes, cancel it")
    expect(history).to_contain_text("Cancelled")
    now = week.get(f"orders/{order['order']}")["order"]
    assert (now["due"][:10], now["quantity"], now["rush"], now["status"]) == (
        str(later),
        77,
        True,
        "cancelled",
    )
