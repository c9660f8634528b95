"""Two enquiries: a past part for a tight date, which becomes an order; and a new assembly, which does not."""

from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.page.planner import go_to, press, promised_day, region, spoken

PIECES = 300  # So that its own work makes the date tight, and no chance delay, which nothing would cure.
ROUTING = "Op\tWork center\tSetup hours\tMinutes per piece\n10\tSaw\t0,25\t1,5\n20\tMill\t1\t12\n"


def play(week):
    go_to(week.page, "Quote")
    booked = meet_a_tight_date(week)
    confirm_and_link(week, booked)
    quote_two_lines(week)


def book(week, button, order):
    """While the history is being learned, a date can move at any moment. The planner is then asked."""
    page = week.page
    page.get_by_label("Order number").fill(order)
    button.click()
    offered, asked = page.get_by_text(f"Offered as {order}"), page.get_by_text("Nothing is booked yet")
    expect(offered.or_(asked)).to_be_visible()
    if asked.is_visible():
        week.tab.forgive("409")
        press(page, "Offer the new date")
    expect(offered).to_be_visible()
    return week.get(f"offers/{order}")


def meet_a_tight_date(week):
    page = week.page
    (past,) = week.get("routings", search="MO-02769", orders=True, limit=1)["routings"]
    asked = {"steps": past["scalable_steps"], "part": "Shaft", "quantity": PIECES, "customer": "C12"}
    soonest = week.post("quotes", asked | {"requested": week.get()["as_of"]})["promised"]
    wanted = datetime.fromisoformat(soonest).date() - timedelta(days=1)

    page.get_by_role("combobox", name="Part").fill("MO-02769")
    page.get_by_role("option", name="Shaft MO-02769").click()
    page.get_by_label("Quantity").fill(str(PIECES))
    page.get_by_label("Customer optional").fill("C12")
    page.get_by_label("Customer wants it by").fill(str(wanted))
    expect(region(page, "Answer")).to_contain_text("is too tight")
    press(page, "What would it take?")
    best = page.get_by_role("button", name="Offer this:").first
    expect(best).to_be_visible()
    week.check_view()

    booked = book(week, best, "Q-1")
    assert (booked["offer"]["customer"], booked["offer"]["items"][0]["part"]) == ("C12", "Shaft")
    assert sum(item["quantity"] for item in booked["offer"]["items"]) == PIECES
    assert booked["request"].keys() & {"changes", "rush", "lines"}, "the offer has the advice in it"
    return booked


def confirm_and_link(week, booked):
    page, offered = week.page, booked["offer"]
    page.get_by_label("More days to answer").fill("1,5")
    with page.expect_response("**/extend*"):
        press(page, "Extend")
    before, after = (
        datetime.fromisoformat(one["expires"]) for one in (offered, week.get("offers/Q-1")["offer"])
    )
    assert (after - before).total_seconds() == pytest.approx(36 * 3600, abs=1)
    week.check_view()

    press(page, "Confirm")
    expect(region(page, "Answer")).to_contain_text("Confirmed")
    promised = datetime.fromisoformat(offered["promised"])
    expect(promised_day(page)).to_have_text(spoken(promised))
    page.evaluate("() => { window.print = () => { window.printed = true; }; }")
    press(page, "Print a confirmation")
    assert page.evaluate("window.printed")
    page.emulate_media(media="print")
    paper = page.get_by_role("main").inner_text()
    page.emulate_media(media="screen")
    assert all(text in paper for text in ("Q-1", "C12", "Shaft", spoken(promised))) and "%" not in paper

    steps = booked["request"].get("steps") or booked["request"]["lines"][0]["steps"]
    from_the_erp = {"type": "order.arrived", "time": week.get()["as_of"], "order": "MO-09001", "quote": False}
    week.post(
        "events", from_the_erp | {"steps": steps, "part": "Shaft", "quantity": PIECES, "customer": "C12"}
    )
    go_to(page, "Offers")
    link = page.get_by_role("button", name="Link Q-1 to MO-09001")
    expect(link).to_be_visible()
    week.check_view()
    link.click()
    expect(region(page, "Earlier")).to_contain_text("Became MO-09001")
    assert week.get("orders/MO-09001")["order"]["due"][:10] == offered["promised"][:10]


def quote_two_lines(week):
    page = week.page
    material = datetime.fromisoformat(week.get()["as_of"]).date() + timedelta(days=21)
    go_to(page, "Quote")
    press(page, "Start again")
    page.get_by_role("combobox", name="Part").fill("Cover plate")
    page.get_by_label("Quantity").fill("20")
    press(page, "Paste from a spreadsheet")
    page.get_by_label("Routing from a spreadsheet").fill(ROUTING)
    press(page, "Use these steps")
    press(page, "+ Material date")
    page.get_by_label("Material arrives on").fill(str(material))
    press(page, "+ Add a line")
    unit = page.get_by_role("group", name="Line 2")
    unit.get_by_role("combobox", name="Part").fill("Cover")
    unit.get_by_label("Hours of step 1").fill("1,5")
    unit.get_by_label("Work center of step 1").select_option("Assembly")
    unit.get_by_text("Waits for no other line").click()
    unit.get_by_role("checkbox", name="Cover plate").check()
    press(page, "Get a date")
    expect(region(page, "Each line").get_by_role("row")).to_have_count(3)
    week.check_view()

    quote = book(week, page.get_by_role("button", name="Offer this date"), "Q-2")["quote"]
    assert [step["hours"] for step in quote["reason"]["steps"]] == [0.75, 5, 1.5]
    plate, cover = (datetime.fromisoformat(line["p50"]) for line in quote["lines"])
    assert material <= plate.date() and plate < cover
    expect(region(page, "What it is for")).to_contain_text("Material for Cover plate")
    press(page, "Decline")
    expect(promised_day(page)).to_have_text("Declined")
