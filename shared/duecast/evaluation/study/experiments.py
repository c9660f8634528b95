"""The simulations, norm searches and trainings behind a study, each done once."""

from collections.abc import Callable
from functools import cached_property
from math import nan
from typing import Any, NamedTuple, TypeVar

from duecast.errors import DuecastError
from duecast.evaluation.comparison import Comparison, compare
from duecast.evaluation.study.progress import NestedProgress
from duecast.evaluation.study.scales import Scale
from duecast.evaluation.study.tuning import Goal, Tuning, busiest, run_length, searched_shop, tune
from duecast.forecasting import networks
from duecast.forecasting.models import Model
from duecast.forecasting.simulated_training import train_models
from duecast.quoting import offline
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from duecast.simulation import capacity
from duecast.simulation.records import Figures, Results
from duecast.simulation.runs import simulate
from duecast.simulation.sales import QuoterFactory
from duecast.simulation.streams import stream_seed

T = TypeVar("T")

GOALS: dict[Goal, str] = {"tardiness": "least tardiness", "wip": "least WIP"}
POWERS = ("balanced", "manufacturer", "customer")
NAMES = {
    "land": "Land's rule",
    "linear": "linear",
    "quadratic": "quadratic",
    "lasso": "lasso",
    "mlp": "MLP",
    "rich_mlp": "rich MLP",
    "twin": "twin",
}
# The arrival rate at which push has the paper's 14% of tardy orders. At its printed 1.54, push has 8.5%.
MATCHED_RATE = 1.562
_NO_FIGURES = Figures._make([nan] * len(Figures._fields))


def matched_shop() -> Shop:
    """The paper's shop at the matched load."""
    return paper_shop().changed(demand={"rate": MATCHED_RATE})


class Setting(NamedTuple):
    """One of the paper's systems of workload control."""

    dispatch: str = "edd"
    goal: Goal = "tardiness"
    stressed: bool = False


MAIN, LEAN, STRESSED = Setting(), Setting(goal="wip"), Setting(stressed=True)
SETTINGS = tuple(Setting(dispatch, goal) for dispatch in ("edd", "odd") for goal in GOALS)


