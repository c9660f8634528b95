import csv
from datetime import UTC, datetime
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.page.planner import (
    ago,
    arrival,
    ask,
    configuration,
    go_to,
    look_again,
    press,
    region,
    set_hidden,
    tell,
)
from tests.stories import quick_shop

MARKUP = '<script>alert(1)</script><img src=x onerror="alert(2)">'

# Visible text whose contrast with the nearest painted ground is under WCAG's 4.5:1.
FAINT_TEXT = """() => {
    const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
    const linear = (c) => (c <= 10 ? c / 3294 : ((c / 255 + 0.055) / 1.055) ** 2.4);
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
    const ground = (node) => {
        const colour = channels(getComputedStyle(node).backgroundColor);
        return colour[3] === 0 ? ground(node.parentElement) : colour;
    };
    const written = (node) => [...node.childNodes].some((part) => part instanceof Text && part.data.trim());
    const shown = [...document.body.querySelectorAll("*")].filter((n) => written(n) && n.checkVisibility());
    return shown.filter((n) => {
        const ink = channels(getComputedStyle(n)[n instanceof SVGElement ? "fill" : "color"]);
        const ratio = light(ink) / light(ground(n));
        return Math.max(ratio, 1 / ratio) < 4.5;
    }).map((node) => node.textContent);
}"""

COUNT_LOOKS = """() => {
    const real = fetch;
    window.looks = 0;
    window.fetch = (path, options) => ((looks += path === "v1/shops"), real(path, options));
}"""


def released(order):
    return {"type": "order.released", "time": ago(minutes=4), "order": order}


def finished(order, time):
    return {"type": "operation.finished", "time": time, "order": order, "work_center": "M1"}


def test_names_from_a_mes_stay_text_on_the_page_and_in_the_export(gateway, tab):
    center = f"{MARKUP} mill"
    tell(gateway, configuration(quick_shop().changed(work_centers={center: {}})))
    tell(gateway, arrival(MARKUP, center, part=f"{MARKUP} part"), released(MARKUP), arrival("=1+1"))
    page = tab.open()
    page.get_by_role("combobox", name="Part").fill("<script>")
    page.get_by_role("option", name=f"{MARKUP} part").click()
    expect(region(page, "Where it will wait")).to_contain_text(center)
    go_to(page, "Shop")
    region(page, center).get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(region(page, "History")).to_contain_text("Released to the floor")
    expect(region(page, "Basis of its quote")).to_contain_text("Workload rule")
    go_to(page, "Orders")
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
    assert page.locator("main script, main img").count() == 0

    with page.expect_download() as started:
        press(page, "Export CSV")
    with started.value.path().open(encoding="utf-8-sig", newline="") as file:
        assert {row["Order"] for row in csv.DictReader(file)} == {MARKUP, "'=1+1"}


def test_queues_are_in_dispatch_order_and_release_follows_the_norm(gateway, tab):
    dues = {"Last": 30, "First": 10, "Second": 20, "Fits": 40, "Too big": 50}
    hours = {"Too big": 7.0}
    tell(gateway, *(arrival(o, hours=hours.get(o, 1.0), requested=ago(days=-due)) for o, due in dues.items()))
    tell(gateway, *map(released, ["Last", "First", "Second"]))
    page = tab.open("#/s/shop")
    queue = region(page, "M1").get_by_role("list", name="Queue")
    expect(queue.get_by_role("link")).to_have_text(["First", "Second", "Last"])
    expect(region(page, "M1")).to_contain_text("Here now3 hOn its way0 hNot released8 h")
    page.get_by_text("Loads and norms").click()
    expect(page.get_by_role("row", name="M1")).to_have_text("M13 h8 h8 h")
    expect(region(page, "Release now").get_by_role("link")).to_have_text(["Fits"])


