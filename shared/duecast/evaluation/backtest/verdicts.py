"""What a back-test's scores mean, in plain words."""

from collections import defaultdict
from typing import Literal

from msgspec import Struct

from duecast.evaluation.backtest.scores import METHODS, Scores
from duecast.evaluation.report import Tone

_FEW_ORDERS, _FEW_BLOCKS = 60, 5
_LOSSES = {"mae_days": "the median's error", "pinball_days": "the pinball loss of the 90% date"}


class Verdict(Struct):
    """One conclusion from the scores: its kind for programs, and its text for people."""

    kind: Literal[
        "too_short",
        "better",
        "no_better",
        "worse",
        "rival_wins",
        "holds",
        "too_early",
        "too_late",
        "hindsight",
    ]
    tone: Tone
    text: str


def verdicts(scores: Scores) -> list[Verdict]:
    """The conclusions that the scores allow."""
    if is_too_short(scores):
        found = [_too_short(scores), *_rivals_wins(scores)]
    else:
        found = [comparison(scores, rule) for rule in scores.gains]
        found += _rivals_wins(scores) + _coverage(scores)
    if scores.hindsight:
        text = (
            f"Hindsight was needed: {scores.hindsight:,} of the {scores.orders:,} orders have no planned "
            "routing, so they were quoted on the routing that they turned out to have. That flatters "
            "every method but the fixed lead time."
        )
        found.append(Verdict("hindsight", "bad", text))
    return found


def is_too_short(scores: Scores) -> bool:
    """Whether the history allows no conclusion beyond chance."""
    return scores.finished < _FEW_ORDERS or scores.blocks < _FEW_BLOCKS


def _too_short(scores: Scores) -> Verdict:
    errors = {method: accuracy.mae_days.value or 0.0 for method, accuracy in scores.methods.items()}
    rule = min(scores.gains, key=errors.__getitem__)
    standing = "ahead of" if errors["duecast"] < errors[rule] else "no better than"
    text = (
        f"The history is too short to judge: {scores.finished:,} finished orders in {scores.blocks:g} "
        f"blocks of {scores.block_days:.0f} days, where it takes {_FEW_ORDERS} orders and {_FEW_BLOCKS} "
        f"blocks. So far Duecast is {standing} the {METHODS[rule].lower()}, with a mean error of "
        f"{errors['duecast']:.1f} days against {errors[rule]:.1f}, but that may be chance."
    )
    return Verdict("too_short", "bad", text)


def comparison(scores: Scores, rule: str) -> Verdict:
    """Duecast against one rival. It differs only if both losses agree, and one does so beyond chance."""
    gain, name = scores.gains[rule], METHODS[rule].lower()
    ours, theirs = scores.methods["duecast"], scores.methods[rule]
    figures = (
        f"its median is off by {ours.mae_days.value:.1f} days against {theirs.mae_days.value:.1f}, and its "
        f"90% date has a pinball loss of {ours.pinball_days.value:.2f} against "
        f"{theirs.pinball_days.value:.2f}"
    )
    both = gain.mae_days, gain.pinball_days
    if any((figure.low or 0) > 0 for figure in both) and all((figure.value or 0) > 0 for figure in both):
        return Verdict("better", "good", f"Duecast is better than the {name}: {figures}.")
    if any((figure.high or 0) < 0 for figure in both) and all((figure.value or 0) < 0 for figure in both):
        return Verdict("worse", "bad", f"Duecast is worse than the {name}: {figures}.")
    return Verdict("no_better", "bad", f"Duecast is no better than the {name}, beyond chance: {figures}.")


def _rivals_wins(scores: Scores) -> list[Verdict]:
    """Each loss on which a rival did better than Duecast, however narrowly."""
    found = []
    for loss, rival in scores.best.items():
        if rival != "duecast":
            theirs, ours = (getattr(scores.methods[method], loss).value for method in (rival, "duecast"))
            high = getattr(scores.gains[rival], loss).high
            sure = "That is beyond chance" if high is not None and high < 0 else "That may be chance"
            text = (
                f"A rival wins on {_LOSSES[loss]}: the {METHODS[rival].lower()}, with {theirs:.2f} days "
                f"against Duecast's {ours:.2f}. {sure}."
            )
            found.append(Verdict("rival_wins", "bad", text))
    return found


def training_note(scores: Scores) -> str:
    """Which models were trained, and why the others were not."""
    training, by_reason = scores.training, defaultdict(list)
    for name, reason in training.not_trained.items():
        by_reason[reason].append(name)
    said = [f"Not trained: {', '.join(names)}, since {reason}." for reason, names in by_reason.items()]
    if training.published:
        models = ", ".join(f"{name} ({count})" for name, count in training.published.items())
        rounds = f"{training.rounds} round{'s' * (training.rounds > 1)}"
        said.insert(0, f"Trained on the past alone, in {rounds}. Models put into force: {models}.")
    return " ".join(said) or "The shop has no forecaster that needs training."


def _coverage(scores: Scores) -> list[Verdict]:
    """Whether the 90% dates held as often as they should, if the history gives an interval for that."""
    held = scores.methods["duecast"].coverage
    if held.low is None or held.high is None:
        return []
    text = f"Its 90% dates held for {held.text('.0%')} of orders"
    if held.high < 0.9:
        return [Verdict("too_early", "bad", f"{text}: too seldom. Quote at a higher service level.")]
    if held.low > 0.9:
        return [Verdict("too_late", "plain", f"{text}: they are more cautious than they need be.")]
    return [Verdict("holds", "good", f"{text}, which is within chance of 90%.")]
