"""The planner's page on a synthetic shop with 50 work centers and 2,000 open orders, in Chromium.

It fails if any view takes more than a second to open.

python -m benchmarks.page
"""

import random
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import httpx
from playwright.sync_api import Page

from tests.page.browser import Tab, chromium
from tests.page.planner import ago, enter_step, look_again, press
from tests.servers import running
from tests.support import eventually

CENTERS = [f"Center {number:02}" for number in range(1, 51)]
ORDERS = 2_000
OFFERS = 5
REPEATS = 5
TARGET_SECONDS = 1

# Resolves once a frame that holds the text has been painted. Playwright's own waiting looks too seldom.
SHOWN = """([selector, text]) => new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error(`no ${selector} shows ${text}`)), 60_000);
    const found = () => document.querySelector(selector)?.textContent.includes(text);
    const look = () => (found() ? setTimeout(resolve) : requestAnimationFrame(look));
    requestAnimationFrame(look);
})"""
# By the address of each view: where its content is shown, and a text of that. Today is the last, since the
# searches for its advice go on behind any view that follows it.
VIEWS = {
    "quote": ("h1", "deliver"),
    "offers": ("main table", "Q-"),
    "orders": ("main", "open orders"),
    "orders/WO-0001": (".history", "Arrived"),
    "shop": (".centers", CENTERS[-1]),
    "ahead": (".timeline", "WO-"),
    "capacity": (".of-centers", CENTERS[-1]),
    "trust": ("main", "Promises kept"),
    "import": (".upload", "export"),
    "today": (".meeting", "What to release"),
}


def events() -> Iterator[dict[str, Any]]:
    """Four in five orders are on the floor, and the rest are in the pool."""
    centers = {name: {"machines": 2} for name in CENTERS}
    shop = {"format": 1, "work_centers": centers, "release": {"rule": "continuous", "norm": 120}}
    yield {"type": "shop.configured", "time": ago(hours=3), "definition": shop}
    rng = random.Random(1)
    for number in range(ORDERS):
        order = {"order": f"WO-{number:04}", "time": ago(hours=1)}
        steps = [{"work_center": name, "hours": rng.uniform(0.5, 5)} for name in rng.sample(CENTERS, 5)]
        wanted = {"requested": ago(days=-rng.uniform(1, 25)), "part": f"Part {number % 300}"}
        yield order | wanted | {"type": "order.arrived", "steps": steps, "quote": False}
        if number % 5:
            yield order | {"type": "order.released"}


class Stopwatch:
    """Times what the planner waits for, and how long the browser's main thread works meanwhile."""

    def __init__(self, page: Page) -> None:
        self._page = page
        self._tools = page.context.new_cdp_session(page)
        self._tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def _work(self) -> float:
        metrics = self._tools.send("Performance.getMetrics")["metrics"]
        return float(next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration"))

    def report(self, title: str, act: Callable[[], object], before: Callable[[], object] = tuple) -> float:
        """Print a line of figures, and return the median wait in seconds."""
        waits, works = [], []
        for _ in range(REPEATS):
            before()
            work, began = self._work(), perf_counter()
            act()
            waits.append(perf_counter() - began)
            works.append(self._work() - work)
        figures = (f"{1e3 * seconds:>10.0f}" for seconds in (median(waits), max(waits), median(works)))
        print(f"{title:<42}", *figures, sep="", flush=True)
        return median(waits)


def measure(page: Page, http: httpx.Client) -> list[str]:
    """Print the figures, and return the views that take too long to open."""
    releases = (f"WO-{number:04}" for number in range(0, ORDERS, 5))

    def show(place: str) -> None:
        page.evaluate("place => { location.hash = place; }", f"#/big/{place}")
        page.evaluate(SHOWN, VIEWS[place])

    def afresh(place: str) -> None:
        """Load the page anew on another view, and give the shop news, so that nothing kept can serve."""
        other = "import" if place == "quote" else "quote"
        show(other)
        page.reload()
        page.evaluate(SHOWN, VIEWS[other])
        news = {"type": "order.released", "order": next(releases), "time": ago()}
        http.post("/v1/shops/big/events", json=news).raise_for_status()

    def refresh() -> None:
        with page.expect_response("**/floor") as floor:
            look_again(page)
        floor.value.finished()
        page.evaluate(SHOWN, VIEWS["shop"])

    def search(text: str, found: str) -> None:
        page.locator("[type=search]").fill(text)
        page.evaluate(SHOWN, ["main", found])

    def submit(form: str, selector: str, text: str) -> None:
        page.evaluate("form => document.querySelector(form).requestSubmit()", form)
        page.evaluate(SHOWN, [selector, text])

    def enter_downtime() -> None:
        page.keyboard.press("Escape")
        press(page, "Enter a change")

    watch = Stopwatch(page)
    print(f"{f'Of {REPEATS} tries, in ms':<42}{'median':>10}{'longest':>10}{'page CPU':>10}")
    show("shop")
    tabs = page.locator("header nav a").evaluate_all("links => links.map((a) => a.hash.split('/')[2])")
    assert set(tabs) <= VIEWS.keys(), f"not all of the tabs {tabs} are measured"
    watch.report("Refresh the shop", refresh)
    page.evaluate("document.querySelectorAll('[aria-expanded=false]').forEach((button) => button.click())")
    watch.report("Refresh it with every queue unfolded", refresh)
    show("orders")
    everything = f"{ORDERS + OFFERS:,}\xa0open"
    watch.report("Search orders", partial(search, "WO-123", "10\xa0open"), partial(search, "", everything))
    show("quote")
    enter_step(page, CENTERS[0], 3)
    watch.report("Get a date", partial(submit, "main form", ".answer[aria-busy=false]", "sure"))
    show("capacity")
    watch.report(
        "Show a downtime's effect", partial(submit, "dialog form", "dialog", "would do"), enter_downtime
    )
    waits = {
        place: watch.report(f"Open {place}", partial(show, place), partial(afresh, place)) for place in VIEWS
    }
    return [place for place, wait in waits.items() if wait > TARGET_SECONDS]


def main() -> None:
    with (
        TemporaryDirectory() as data,
        running("serve", "--data", data, "--train-every", 0) as (_, http),
        chromium() as browser,
    ):
        http.post("/v1/shops/big/events", json=list(events())).raise_for_status()
        eventually(lambda: http.get("/v1/shops/big/orders?limit=1").json()["orders"][0]["p50"], 300)
        for number, center in enumerate(CENTERS[:OFFERS]):
            offer = {"order": f"Q-{number}", "steps": [{"work_center": center, "hours": 2}]}
            http.post("/v1/shops/big/offers", json=offer).raise_for_status()
        tab = Tab(browser, http.base_url)
        slow = measure(tab.open(), http)
        assert not tab.faults, tab.faults
    if slow:
        raise SystemExit(f"Missed: {', '.join(slow)} took more than {TARGET_SECONDS} s to open.")


if __name__ == "__main__":
    main()
