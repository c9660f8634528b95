"""The Capacity and Ahead views."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from duecast_services.gateway.access import Access, add_token
from tests.page.accessibility import check_accessible
from tests.page.planner import arrival, go_to, press, region, tell
from tests.servers import Gateway
from tests.stories import quick_shop

ZONE = "America/Los_Angeles"
TODAY = datetime.now(ZoneInfo(ZONE)).date()
MONDAY = TODAY + timedelta(days=14 - TODAY.weekday())
MARKUP = "<img src=x onerror=alert(1)>"
SHOP = quick_shop(
    timezone=ZONE,
    calendars={"days": {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}},
    work_centers={f"M{number}": {"calendar": "days", "machines": 2} for number in range(1, 7)},
    demand={"rate": 0.0, "allowance": (300.0, 500.0)},
)


def day(after):
    return str(MONDAY + timedelta(days=after))


@pytest.fixture
def gateway(tmp_path):
    with Gateway(tmp_path, shop=SHOP) as running:
        yield running


def test_each_kind_of_setting_is_corrected_beside_what_it_was_and_taken_back(gateway, tab):
    page = tab.open("#/s/capacity")
    dialog, before = page.get_by_role("dialog"), gateway.get("capacity")["in_force"]

    def save():
        check_accessible(page)
        press(page, "Save")
        expect(dialog).to_be_hidden()
        return gateway.get("capacity")["in_force"]

    press(page, "Edit: shifts of M1")
    press(page, "Add a shift")
    night = dialog.get_by_role("group", name="shift 2")
    night.get_by_label("From").fill("22:00")
    night.get_by_label("Until").fill("06:00")
    night.get_by_label("Fri").uncheck()
    first, second, *_ = save()["work_centers"]
    assert (first["shifts"]["thu"], first["weekly_hours"]) == (["08:00-16:00", "22:00-06:00"], 72)
    assert second == before["work_centers"][1]
    expect(page.get_by_role("listitem", name="M1")).to_contain_text("As it was set up: Mon–Fri 8:00")

    press(page, "Add a crew")
    dialog.get_by_label("Name").fill(MARKUP)
    dialog.get_by_label("People at work").fill("3")
    press(page, "Save")
    expect(dialog.get_by_role("alert")).to_have_text("Tick at least one work center.")
    dialog.get_by_label("M1").check()
    dialog.get_by_label("M2").check()
    assert save()["crews"] == [{"name": MARKUP, "size": 3, "shifts": {}, "work_centers": ["M1", "M2"]}]

    press(page, "Add closed days")
    dialog.get_by_label("First day").fill(day(1))
    assert [(one["day"], one["closed"]) for one in save()["holidays"]] == [(day(1), True)]

    press(page, "Edit: the country")
    dialog.get_by_label("Country").select_option("DE")
    dialog.get_by_label("Region").select_option(label="Bayern")
    assert save()["region"] == "BY"
    easter = region(page, "Holidays").get_by_role("listitem").filter(has_text="Easter Monday").first
    easter.get_by_role("button", name="Work that day").click()
    expect(easter).to_contain_text("At work")
    check_accessible(page)

    taking_back = page.get_by_role("button", name="Take back")
    for left in range(5, 0, -1):
        expect(page.get_by_text("Corrected", exact=True).nth(left - 1)).to_be_attached()
        shown = taking_back.count()
        taking_back.last.click()
        expect(taking_back).not_to_have_count(shown)
    assert gateway.get("capacity")["in_force"] == before


def test_a_colleagues_correction_is_shown_before_it_can_be_overwritten(gateway, tab):
    page = tab.open("#/s/capacity")
    press(page, "Edit: machines of M1")
    page.get_by_role("textbox", name="Machines").fill("3")
    theirs = {"setting": "machines", "work_center": "M1", "machines": 5}
    gateway.post("corrections", {"corrections": [theirs]}).raise_for_status()
    press(page, "Save")
    expect(page.get_by_role("dialog")).to_contain_text("Corrected meanwhile: M1: 5 machines")
    tab.forgive("409")
    assert gateway.get("capacity")["in_force"]["work_centers"][0]["machines"] == 5
    press(page, "Save mine")
    expect(page.get_by_role("listitem", name="M1")).to_contain_text("3 machines")


def test_overtime_is_entered_on_working_days_then_edited_and_taken_back_after_seeing_its_effect(gateway, tab):
    def spans():
        changes = (entry["change"] for entry in gateway.get("changes")["changes"])
        return [(change["start"][:16], change["end"][:16]) for change in changes]

    page = tab.open("#/s/capacity")
    dialog, listed = page.get_by_role("dialog"), region(page, "Calendar").get_by_role("listitem")
    page.locator("button.day[tabindex='0']").focus()
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(dialog.get_by_label("First day")).to_have_value(str(TODAY + timedelta(days=7)))
    dialog.get_by_label("Overtime", exact=True).check()
    typed = {"First day": day(4), "Last day": day(7), "From": "16:00", "Until": "18:30", "Reason": MARKUP}
    for label, text in typed.items():
        dialog.get_by_role("textbox", name=label).fill(text)
    press(page, "Show the effect")
    expect(dialog).to_contain_text("It adds 5 h")
    expect(dialog).to_contain_text("and on 1 more day")
    check_accessible(page)
    assert spans() == []

    theirs = {"work_center": "M1", "open": False, "start": day(4), "end": day(4)}
    (closing,) = gateway.post("changes", {"changes": [theirs]}).json()["changes"]
    press(page, "Save")
    expect(dialog.get_by_role("alert")).to_contain_text("nothing was saved")
    tab.forgive("409")
    press(page, "Show the effect")
    expect(dialog).to_contain_text("in place of “M1 is closed”")
    press(page, "Save")
    expect(listed).to_have_count(3)
    gateway.post("changes", {"replaces": closing["id"]}).raise_for_status()
    assert spans() == [(f"{day(n)}T16:00", f"{day(n)}T18:30") for n in (4, 7)]
    expect(listed).to_have_count(2)
    check_accessible(page)

    listed.last.get_by_role("button", name="Edit").click()
    dialog.get_by_role("textbox", name="Until").fill("20:00")
    press(page, "Show the effect")
    press(page, "Save")
    listed.first.get_by_role("button", name="Take back").click()
    press(page, "Take it back")
    expect(listed).to_have_count(1)
    assert spans() == [(f"{day(7)}T16:00", f"{day(7)}T20:00")]


def test_a_read_only_token_sees_both_views_and_is_offered_no_change(tmp_path, tabs):
    file = tmp_path / "tokens.toml"
    reader, writer = (add_token(file, read_only=read_only, shop=None) for read_only in (True, False))
    with Gateway(tmp_path, Access("127.0.0.1", file), SHOP) as gateway:
        gateway.http.headers["Authorization"] = f"Bearer {writer}"
        tell(gateway, arrival("A", "M1", 6, quote=False), arrival(MARKUP, "M2", 3, quote=False))
        gateway.post("changes", {"changes": [{"open": False, "start": day(0), "end": day(0)}]})
        tab = tabs(gateway.address, viewport={"width": 375, "height": 700})
        page = tab.open("#/s/capacity")
        page.get_by_label("Token").fill(reader)
        page.keyboard.press("Enter")
        expect(region(page, "Calendar").get_by_role("listitem")).to_contain_text("The shop is closed")
        assert page.get_by_role("main").get_by_role("button").all_inner_texts() == [
            "Earlier",
            "Today",
            "Later",
        ]
        check_accessible(page)

        go_to(page, "Ahead")
        orders = region(page, "Timeline").get_by_role("list", name="Orders").get_by_role("listitem")
        expect(orders).to_have_count(2)
        expect(page.get_by_role("row", name="M1").get_by_role("cell").nth(2)).to_have_text("0 of 64 h")
        check_accessible(page)
        press(page, "M2")
        expect(orders).to_have_count(1)
        expect(orders).to_contain_text(MARKUP)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        tab.leave()
