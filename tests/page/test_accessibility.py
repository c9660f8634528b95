"""The accessibility check itself. Each view's own tests call it."""

import pytest
from playwright.sync_api import expect

from tests.page.accessibility import check_accessible


def test_the_check_passes_the_page_and_fails_a_field_without_a_label(tab):
    page = tab.open()
    expect(page.get_by_role("button", name="Get a date")).to_be_visible()
    check_accessible(page)
    page.evaluate("document.querySelector('main').append(document.createElement('input'))")
    with pytest.raises(AssertionError, match="label at"):
        check_accessible(page)
