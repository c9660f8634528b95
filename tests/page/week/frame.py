"""What each stretch of the planner's week is given."""

from playwright.sync_api import expect

from tests.page.accessibility import check_accessible


class Week:
    """One tab on one server. `shop` is the model plant's name, once it has been imported."""

    def __init__(self, tab, http, shop=None):
        self.tab, self.page, self.http, self.shop = tab, tab.page, http, shop

    def get(self, path="", **params):
        """What a route of the shop answers, to set against what the page shows."""
        answer = self.http.get(f"/v1/shops/{self.shop}/{path}".rstrip("/"), params=params)
        return answer.raise_for_status().json()

    def post(self, path, body=None):
        """What a colleague or the MES does meanwhile."""
        return self.http.post(f"/v1/shops/{self.shop}/{path}", json=body).raise_for_status().json()

    def check_view(self):
        """Once it has loaded, the present view is accessible, and nothing has gone wrong so far."""
        expect(self.page.get_by_role("main").get_by_text("Loading…")).to_have_count(0)
        check_accessible(self.page)
        assert self.tab.faults == []
