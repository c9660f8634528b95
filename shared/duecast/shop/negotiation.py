"""From a forecast and a requested date to a decision, and a simulated customer's answer to it."""

from typing import Literal, NamedTuple

from duecast.shop.forecast import Forecast
from duecast.shop.policy import Negotiation

Verdict = Literal["accept", "propose_later", "offer_earlier", "name_date"]


class Decision(NamedTuple):
    """What to tell the customer, and the date in model time."""

    verdict: Verdict
    promised: float


def decide(policy: Negotiation, forecast: Forecast, requested: float | None) -> Decision:
    """Accept the requested date, propose a later one, or offer an earlier one (sections 4.4 and 5.2)."""
    own = forecast.mean if policy.rule == "mean" else forecast.earliest
    if requested is None:
        return Decision("name_date", own)
    if policy.rule not in ("mean", "service_level"):
        return Decision("accept", requested)
    if requested < own:
        return Decision("propose_later", own)
    if policy.alpha is not None:
        earlier = forecast.as_of + (1 + policy.alpha) * (own - forecast.as_of)
        if earlier < requested:
            return Decision("offer_earlier", earlier)
    return Decision("accept", requested)
