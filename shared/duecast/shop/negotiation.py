"""From a forecast and a requested date to a decision, and a simulated customer's answer to it."""

from typing import Literal, NamedTuple

from duecast.shop.clock import SAME_INSTANT
from duecast.shop.forecast import Forecast
from duecast.shop.policy import Negotiation

Verdict = Literal["accept", "propose_later", "offer_earlier", "name_date"]


class Decision(NamedTuple):
    """What to tell the customer, and the date in model time."""

    verdict: Verdict
    promised: float


def decide(policy: Negotiation, forecast: Forecast, requested: float | None) -> Decision:
    """Accept the requested date, propose a later one, or offer an earlier one (sections 4.4 and 5.2)."""
    if forecast.first_accepted is not None and forecast.unhurried is not None:
        return choose(policy, forecast.as_of, forecast.first_accepted, forecast.unhurried, requested)
    own = forecast.mean if policy.rule == "mean" else forecast.earliest
    return choose(policy, forecast.as_of, own, own, requested)


def choose(
    policy: Negotiation, now: float, first_accepted: float, unhurried: float, requested: float | None
) -> Decision:
    """The decision, from the first date that holds at any priority and the one that holds at its own."""
    if requested is None:
        return Decision("name_date", unhurried)
    if not negotiates(policy):
        return Decision("accept", requested)
    if requested < first_accepted - SAME_INSTANT:
        return Decision("propose_later", first_accepted)
    if policy.alpha is not None:
        earlier = max(now + (1 + policy.alpha) * (unhurried - now), first_accepted)
        if earlier < requested - SAME_INSTANT:
            return Decision("offer_earlier", earlier)
    return Decision("accept", requested)


def negotiates(policy: Negotiation) -> bool:
    """Whether the forecast decides if a date is accepted."""
    return policy.rule in ("mean", "service_level")
