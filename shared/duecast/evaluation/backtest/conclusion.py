"""A back-test's verdicts as one answer to the planner's question: can the dates be trusted?"""

from typing import Literal

from msgspec import Struct

from duecast.evaluation.backtest.scores import METHODS, Scores
from duecast.evaluation.backtest.verdicts import comparison, is_too_short

_SIMPLE_RULES = ("per_step", "fixed")
_LEAST_HELD = 0.85  # Below this share, the 90% dates get no plain yes, even where chance may explain it.


class Conclusion(Struct):
    """The answer: its kind for programs, and for people a headline and the reasons, which have no figures."""

    kind: Literal["yes", "with_margin", "no_better", "worse", "too_short"]
    headline: str
    reasons: list[str]


def conclusion(scores: Scores) -> Conclusion:
    """The worst that the scores show decides the answer."""
    held = scores.methods["duecast"].coverage
    if is_too_short(scores) or held.value is None:
        reason = (
            "The test covers too few orders, or too few of the shop's lead times: all this may be chance."
        )
        return Conclusion("too_short", "Too short to judge", [reason, *_hindsight(scores)])
    standings = {rival: comparison(scores, rival).kind for rival in scores.gains}
    ahead, level = (
        " and the ".join(METHODS[rule].lower() for rule in _SIMPLE_RULES if standings[rule] == kind)
        for kind in ("worse", "no_better")
    )
    if ahead:
        against_rules = f"It came less close to the real completions than the {ahead}."
    elif level:
        against_rules = f"It came no closer to the real completions than the {level}, beyond chance."
    else:
        against_rules = "It came closer to the real completions than both simple rules."
    surely_short = held.high is not None and held.high < 0.9
    falls_short = surely_short or held.value < _LEAST_HELD
    if surely_short:
        holding = "Duecast's 90% dates held too seldom: quote at a higher service level."
    elif falls_short:
        holding = "Duecast's 90% dates held too seldom, maybe by chance: quote at a higher service level."
    elif held.low is not None and held.low > 0.9:
        holding = "Duecast's 90% dates held more often than they need to."
    else:
        holding = "Duecast's 90% dates held about as often as they should."
    reasons = [holding, against_rules]
    if standings.get("trees") == "worse":
        reasons.append("The boosted trees came closer than Duecast.")
    reasons += _hindsight(scores)
    if ahead:
        return Conclusion("worse", "No: a simple rule did better", reasons)
    if falls_short:
        return Conclusion("with_margin", "Only with a margin", reasons)
    if level:
        return Conclusion("no_better", "Yes, but a simple rule would do as well", reasons)
    return Conclusion("yes", "Yes, the dates held", reasons)


def _hindsight(scores: Scores) -> list[str]:
    """The caveat for orders that had no plan, if there were any."""
    if not scores.hindsight:
        return []
    some = "Most" if 2 * scores.hindsight > scores.orders else "Some"
    return [f"{some} orders had no plan, and were quoted on the steps that they really took, which flatters."]
