from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.outlooks import assess
from tests.page.accessibility import check_accessible
from tests.page.planner import (
    arrival,
    ask,
    go_to,
    in_days,
    look_again,
    offer,
    press,
    promised_day,
    region,
    spoken,
    tell,
)

STEPS = [{"work_center": "M4", "hours": 3}]


def test_the_planner_is_asked_before_a_date_that_has_moved_is_booked(gateway, tab):
    page = tab.open()
    ask(page)
    before = promised_day(page).inner_text()
    tell(gateway, arrival("Big", hours=500))
    page.get_by_label("Order number").fill("WO-1")
    press(page, "Offer this date")
    expect(page.get_by_role("alert")).to_contain_text(
        f"Nothing is booked yet. The date has moved from {before[:8]}"
    )
    tab.forgive("409")
    assert gateway.get("offers")["offered"] == []
    after = promised_day(page).inner_text()
    assert after != before

    press(page, "Offer the new date")
    expect(region(page, "Answer")).to_contain_text(f"Offered as WO-1 {after}")
    press(page, "Decline")
    expect(promised_day(page)).to_have_text("Declined")
    assert gateway.get("workload")["work_centers"]["M1"]["pool_load"] == 500


def test_an_open_offer_is_found_again_and_confirmed_for_another_date(gateway, tab):
    asked = {"order": "A/7 #1", "steps": STEPS, "customer": "<b>Acme</b>", "part": "Shaft", "quantity": 1200}
    gateway.post("offers", asked).raise_for_status()
    assess(gateway)
    page = tab.open("#/s/offers")
    row = region(page, "Awaiting the customer").get_by_role("row").last
    expect(row).to_contain_text("A/7 #1<b>Acme</b>Shaft, 1,200 pieces")
    expect(row).to_contain_text("%")
    check_accessible(page)
    row.get_by_role("link").click()
    page.get_by_label("Agreed date").fill(str(in_days(1)))
    expect(region(page, "Answer")).to_contain_text("is not the offered date. Its chance is")
    press(page, "Confirm")
    expect(promised_day(page)).to_have_text(spoken(in_days(1)))
    assert gateway.get("orders")["orders"][0]["due"].startswith(f"{in_days(1)}T23:59:59")
    go_to(page, "Offers")
    expect(region(page, "Confirmed, awaiting the ERP’s order")).to_contain_text("A/7 #1")
    page.get_by_label("Search offers").fill("flange")
    expect(page.get_by_text("No offer matches “flange”")).to_be_visible()

    tell(gateway, arrival("WO-7", quote=False))
    page.go_back()
    page.get_by_label("The ERP’s order number").fill("WO-8")
    press(page, "Link")
    expect(page.get_by_role("alert")).to_contain_text("There is no order or offer 'WO-8'")
    tab.forgive("404")
    page.get_by_label("The ERP’s order number").fill("WO-7")
    press(page, "Link")
    expect(region(page, "Answer")).to_contain_text("Follow it as order WO-7")


def test_an_offer_that_lapses_on_screen_cannot_be_confirmed_but_can_be_quoted_again(gateway, tab):
    page = tab.open()
    page.get_by_label("Customer", exact=False).first.fill("Acme")
    ask(page, "M4", 3)
    offer(page, "WO-1")
    expect(region(page, "Answer")).to_contain_text("lapses")
    tell(gateway, {"type": "offer.lapsed", "time": datetime.now(UTC).isoformat(), "order": "WO-1"})
    look_again(page)
    expect(promised_day(page)).to_have_text("Offer lapsed")
    expect(page.get_by_role("button", name="Confirm")).to_be_hidden()

    page.reload()
    page.get_by_role("link", name="Get a new date for it").click()
    offer(page, "WO-2")
    again = gateway.get("offers/WO-2")["request"]
    assert (again["steps"], again["customer"]) == (STEPS, "Acme")
