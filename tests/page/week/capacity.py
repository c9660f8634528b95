"""The planner corrects the shop, enters a breakdown, and looks ahead."""

from playwright.sync_api import expect

from tests.page.planner import go_to, press, region


def play(week):
    page = week.page
    go_to(page, "Capacity")
    expect(region(page, "Crews")).to_contain_text("5 people for Lathe, Mill")
    saw = region(page, "Work centers").get_by_role("listitem", name="Saw")
    expect(saw).to_contain_text("Named in the reports")
    press(page, "Edit: machines of Saw")
    page.get_by_role("dialog").get_by_role("textbox", name="Machines").fill("2")
    press(page, "Save")
    expect(saw).to_contain_text("The history suggests: 1 machine")

    page.get_by_role("button", name="Enter a change on Tue, July 1:").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("combobox", name="Work center").select_option("Inspection")
    dialog.get_by_label("Last day").fill("2025-07-18")
    press(page, "Show the effect")
    expect(dialog).to_contain_text("the chance falls for")
    assert week.get("changes")["changes"] == []
    week.check_view()
    dialog.get_by_label("Last day").fill("2025-07-01")  # The repair can be done in a day.
    press(page, "Show the effect")
    press(page, "Save")
    expect(region(page, "Calendar").get_by_role("listitem")).to_contain_text("Inspection is down")
    week.check_view()

    go_to(page, "Ahead")
    loads = region(page, "Load")
    # From Monday evening: Saw has two machines for four days, and Inspection has lost its Tuesday.
    expect(loads.get_by_role("row", name="Saw").get_by_role("cell").first).to_contain_text("of 64 h")
    expect(loads.get_by_role("row", name="Inspection").get_by_role("cell").first).to_contain_text("of 53 h")
    expect(loads.get_by_role("row", name="Lathe and Mill")).to_contain_text("of 200 h")
    expect(region(page, "Timeline")).to_contain_text("of 83 orders")
