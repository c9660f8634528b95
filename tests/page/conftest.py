import pytest

from duecast.simulation.compiled.futures import warm_up
from tests.page.browser import Tab, chromium
from tests.servers import Gateway
from tests.stories import quick_shop


@pytest.fixture(scope="module")
def browser():
    # Not for the session: while Playwright runs, no other test could start an event loop in this thread.
    with chromium() as running:
        warm_up()  # Else a first quote would wait for the engine to compile, or go without it.
        yield running


@pytest.fixture
def gateway(tmp_path):
    """A shop that delivers in weeks, far from both UTC and the browser's zone."""
    shop = quick_shop().changed(
        timezone="America/Los_Angeles",
        forecasting={"step_hours": 100.0},
        demand={"allowance": (300.0, 500.0)},
    )
    with Gateway(tmp_path, shop=shop) as running:
        yield running


@pytest.fixture
def tabs(browser):
    """Opens tabs. A test fails if any of them logs an error, or asks another host for anything."""
    opened = []

    def open_tab(address, **options):
        opened.append(Tab(browser, address, **options))
        return opened[-1]

    yield open_tab
    faults = [fault for tab in opened for fault in tab.faults]
    for tab in opened:
        tab.page.close()
    assert faults == []


@pytest.fixture
def tab(gateway, tabs):
    tab = tabs(gateway.address)
    yield tab
    tab.leave()
