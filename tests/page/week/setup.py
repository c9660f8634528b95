"""From an empty data folder to an imported shop. Its back-test then runs beside the rest of the week."""

from playwright.sync_api import expect

from tests.page.planner import go_to, look_again, press, region
from tests.support import ROOT

PLANT = ROOT / "tests" / "data" / "model_plant.csv.gz"


def play(week):
    page = week.tab.open()
    expect(page.get_by_role("button", name="Try the example")).to_be_visible()
    week.check_view()
    check_the_upload(week, page)
    press(page, "Import")
    week.shop = "Mueller-GmbH"
    expect(page.get_by_role("link", name="Make a quote")).to_be_focused()
    assert page.url.endswith("#/Mueller-GmbH/import")
    expect(region(page, "Past imports")).to_contain_text("model_plant.csv.gz")
    start_the_back_test(week, page)
    go_to(page, "Quote")


def check_the_upload(week, page):
    page.get_by_label("Shop name").fill("Müller GmbH")
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.get_by_label("Export file").set_input_files(PLANT)
    change = region(page, "What will change")
    expect(change).to_contain_text("New orders2,769")
    expect(change).to_contain_text("Import into “Mueller-GmbH”The shop would have 2,769 orders (83 open)")
    expect(region(page, "Sample orders").get_by_role("table")).to_contain_text("To come")
    expect(region(page, "What is missing")).to_contain_text("Nothing that a quote needs")
    assert week.http.get("/v1/shops").json()["shops"] == []
    week.check_view()


def start_the_back_test(week, page):
    go_to(page, "Trust")
    page.get_by_label("Orders to test").select_option("2")
    press(page, "Run the back-test")
    expect(page.get_by_role("progressbar", name="Progress of the back-test")).to_be_visible()
    look_again(page)
    expect(region(page, "The record so far")).to_be_visible()
    week.check_view()