class Experiments:
    """Runs a study's experiments on one shop, and keeps each result for the tables that share it.

    Policies are judged on the runs of `seed`. Norms are chosen, and models trained, on other runs.
    """

    def __init__(self, shop: Shop, scale: Scale, seed: int, progress: NestedProgress) -> None:
        self.given, self.scale, self.seed, self.progress = shop, scale, seed, progress
        self.matched = shop == matched_shop()
        self.of_paper = self.matched or shop == paper_shop()
        self.warm_up, self.hours = (scale.length * hours for hours in run_length(shop))
        self.left_out: list[str] = []
        self._span: dict[str, Any] = {"warm_up": self.warm_up, "hours": self.hours}
        self._own_seed = stream_seed(seed, "tuning")
        self._known: dict[str, Any] = {}
        self._base = searched_shop(shop).changed(
            negotiation={"rule": "none", "alpha": None, "share": 0.2},
            demand={"market_power": "balanced"},
            forecasting={"futures": scale.futures},
        )
        try:
            networks.check_tensorflow()
            self.has_networks = True
        except DuecastError as error:
            self.has_networks = False
            self.left_out.append(f"Both MLPs are left out, since {error}.")

    def _once(self, work: Callable[[], T], *key: object) -> T:
        """The result of `work`, which is done only the first time that this key is asked for."""
        name = repr(key)
        if name not in self._known:
            self._known[name] = work()
        return self._known[name]

    def available(self, *forecasters: str) -> list[str]:
        """Those of the forecasters that can be trained with what is installed."""
        return [name for name in forecasters if self.has_networks or "mlp" not in name]

    @property
    def paper_forecasters(self) -> list[str]:
        return self.available("land", "linear", "mlp")

    @cached_property
    def allowances(self) -> dict[float, Results]:
        """Push with ODD at several allowances per step, around a third of what the customers give."""
        demand = self.given.demand
        unit = demand.median_allowance / capacity.mean_steps(demand) / 12
        pushed = self._base.changed(release={"rule": "push"}, dispatch={"rule": "odd"})
        return {
            c: simulate(
                pushed.changed(dispatch={"allowance": c}), self.scale.runs, self._own_seed, **self._span
            )
            for c in (float(f"{unit * k:.2g}") for k in range(1, 8))
        }

    @property
    def best_allowance(self) -> float:
        return min(self.allowances, key=lambda c: self.allowances[c]["tardy_percent"].mean())

    def shop(self, dispatch: str = "edd", stressed: bool = False) -> Shop:
        """The shop before its norm is tuned. The paper's keeps its printed allowance and stressed rate."""
        shop = self._base.changed(dispatch={"rule": dispatch})
        if not self.of_paper:
            shop = shop.changed(dispatch={"allowance": self.best_allowance})
        if stressed:
            rate = shop.demand.rate * 0.95 / capacity.utilisation(shop)[busiest(shop)]
            shop = shop.changed(demand={"rate": 1.64 if self.of_paper else rate})
        return shop

    def push(self, dispatch: str = "edd", stressed: bool = False) -> Shop:
        """The shop with no norm."""
        return self.shop(dispatch, stressed).changed(release={"rule": "push"})

    def search(self, shop: Shop, runs: int, beyond: int = 0) -> Tuning:
        """The search for this shop's norm."""

        def work() -> Tuning:
            return tune(
                shop, runs=runs, seed=self._own_seed, beyond=beyond, progress=self.progress, **self._span
            )

        return self._once(work, "search", shop, runs, beyond)

    def tuning(self, setting: Setting) -> Tuning:
        """The search for the norm of one of the paper's settings."""
        shop = self.shop(setting.dispatch, setting.stressed)
        return self.search(shop, self.scale.runs, beyond=0 if setting.stressed else 1)

    def wlc(self, setting: Setting) -> Shop:
        """The shop at its tuned norm."""
        return self._once(lambda: self._at_tuned_norm(setting), "wlc", setting)

    def _at_tuned_norm(self, setting: Setting) -> Shop:
        """The shop at the best norm, or at the next higher one that starves no order.

        The lowest allowed norm is on the edge: it may starve an order in runs outside the search.
        """
        tuning = self.tuning(setting)
        for norm in sorted(norm for norm in tuning.allowed if norm >= tuning.best(setting.goal)):
            shop = tuning.searched.changed(release={"norm": norm})
            try:
                results = simulate(shop, self.scale.runs, self.seed, **self._span)
                if shop.forecasting.step_hours is None:
                    per_step = results["sftt"].mean() / capacity.mean_steps(shop.demand)
                    shop = shop.changed(forecasting={"step_hours": float(per_step)})
                self._models(shop, setting)
                return shop
            except capacity.OverloadedError:
                self.left_out.append(
                    f"With {setting.dispatch.upper()}, norm {norm:g} passed the search but starved an order "
                    "in later runs, so the next higher norm takes its place."
                )
        raise DuecastError(f"with {setting.dispatch.upper()}, every norm starves orders in the pool")

    def _models(self, shop: Shop, setting: Setting) -> dict[str, Model]:
        if setting in (MAIN, LEAN):
            return self._compare(shop, setting == MAIN, masked=True).models
        names, runs = self.available("linear", "mlp"), self.scale.training_runs
        return self._once(
            lambda: train_models(shop, names, self.seed, runs=runs, **self._span)[0], "models", shop
        )

    def comparison(self, setting: Setting, *, masked: bool = True) -> Comparison:
        """The errors on unseen runs: of every forecaster in the main setting, else of the paper's."""
        return self._compare(self.wlc(setting), setting == MAIN, masked=masked)

    def _compare(self, shop: Shop, main: bool, *, masked: bool) -> Comparison:
        scale = self.scale
        if masked:
            names = ["land", "linear", "mlp", *self._polynomials]
            if main:
                names += ["rich_mlp", "twin"]
        else:
            names = ["linear", "mlp"] if main else ["linear"]
        sizes: Any = {"runs": scale.training_runs, "test_runs": scale.test_runs, "futures": scale.futures}

        def report(stage: str, done: float, total: float) -> None:
            self.progress(0.4 + 0.6 * done / total if stage == "Testing" else 0.0, 1)

        def work() -> Comparison:
            forecasters = self.available(*names)
            return compare(
                shop, forecasters, self.seed, masked=masked, progress=report, **sizes, **self._span
            )

        return self._once(work, "compare", shop, main, masked)

    @cached_property
    def _polynomials(self) -> tuple[str, ...]:
        if len(self.given.names) <= 20:
            return "quadratic", "lasso"
        self.left_out.append(
            "The quadratic model and the lasso are left out: the shop has over 20 work centers."
        )
        return ()

    def play(
        self, shop: Shop, runs: int | None = None, quoter: QuoterFactory | None = None, name: str = ""
    ) -> Results:
        """The figures of the shop's runs.

        `name` tells one quoter from another. Where an order starves, every figure is NaN.
        """
        runs = runs or self.scale.runs
        played: list[Figures] = self._once(list, "play", shop, name)
        if len(played) < runs:
            try:
                played[:] = simulate(
                    shop, runs, self.seed, quoter=quoter, progress=self.progress, **self._span
                ).runs
            except capacity.OverloadedError:
                played += [_NO_FIGURES] * (runs - len(played))
                release = shop.release
                self.left_out.append(
                    f"A policy has no figures, since an order starved: {release.rule} release at norm "
                    f"{release.norm:g}, {shop.dispatch.rule.upper()}, negotiation "
                    f"{name or shop.negotiation.rule}."
                )
        return Results(tuple(played[:runs]))

    def negotiated(
        self,
        setting: Setting,
        forecaster: str,
        power: str = "balanced",
        alpha: float | None = None,
        runs: int | None = None,
    ) -> Results:
        """The figures with negotiation by a forecaster.

        Section 4.4: a later date is asked for when the mean forecast is after the requested one.
        """
        tuned = self.wlc(setting)
        model = self._models(tuned, setting).get(forecaster)
        shop = tuned.changed(negotiation={"rule": "mean", "alpha": alpha}, demand={"market_power": power})
        own = forecaster in ("rich_mlp", "twin")
        quoter: QuoterFactory = (
            offline.quoters(shop, forecaster, model=model)
            if own
            else offline.Quoters(shop, forecaster, model, mean_only=True)
        )
        return self.play(shop, runs or self.scale.negotiated_runs, quoter, forecaster)

    def unaided(self, shop: Shop, rule: str) -> Results:
        """The figures with negotiation that needs no forecast: blind, selective or none."""
        return self.play(shop.changed(negotiation={"rule": rule}), self.scale.tested_runs)

    def label(self, setting: Setting) -> str:
        """The setting's norm and goal, as a table shows them."""
        return f"{self.wlc(setting).release.norm:g} ({GOALS[setting.goal]})"
