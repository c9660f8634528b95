import pytest

from benchmarks import slips as planting
from duecast.quoting import words
from duecast.quoting.slips import replay
from tests.advising import day_shop


@pytest.mark.parametrize("kind", planting.KINDS)
def test_a_planted_cause_is_named_first(kind, monkeypatch):
    monkeypatch.setattr(planting, "WARM_UP_ORDERS", 30)
    monkeypatch.setattr(replay, "_STEPS", 0)  # The fewest futures.
    slip, _ = planting.answer(next(planting.cases(kind, seed=0)))
    assert (slip.verdict, slip.causes[0].kind) == ("slipped", kind)
    assert slip.causes[0].summary in slip.summary


@pytest.mark.parametrize(
    ("history", "kind"),
    [("ends_only", "overrun"), ("ends_only", "material"), ("ends_only", "held"), ("imported", "material")],
)
def test_also_where_the_reports_tell_less(history, kind, monkeypatch):
    monkeypatch.setattr(planting, "WARM_UP_ORDERS", 30)
    monkeypatch.setattr(replay, "_STEPS", 0)
    slip, _ = planting.answer(next(planting.cases(kind, seed=0)), history)
    assert slip.causes[0].kind == kind


def test_a_period_that_ends_at_midnight_ends_with_the_day_before():
    assert words.period(day_shop(), 0, 48) == "from Mon 1 Jan to Tue 2 Jan"
    assert words.period(day_shop(), 8, 50) == "from Mon 1 Jan 08:00 to Wed 3 Jan 02:00"
