import numpy as np
import pytest
from msgspec.structs import replace

from duecast.evaluation.backtest import score
from duecast.evaluation.backtest.conclusion import conclusion
from duecast.evaluation.backtest.stored_history import scorable
from duecast.orders import events as ev
from tests.evaluation.backtest.test_scores import LEADS, TRUE, played
from tests.stories import arrived, event, finished


def near(held):
    """Quotes that are close to the lead times, and whose 90% dates hold for this share of the orders."""
    holds = np.random.default_rng(1).random(len(LEADS)) < held
    return np.column_stack([LEADS - 0.1, LEADS + np.where(holds, 0.5, -0.05)])


@pytest.mark.parametrize(
    ("ours", "rule", "days", "kind", "reason"),
    [
        (near(0.9), TRUE, 300, "yes", "about as often as they should"),
        (near(1.0), TRUE, 300, "yes", "more often than they need to"),
        (near(0.7), TRUE, 300, "with_margin", "too seldom: quote at a higher service level"),
        (TRUE, TRUE, 300, "no_better", "no closer to the real completions than the per-step rule and the"),
        (TRUE, near(0.9), 300, "worse", "less close"),
        (near(0.9), TRUE, 30, "too_short", "may be chance"),
    ],
)
def test_the_worst_finding_decides_the_one_answer(ours, rule, days, kind, reason):
    answer = conclusion(score(played(LEADS, ours, rule, days=days)))
    assert answer.kind == kind
    assert reason in " ".join(answer.reasons)


def test_the_shops_own_dates_have_their_lead_time():
    assert score(played([2, 4], (3, 5), (1, 1), due=3)).due_dates.quoted_days.value == 3


def test_a_stored_order_is_tested_once_and_only_if_its_outcome_can_be_known():
    real = [arrived("A", 1, ("M1", 1.0)), finished("A", 5, "M1"), arrived("Open", 6, ("M1", 1.0))]
    told_again = arrived("A", 2, ("M1", 1.0))
    closed_in_a_book = [arrived("B", 1, ("M1", 1.0)), event(ev.OrderCompleted, 1, order="B")]
    mistake = arrived("C", 1, ("M1", 1.0))
    taken_back = event(ev.EventRetracted, 3, order="C", replaces=mistake.id)
    assert scorable([*reversed(real), told_again, *closed_in_a_book, mistake, taken_back]) == real


def test_an_order_whose_date_was_corrected_arrives_on_the_right_one():
    wrong = arrived("A", 900, ("M1", 1.0))
    right, done = arrived("A", 1, ("M1", 1.0), replaces=wrong.id), finished("A", 5, "M1")
    assert scorable([wrong, done, right]) == [replace(right, replaces=None), done]
