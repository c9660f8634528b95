"""A planner's week on the synthetic model plant, from an empty data folder, with no terminal.

Each stretch is the `play` of a module in `week/`, and finds the shop as the one before has left it.
"""

import pytest

from tests.page.planner import go_to
from tests.page.week import capacity, orders, quote, setup, trust
from tests.page.week.frame import Week
from tests.servers import running


@pytest.mark.long
def test_a_planners_week_from_an_empty_data_folder(tmp_path, tabs):
    with running("serve", "--data", tmp_path, "--train-every", 0) as (_, http):
        week = Week(tabs(http.base_url), http)
        for stretch in (setup, capacity, quote, orders, trust):
            stretch.play(week)
            week.check_view()
        for view in week.page.get_by_role("navigation", name="Views").get_by_role("link").all_inner_texts():
            go_to(week.page, view)
            week.check_view()
        week.tab.leave()
