"""The recommended preset against plain workload control, in tardy orders and in cost."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from duecast.errors import DuecastError
from duecast.evaluation.study.experiments import MAIN, NAMES, Experiments
from duecast.evaluation.study.statistics import difference, mean_of
from duecast.evaluation.study.tables import Cell, Column, PolicyRow, ResultTable, policy_table
from duecast.quoting import offline
from duecast.shop import presets
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats
from duecast.simulation.records import Results

PRESET, PLAIN = "recommended preset", "plain WLC"
_LATENESS_TIMES = (0.2, 1, 5)


class Weights(NamedTuple):
    """The cost of one order for one hour: on the shop floor, complete before its promise, and late."""

    holding: float = 1.0
    earliness: float = 1.0
    lateness: float = 10.0

    def check(self) -> None:
        if not all(0 <= weight < inf for weight in self):
            raise DuecastError(f"each cost weight must be finite and 0 or more, not {tuple(self)}")

    def costs(self, results: Results) -> tuple[Floats, Floats, Floats]:
        """The costs of holding, earliness and lateness per order, in each run.

        An order in the pool holds no material, and so costs nothing.
        """
        return (
            self.holding * results["sftt"],
            self.earliness * results["mean_earliness"],
            self.lateness * results["mean_tardiness"],
        )

    def total(self, results: Results) -> Floats:
        holding, earliness, lateness = self.costs(results)
        return holding + earliness + lateness


def preset_shop(experiments: Experiments) -> Shop:
    return presets.recommended(experiments.wlc(MAIN))


def contenders(experiments: Experiments) -> dict[str, Results]:
    """The figures of the preset and of the policies that it is compared with, by name."""
    runs, shop, best = (
        experiments.scale.preset_runs,
        preset_shop(experiments),
        experiments.paper_forecasters[-1],
    )
    return {
        "push": experiments.play(experiments.push(), runs),
        PLAIN: experiments.play(experiments.wlc(MAIN), runs),
        f"the paper's method, {NAMES[best]}": experiments.negotiated(MAIN, best, runs=runs),
        "the preset's rules, no negotiation": experiments.play(
            shop.changed(negotiation={"rule": "none"}), runs
        ),
        PRESET: experiments.play(shop, runs, offline.quoters(shop, "twin"), "twin"),
    }


def recommended(experiments: Experiments, weights: Weights) -> Iterator[ResultTable]:
    """The tables of the preset's tardiness and costs."""
    played = contenders(experiments)
    plain = played[PLAIN]
    yield policy_table(
        "recommended",
        "Tardiness",
        f"Plain WLC has EDD and norm {experiments.label(MAIN)}. "
        f"The preset: {_described(preset_shop(experiments))}. Mean "
        "tardiness is in hours over all orders; the worst is each run's latest order. The change is "
        "against plain WLC.",
        ("System",),
        [PolicyRow((name,), results, plain) for name, results in played.items()],
        ("negotiated_percent", "mean_tardiness", "max_tardiness", "gtt"),
    )
    others = [weights._replace(lateness=weights.lateness * times) for times in _LATENESS_TIMES]
    rows: list[list[Cell]] = [
        [
            name,
            *map(mean_of, (*weights.costs(results), weights.total(results))),
            *(
                None if name == PLAIN else difference(each.total(results), each.total(plain))
                for each in others
            ),
        ]
        for name, results in played.items()
    ]
    changes = zip(("change_cheap_lateness", "change", "change_dear_lateness"), others, strict=True)
    yield ResultTable(
        "costs",
        "Cost per order",
        f"An hour on the shop floor costs {weights.holding:g}, an hour complete before the promised date "
        f"{weights.earliness:g}, and an hour late {weights.lateness:g}. These weights are assumptions, so "
        "the change from plain WLC is also shown with cheaper and with dearer lateness.",
        [
            Column("system", "System"),
            *(Column(key, key.title(), 1) for key in (*Weights._fields, "total")),
            *(Column(key, f"Change, lateness at {each.lateness:g}", 1) for key, each in changes),
        ],
        rows,
    )


def _described(shop: Shop) -> str:
    release, dispatch, asks = shop.release, shop.dispatch, shop.negotiation
    return (
        f"{release.rule} release, {dispatch.rule} dispatch, and a later date asked for when the twin, with "
        f"{shop.forecasting.futures} futures, gives the requested one a chance below {asks.service_level:.1%}"
    )
