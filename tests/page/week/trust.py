"""The result of the back-test that was started at the beginning of the week."""

from playwright.sync_api import expect

from tests.page.planner import go_to, region


def play(week):
    page = week.page
    go_to(page, "Trust")
    page.reload()
    card = region(page, "Back-test")
    expect(card).to_contain_text("Too short to judge", timeout=180_000)
    scores = week.get("backtest")["result"]
    assert 50 < scores["orders"] < 150  # Two weeks of the plant's orders.
    expect(card).to_contain_text(f"on {scores['orders']} orders")
    expect(card.get_by_role("row")).to_contain_text(["Dates by", "Duecast", "Fixed", "Per-step", "Boosted"])
    miss = scores["methods"]["duecast"]["mae_days"]["value"]
    expect(card.get_by_role("row", name="Duecast").get_by_role("cell").last).to_have_text(f"{miss:.1f} days")
    expect(card).to_contain_text("Out of date. Since this result, the shop's settings have been corrected.")
