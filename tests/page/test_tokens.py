import pytest
from playwright.sync_api import expect

from duecast_services.gateway.access import Access, add_token
from tests.page.planner import arrival, ask, go_to, offer, press, region
from tests.servers import Gateway


@pytest.fixture
def tokens(tmp_path):
    grants = {
        "full": (False, None),
        "reader": (True, None),
        "only t": (False, "t"),
        "only new": (False, "new"),
    }
    file = tmp_path / "tokens.toml"
    return {name: add_token(file, read_only=grant[0], shop=grant[1]) for name, grant in grants.items()}


@pytest.fixture
def gateway(tmp_path, tokens):
    with Gateway(tmp_path, Access("127.0.0.1", tmp_path / "tokens.toml")) as running:
        running.http.headers["Authorization"] = f"Bearer {tokens['full']}"
        running.http.post("/v1/shops/t/events", json=arrival("T-1", "Press")).raise_for_status()
        yield running


def sign_in(page, token):
    page.get_by_label("Access token").fill(token)
    page.keyboard.press("Enter")


def test_a_token_is_asked_for_once_and_never_put_in_an_address(tab, tokens):
    page = tab.open("#/s/quote")
    sign_in(page, "not-the-token")
    expect(page.get_by_role("alert")).to_have_text("That token was not accepted.")
    tab.forgive("401")
    sign_in(page, tokens["full"])
    ask(page)
    offer(page, "WO-1")
    page.reload()
    expect(region(page, "Answer")).to_contain_text("Offered as WO-1")
    go_to(page, "Orders")
    with page.expect_download() as started:
        press(page, "Export CSV")
    assert "WO-1" in started.value.path().read_text(encoding="utf-8-sig")
    assert not [url for url in [*tab.requests, page.url] if tokens["full"] in url]
    assert page.evaluate("localStorage.length + document.cookie.length") == 0

    press(page, "Sign out")
    expect(page.get_by_label("Access token")).to_be_focused()
    assert page.evaluate("sessionStorage.length") == 0


def test_a_read_only_token_can_ask_but_not_offer_or_import(tab, tokens):
    page = tab.open("#/s/quote")
    sign_in(page, tokens["reader"])
    ask(page)
    expect(region(page, "Answer")).to_contain_text("Your token is read-only")
    expect(page.get_by_role("button", name="Offer this date")).to_be_hidden()
    expect(page.get_by_role("navigation").get_by_role("link", name="Offers")).to_be_visible()
    expect(page.get_by_role("navigation").get_by_role("link", name="Import")).to_be_hidden()


def test_a_token_that_is_limited_to_a_shop_leads_to_that_shop(tab, tokens):
    page = tab.open("#/s/orders")
    sign_in(page, tokens["only t"])
    expect(page.get_by_role("link", name="T-1")).to_be_visible()
    expect(page.get_by_role("combobox", name="Shop")).to_be_hidden()

    press(page, "Sign out")
    sign_in(page, tokens["only new"])
    expect(page.get_by_label("Shop name")).to_have_value("new")
    expect(page.get_by_label("Shop name")).not_to_be_editable()
