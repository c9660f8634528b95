"""With real processes: the upload runs `duecast import`, and the server is killed under an open tab."""

import re

from playwright.sync_api import expect

from tests.page.planner import ago, go_to, offer, press, promised_day, region
from tests.servers import running
from tests.support import ROOT, free_port

UNCLEAR = b"""Thing,Place,Start,End
A,Saw,01/02/2025 08:00,01/02/2025 09:00
A,Mill,02/02/2025 08:00,02/02/2025 11:00
B,Saw,03/02/2025 08:00,03/02/2025 09:00
,Saw,03/02/2025 10:00,03/02/2025 11:00
"""


def choose(page, content):
    page.get_by_label("Export file").set_input_files({"name": "a.csv", "mimeType": "", "buffer": content})


def choice(page, name):
    return page.get_by_role("combobox", name=name, exact=True)


def pool_hours(page, center):
    return region(page, center).get_by_role("listitem").filter(has_text="In the pool")


def test_from_an_upload_to_a_confirmed_order_and_through_a_restart(tmp_path, tabs):
    serve, port = ("serve", "--data", tmp_path, "--train-every", 0), free_port()
    with running(*serve, port=port) as (_, http):
        tab = tabs(http.base_url)
        page = tab.open()
        page.get_by_label("Time zone").fill("Europe/Rome")
        lines = (ROOT / "examples" / "machine_shop.csv").read_bytes().splitlines(keepends=True)
        choose(page, b"".join(lines[:120]))
        expect(choice(page, "Work center")).to_have_value("Work center")
        expect(region(page, "Data quality")).to_contain_text("Rows119")
        assert http.get("/v1/shops").json()["shops"] == []
        press(page, "Import")
        page.get_by_role("link", name="Make a quote").click()

        page.get_by_role("combobox", name="Part").click()
        page.get_by_role("listbox").get_by_role("option").first.click()
        expect(region(page, "Answer")).to_contain_text("% sure")
        offer(page, "New-1")
        day = promised_day(page).inner_text()
        press(page, "Confirm")
        expect(region(page, "Answer")).to_contain_text(f"Promised {day} Confirmed")
        order = http.get("/v1/shops/default/orders/New-1").json()["order"]
        assert order["status"] == "in_pool" and re.search(r"\+0[12]:00$", order["due"])

        go_to(page, "Shop")
        expect(pool_hours(page, "Saw")).to_be_visible()
        expect(pool_hours(page, "Saw")).not_to_have_text(re.compile(r"3\d\d"))
        steps = [{"work_center": "Saw", "hours": 300}]
        arrival = {"type": "order.arrived", "time": order["arrived"], "order": "Big", "steps": steps}
        http.post("/v1/shops/default/events", json=arrival).raise_for_status()
        expect(pool_hours(page, "Saw")).to_have_text(re.compile(r"3\d\d"))
        assert tab.faults == []

    expect(page.locator("#banner")).to_contain_text("Duecast is not answering")
    go_to(page, "Quote")
    page.get_by_text("Steps", exact=True).click()
    page.get_by_label("Hours of step 1").fill("7.25")
    with running(*serve, port=port) as (_, http):
        expect(page.locator("#banner")).to_contain_text("This history ends")
        expect(page.get_by_label("Hours of step 1")).to_have_value("7.25")
        press(page, "Get a date")
        expect(page.get_by_role("button", name="Offer this date")).to_be_enabled()
        http.post(
            "/v1/shops/default/events", json=arrival | {"order": "Now", "time": ago()}
        ).raise_for_status()
        expect(page.get_by_role("banner")).to_contain_text("Live")
        tab.leave()
    tab.forgive("Failed to load resource: net::ERR_")


def test_a_refused_export_is_put_right_on_the_page_and_a_later_one_adds_to_it(gateway, tab):
    page = tab.open("#/s/import")
    expect(page.get_by_label("Time zone")).to_have_value("America/Los_Angeles")
    page.get_by_label("Shop", exact=True).fill("plant-2")
    page.get_by_label("Time zone").fill("Europe/Roma")
    choose(page, UNCLEAR)
    expect(page.get_by_role("alert")).to_contain_text("time zone 'Europe/Roma'")
    tab.forgive("422")
    page.get_by_label("Time zone").fill("Europe/Rome")
    page.keyboard.press("Tab")
    expect(page.get_by_role("alert")).to_contain_text("no column for order or work center")
    choice(page, "Order").select_option("Thing")
    choice(page, "Work center").select_option("Place")
    expect(page.get_by_role("alert")).to_contain_text("set “Order of dates” above")
    expect(page.get_by_role("alert")).not_to_contain_text("--")
    choice(page, "Order of dates").select_option("dmy")
    expect(region(page, "Data quality")).to_contain_text("Rows4Used3Merged0Skipped1")
    press(page, "Import")
    expect(page.get_by_text("The shop now has 2 orders")).to_be_visible()
    assert gateway.http.get("/v1/shops/plant-2").json()["last_event"] == "2025-02-03T09:00:00+01:00"

    choose(page, UNCLEAR + b"C,Saw,04/02/2025 08:00,04/02/2025 09:00\n")
    expect(page.get_by_text("The shop would have 3 orders")).to_be_visible()
    expect(choice(page, "Order")).to_have_value("Thing")
