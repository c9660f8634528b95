"""A simulated customer's answer when the shop asks for a later date."""

from math import sqrt

from duecast.shop.demand import Demand
from duecast.shop.negotiation import Decision
from duecast.shop.policy import Negotiation
from duecast.shop.shop import Shop
from duecast.simulation.streams import draw

# Where the most likely extension lies within the range that customers grant (section 4.4).
_MODES = {"manufacturer": 0.75, "customer": 0.25}


def agreed_date(
    shop: Shop, decision: Decision | None, order: str, arrival: float, requested: float | None, seed: int
) -> float | None:
    """What a simulated customer agrees to; None where the requested date stands."""
    if decision and decision.verdict in ("offer_earlier", "name_date"):
        return decision.promised
    if requested is None:
        return None
    asked = decision is not None and decision.verdict == "propose_later"
    if asked or picked(shop.negotiation, shop.demand, requested - arrival, seed, order):
        return granted(shop.demand, arrival, requested, seed, order)
    return None


def picked(policy: Negotiation, demand: Demand, allowance: float, seed: int, order: str) -> bool:
    """Whether blind or selective negotiation, which use no forecast, asks for a later date (section 5.1).

    Selective negotiation picks half of the tightest requests, so that both rules pick the same share.
    """
    if policy.rule == "blind":
        return draw(seed, "pick", order) < policy.share
    if policy.rule == "selective":
        least, most = demand.allowance
        tightest = min(1.0, 2 * policy.share)
        tight = allowance <= least + tightest * (most - least)
        return tight and draw(seed, "pick", order) * tightest < policy.share
    return False


def granted(demand: Demand, arrival: float, requested: float, seed: int, order: str) -> float:
    """The date that a simulated customer grants when asked for a later one."""
    share = draw(seed, "answer", order)
    if mode := _MODES.get(demand.market_power):
        share = sqrt(share * mode) if share < mode else 1 - sqrt((1 - share) * (1 - mode))
    return requested + share * demand.most_extension * (requested - arrival)
