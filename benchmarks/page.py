"""The planner's page on a synthetic shop with 50 work centers and 2,000 open orders, in Chromium.

python -m benchmarks.page
"""

import random
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

from playwright.sync_api import Page

from tests.page.browser import Tab, chromium
from tests.page.planner import ago, enter_step, look_again
from tests.servers import running
from tests.support import eventually

CENTERS = [f"Center {number:02}" for number in range(1, 51)]
ORDERS = 2_000
REPEATS = 5

# Resolves once a frame that holds the text has been painted. Playwright's own waiting looks too seldom.
SHOWN = """([selector, text]) => new Promise((resolve) => {
    const found = () => document.querySelector(selector)?.textContent.includes(text);
    const look = () => (found() ? setTimeout(resolve) : requestAnimationFrame(look));
    requestAnimationFrame(look);
})"""
VIEWS = {
    "shop": (".centers", CENTERS[-1]),
    "orders": ("main", f"{ORDERS:,}\xa0open orders"),
    "trust": ("main", "Promises kept"),
    "orders/WO-0001": (".history", "Arrived"),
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

    def report(self, title: str, act: Callable[[], object], before: Callable[[], object] = tuple) -> None:
        waits, works = [], []
        for _ in range(REPEATS):
            before()
            work, began = self._work(), perf_counter()
            act()
            waits.append(perf_counter() - began)
            works.append(self._work() - work)
        print(f"{title:<42}{1e3 * median(waits):>8.0f}{1e3 * median(works):>18.0f}", flush=True)


def measure(page: Page) -> None:
    def show(place: str, selector: str, text: str) -> None:
        page.evaluate("place => { location.hash = place; }", f"#/big/{place}")
        page.evaluate(SHOWN, [selector, text])

    def afresh() -> None:
        show("quote", "h1", "deliver")
        page.reload()
        page.evaluate(SHOWN, ["h1", "deliver"])

    def refresh() -> None:
        with page.expect_response("**/floor") as floor:
            look_again(page)
        floor.value.finished()
        page.evaluate(SHOWN, VIEWS["shop"])

    def search(text: str, found: str) -> None:
        page.locator("[type=search]").fill(text)
        page.evaluate(SHOWN, ["main", found])

    def quote() -> None:
        page.evaluate("document.querySelector('form').requestSubmit()")
        page.evaluate(SHOWN, [".answer[aria-busy=false]", "sure"])

    watch = Stopwatch(page)
    print(f"{f'Median of {REPEATS}, in ms':<42}{'wait':>8}{'main-thread CPU':>18}")
    for place, sign in VIEWS.items():
        watch.report(f"Open {place}", partial(show, place, *sign), afresh)
    show("shop", *VIEWS["shop"])
    watch.report("Refresh the shop", refresh)
    page.evaluate("document.querySelectorAll('[aria-expanded=false]').forEach((button) => button.click())")
    watch.report("Refresh it with every queue unfolded", refresh)
    show("orders", *VIEWS["orders"])
    watch.report(
        "Search orders", partial(search, "WO-123", "10\xa0open"), partial(search, "", "2,000\xa0open")
    )
    show("quote", "h1", "deliver")
    enter_step(page, CENTERS[0], 3)
    watch.report("Get a date", quote)


def main() -> None:
    with (
        TemporaryDirectory() as data,
        running("serve", "--data", data, "--train-every", 0) as (_, http),
        chromium() as browser,
    ):
        http.post("/v1/shops/big/events", json=list(events())).raise_for_status()
        eventually(lambda: http.get("/v1/shops/big/orders?limit=1").json()["orders"][0]["p50"], 300)
        tab = Tab(browser, http.base_url)
        measure(tab.open())
        assert not tab.faults, tab.faults


if __name__ == "__main__":
    main()
