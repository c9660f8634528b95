"""Chromium on the planner's page, with a record of all that went wrong in it."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import missing

PATIENCE_MS = 60_000
_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        missing("Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_FLAGS) as browser,
    ):
        yield browser


class Tab:
    """A browser tab far from every shop's time zone. `faults` are its errors, and requests to other hosts."""

    def __init__(self, browser, address, **options):
        defaults = {
            "locale": "en-US",
            "timezone_id": "Pacific/Kiritimati",
            "viewport": {"width": 1280, "height": 800},
        }
        self.address = str(address).rstrip("/")
        self.page = browser.new_page(**defaults | options)
        self.faults, self.requests = [], []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on(
            "console", lambda said: said.type in ("error", "warning") and self.faults.append(said.text)
        )
        self.page.on("pageerror", lambda error: self.faults.append(error.stack or error.message))
        self.page.on(
            "dialog", lambda dialog: (self.faults.append(f"dialog: {dialog.message}"), dialog.dismiss())
        )
        self.page.on("request", self._requested)

    def _requested(self, request):
        self.requests.append(request.url)
        if not request.url.removeprefix("blob:").startswith((f"{self.address}/", "data:")):
            self.faults.append(f"request to {request.url}")

    def open(self, place=""):
        self.page.goto(f"{self.address}/{place}")
        return self.page

    def leave(self):
        """Before the server goes, or the page would log that it is gone."""
        self.page.goto("about:blank")

    def forgive(self, text):
        """Chromium itself logs each request that is refused, or that finds no server."""
        assert any(text in fault for fault in self.faults), f"no fault with {text!r}"
        self.faults[:] = [fault for fault in self.faults if text not in fault]