def test_news_keeps_focus_scrolling_and_typing_and_a_hidden_tab_asks_for_none(gateway, tab):
    tell(gateway, *(arrival(f"WO-{n:03}", quote=False, requested=ago(days=-10 - n)) for n in range(70)))
    page = tab.open("#/s/orders")
    page.get_by_label("Search orders").fill("wo-")
    expect(page.get_by_text("70 open orders found")).to_be_visible()
    link = page.get_by_role("link", name="WO-030")
    link.focus()
    assert (place := link.bounding_box()["y"]) < 800 and page.evaluate("scrollY") > 0
    tell(gateway, arrival("WO-new", quote=False, requested=ago(days=-45)))
    expect(page.get_by_text("71 open orders found")).to_be_attached()
    expect(link).to_be_focused()
    expect(page.get_by_label("Search orders")).to_have_value("wo-")
    assert link.bounding_box()["y"] == pytest.approx(place, abs=1)

    page.clock.install()
    press(page, "Next")
    expect(page.get_by_text("51–71 of 71")).to_be_visible()
    set_hidden(page, True)
    page.evaluate(COUNT_LOOKS)
    page.clock.run_for(60_000)
    assert page.evaluate("looks") == 0
    set_hidden(page, False)
    assert page.evaluate("looks") == 1


def test_a_feed_that_has_ended_or_gone_stale_is_plain_to_see(gateway, tab):
    page = tab.open("#/s/orders")
    expect(page.get_by_text("There are no open orders")).to_be_visible()
    expect(page.get_by_role("banner")).to_contain_text("No events yet")
    # In the shop it is still the evening before.
    for order, time, said in [
        ("A", datetime(2025, 3, 4, 2, tzinfo=UTC).isoformat(), "This history ends on Mon, March 3, 2025."),
        ("B", ago(hours=9), "The shop has stopped reporting. The last event came 9 h ago"),
    ]:
        tell(gateway, arrival(order, time=time))
        look_again(page)
        expect(page.locator("#banner")).to_contain_text(said)
    tell(gateway, arrival("C"))
    look_again(page)
    expect(page.locator("#banner")).to_be_hidden()


def test_trust_counts_the_promises_that_were_missed(gateway, tab):
    page = tab.open("#/s/trust")
    expect(page.get_by_text("No promise has fallen due yet")).to_be_visible()
    for n in range(60):
        order, came = f"WO-{n}", 4_000 - 48 * n
        end = finished(order, ago(hours=came - (1_000 if n % 4 == 0 else 10)))
        tell(gateway, arrival(order, time=ago(hours=came)), end)
    tell(gateway, arrival("Today"))
    look_again(page)
    expect(page.get_by_role("img", name="Of the last 60")).to_be_visible()
    trust = gateway.get("trust")
    missed = sum(d["completed"] > d["promised"] for d in trust["deliveries"])
    assert missed > 0
    expect(page.get_by_role("img", name=f"{missed} missed the promised date")).to_be_visible()
    expect(page.get_by_role("main")).to_contain_text(f"Promises kept{trust['promises_kept']:.0%}")
    expect(region(page, "Forecasters")).to_contain_text("Weight")


def test_each_shop_keeps_its_own_form(gateway, tab):
    gateway.http.post("/v1/shops/t/events", json=arrival("WO-1", "Press")).raise_for_status()
    page = tab.open("#/s/quote")
    ask(page, "M2", 4)
    page.get_by_role("combobox", name="Shop").select_option("t")
    expect(page.get_by_label("Work center of step 1").locator("option")).to_have_text(["Choose…", "Press"])
    page.go_back()
    expect(page.get_by_role("combobox", name="Shop")).to_have_value("s")
    expect(page.get_by_label("Hours of step 1")).to_have_value("4")


def test_an_unknown_order_is_told(tab):
    page = tab.open("#/s/orders/WO-2")
    expect(page.get_by_text("No such order")).to_be_visible()
    tab.forgive("404")


def test_every_view_is_readable_on_a_tablet(gateway, tab):
    long = "W" * 200
    tell(gateway, arrival(long, part=long, time=ago(hours=9), requested=ago(hours=1)), released(long))
    page = tab.open()
    ask(page)
    places = {"quote": "sure", "shop": "Release now", "orders": "Overdue", "trust": "Promises kept"}
    for place, text in (places | {f"orders/{quote(long)}": "History", "import": "Choose a file"}).items():
        tab.open(f"#/s/{place}")
        expect(page.get_by_role("main")).to_contain_text(text)
        assert page.evaluate(FAINT_TEXT) == []
        for width, height in [(768, 1024), (1024, 768)]:
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, place
