"""The shop of Mezzogori, Romagnoli and Zammori (2021), section 4.1, as one configuration."""

from duecast.shop.demand import Demand, RandomRoutings
from duecast.shop.policy import Forecasting, Negotiation, Release
from duecast.shop.shop import Shop, WorkCenter


def paper_shop() -> Shop:
    """Six machines at 90% utilisation, with periodic release at norm 8 and EDD."""
    return Shop(
        format=1,
        work_centers={f"M{n}": WorkCenter() for n in range(1, 7)},
        release=Release(rule="periodic", period=1.0, norm=8.0),
        forecasting=Forecasting(step_hours=4.0),
        negotiation=Negotiation(priority="promised"),
        demand=Demand(
            rate=1.54,
            allowance=(28.0, 56.0),
            # This phase gives a mean of exactly 1 after the cut at 4.
            random_routings=RandomRoutings(steps=(1, 6), phase_hours=0.50583775, longest=4.0),
        ),
    )
