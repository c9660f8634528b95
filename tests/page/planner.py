"""What a planner does on the page, and what a MES does meanwhile."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import msgspec
from playwright.sync_api import expect


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go_to(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()
    expect(page).to_have_title(f"{view} · Duecast")


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def promised_day(page):
    return region(page, "Answer").locator(".headline strong")


def enter_step(page, center, hours, step=1):
    page.get_by_label(f"Work center of step {step}").select_option(center)
    page.get_by_label(f"Hours of step {step}").fill(str(hours))


def ask(page, center="M1", hours=2):
    enter_step(page, center, hours)
    press(page, "Get a date")
    expect(region(page, "Answer")).to_contain_text("sure")


def offer(page, order):
    page.get_by_label("Order number").fill(order)
    press(page, "Offer this date")
    expect(region(page, "Answer")).to_contain_text(f"Offered as {order}")


def set_hidden(page, hidden):
    """A headless tab is always visible. One that comes into view looks again at once."""
    page.evaluate(
        """(value) => {
            Object.defineProperty(document, "hidden", { value, configurable: true });
            document.dispatchEvent(new Event("visibilitychange"));
        }""",
        hidden,
    )


def look_again(page):
    set_hidden(page, False)


def in_days(days):
    """A day in the zone of the `gateway` fixture's shop."""
    return datetime.now(ZoneInfo("America/Los_Angeles")).date() + timedelta(days=days)


def ago(**time):
    return (datetime.now(UTC) - timedelta(**time)).isoformat()


def arrival(order, center="M1", hours=1.0, **fields):
    steps = [{"work_center": center, "hours": hours}]
    return {"type": "order.arrived", "time": ago(minutes=5), "order": order, "steps": steps} | fields


def configuration(shop):
    return {"type": "shop.configured", "time": ago(), "definition": msgspec.to_builtins(shop)}


def tell(gateway, *events):
    gateway.post("events", list(events)).raise_for_status()


def spoken(date):
    return f"{date:%a}, {date:%B} {date.day}"
