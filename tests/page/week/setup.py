"""From an empty data folder to a shop that the planner trusts."""

from playwright.sync_api import expect

from tests.page.planner import press
from tests.support import ROOT

PLANT = ROOT / "tests" / "data" / "model_plant.csv.gz"


def play(week):
    page = week.tab.open()
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.get_by_label("Export file").set_input_files(PLANT)
    press(page, "Import")
    expect(page.get_by_text("The shop now has 2,769 orders")).to_be_visible()
    week.shop = "default"
    page.get_by_role("link", name="Make a quote").click()
