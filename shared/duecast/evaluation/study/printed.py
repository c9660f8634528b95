"""Each number and measurable claim in the text of Mezzogori, Romagnoli and Zammori (2021), beside ours."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from duecast.evaluation.study.agreement import PaperCheck, all_below_zero, below_zero, fact, number
from duecast.evaluation.study.experiments import (
    GOALS,
    LEAN,
    MAIN,
    NAMES,
    POWERS,
    SETTINGS,
    STRESSED,
    Experiments,
    Setting,
)
from duecast.evaluation.study.forecasts import errors
from duecast.evaluation.study.negotiating import ALPHAS, systems
from duecast.evaluation.study.printed_settings import settings
from duecast.evaluation.study.statistics import Interval, anova, bonferroni, difference, mean_of, ratio
from duecast.evaluation.study.tables import Column, ResultTable, tardy_change
from duecast.shop.snapshot import Floats
from duecast.simulation import capacity

ODD = Setting("odd")


def beside_the_paper(experiments: Experiments) -> Iterator[ResultTable]:
    """The tables of the paper's results and settings beside ours. Another shop gets none."""
    if not experiments.of_paper:
        return
    paper = _PaperResults(experiments)
    sections = {
        "4.1": paper.shop(),
        "4.2": paper.norms(),
        "4.3": paper.models(),
        "4.5": paper.land(),
        "4.6": paper.negotiation(),
        "5.1": paper.blind(),
        "5.2": paper.reverse(),
        "5.3": paper.stress(),
        "6": paper.conclusions(),
    }
    columns = [
        Column("section", "Section"),
        Column("what", "What"),
        Column("paper", "The paper"),
        Column("ours", "Ours", None),
        Column("margin", "Margin", None),
        Column("word", "Verdict"),
    ]
    rows = [[section, *check] for section, checks in sections.items() for check in checks]
    caption = (
        "Differences of percentages are in points. WLC is at the norm for least tardiness unless stated."
    )
    yield ResultTable("paper_results", "The paper's results beside ours", caption, columns, rows, labels=2)
    given = [
        [section, found.what, found.paper, found.ours, found.word] for section, found in settings(experiments)
    ]
    yield ResultTable(
        "paper_settings", "The paper's settings beside ours", "", columns[:4] + columns[5:], given, labels=2
    )


class _PaperResults:
    """The checks of the paper's results, with a method for each of its sections."""

    def __init__(self, experiments: Experiments) -> None:
        self.experiments = experiments

    def number(self, what: str, printed: str, ours: Interval | None, runs: int = 10) -> PaperCheck:
        """Check a measured number.

        `runs` are the paper's, each of which is worth more than one of a shortened scale.
        """
        return number(what, printed, ours, runs / self.experiments.scale.length)

    def cells(self, figure: str, settings: list[Setting], names: list[str]) -> list[Floats]:
        cases = product(settings, names, POWERS)
        return [self.experiments.negotiated(*case)[figure] for case in cases]

    def pooled(self, figure: str, settings: list[Setting], names: list[str]) -> Floats:
        """Each run's mean over these cells of Tables 5, 6 and 11."""
        return np.mean(self.cells(figure, settings, names), axis=0)

    def shop(self) -> Iterator[PaperCheck]:
        experiments, push = self.experiments, self.experiments.play(self.experiments.push())
        yield self.number("Utilisation, %", "90", mean_of(100 * push["utilisation"]), 100)
        yield self.number("Orders arriving an hour", "1.54", mean_of(push["orders"] / experiments.hours), 100)
        yield fact(
            "ODD allowance with fewest tardy under push",
            "4",
            f"{experiments.best_allowance:g}",
            experiments.best_allowance == 4,
        )

    def norms(self) -> Iterator[PaperCheck]:
        experiments, tuning = self.experiments, self.experiments.tuning(MAIN)
        throughput = mean_of(experiments.play(experiments.push())["throughput"])
        yield self.number("Throughput under push", "1.525", throughput, 100)
        squares = mean_of((experiments.play(experiments.push())["throughput"] - throughput.value) ** 2)
        value, low, high = (1.96 * (max(end, 0) * experiments.scale.length) ** 0.5 for end in squares[:3])
        spread = Interval(value, low, high, squares.runs)
        yield self.number("Its 95% range, read as that of a single run", "0.037", spread, 100)
        start = tuning.trials[0].norm
        yield fact("First norm: the highest load under push", "20", f"{start:g}", start == 20)

    def models(self) -> Iterator[PaperCheck]:
        experiments = self.experiments
        orders = mean_of(experiments.play(experiments.wlc(MAIN))["orders"]).scaled(
            5_000 / experiments.scale.length
        )
        yield self.number("Orders in 5,000 runs", "22,430,954", orders, 5_000)
        yield self.number(
            "The same, if it counts only the 80% trained on", "22,430,954", orders.scaled(0.8), 5_000
        )
        yield from self.coefficients()
        for setting in (LEAN, MAIN):  # It gives R² for the first, and does not say where it measured RMSE.
            found, norm = experiments.comparison(setting), f"norm {experiments.label(setting)}"
            for name, rmse, r2 in (
                ("linear", "13.43", "0.4"),
                ("quadratic", "13.20", "0.44"),
                ("mlp", "12.01", ""),
            ):
                ours = errors(found, name) if name in found.forecasts else None
                yield self.number(f"RMSE, {NAMES[name]}, {norm}", rmse, ours and ours.rmse, 1_000)
                if r2:
                    yield self.number(f"R², {name}, {norm}", r2, ours and ours.r2, 1_000)
            for name in ("linear", "quadratic"):
                excess = errors(found, "mlp", name).gain if "mlp" in found.forecasts else None
                yield below_zero(
                    f"MLP's RMSE against {name}, %, {norm}", "below 0", excess and excess.scaled(-1)
                )

    def coefficients(self) -> Iterator[PaperCheck]:
        fitted = self.experiments.comparison(LEAN).coefficients
        linear, quadratic = fitted["linear"][1:], fitted["quadratic"][1:]
        named = [t for t in quadratic if len({part.partition("[")[2] for part in t.term.split("*")}) == 1]
        for what, terms in (("linear coefficients", linear), ("quadratic terms within one center", named)):
            count = sum(term.p_value is not None and term.p_value < 0.05 for term in terms)
            yield fact(f"Significant {what}", "all", f"{count} of {len(terms)}", count == len(terms))
        yield fact("Terms of the quadratic model", "90", len(quadratic), len(quadratic) == 90)
        pool, shop = np.split(np.array([term[1:4] for term in linear], float), 2)
        for what, (values, lows, highs) in (("Pool", pool.T), ("Shop", shop.T)):
            span = f"{values.min():.2f} to {values.max():.2f}"
            yield fact(
                f"{what} coefficients (alike if all intervals overlap)",
                "alike",
                span,
                lows.max() <= highs.min(),
            )
        means = pool[:, 0].mean(), shop[:, 0].mean()
        yield fact(
            "Mean pool and shop coefficient",
            "pool higher",
            "{:.2f} and {:.2f}".format(*means),
            means[0] > means[1],
        )

    def land(self) -> Iterator[PaperCheck]:
        experiments, steps = self.experiments, capacity.mean_steps(self.experiments.given.demand)
        floor = np.mean([experiments.play(experiments.wlc(setting))["sftt"] for setting in SETTINGS], axis=0)
        yield self.number("Time per step, over the four settings", "4", mean_of(floor / steps), 100)
        for setting in (LEAN, MAIN):
            found = experiments.comparison(setting)
            waits = np.bincount(found.run, found.forecasts["land"]) / np.bincount(found.run) - 4 * steps
            yield self.number(
                f"Land's wait in the pool, norm {experiments.label(setting)}", "7", mean_of(waits)
            )

    def negotiation(self) -> Iterator[PaperCheck]:
        experiments, fitted = self.experiments, self.experiments.available("linear", "mlp")
        tardy = systems(experiments)
        p_value, pairs = anova(tardy, blocked=True).p_value, bonferroni(tardy)
        yield fact("ANOVA's p", "under 0.01", p_value, p_value < 0.01)
        count = sum(pair.p_paired < 0.01 for pair in pairs)
        yield fact("Pairs that differ at 0.01", "all", f"{count} of {len(pairs)}", count == len(pairs))
        for setting, printed in ((MAIN, "4.20"), (ODD, "5.80")):
            best = mean_of(experiments.negotiated(setting, "linear", "manufacturer")["tardy_percent"])
            yield self.number(f"% tardy, {setting.dispatch.upper()}, linear, manufacturer", printed, best)
        yield self.number(
            "% tardy, ODD, linear, balanced",
            "5.80",
            mean_of(experiments.negotiated(ODD, "linear")["tardy_percent"]),
        )
        for first, second, what in (
            (MAIN, ODD, "EDD less ODD"),
            (SETTINGS[3], LEAN, "ODD less EDD, least WIP"),
        ):
            change = difference(*(self.pooled("tardy_percent", [each], fitted) for each in (first, second)))
            yield below_zero(f"% tardy with forecasts, {what}", "below 0", change)
        for setting in SETTINGS:
            where = f"{setting.dispatch.upper()}, norm {experiments.label(setting)}"
            share = mean_of(self.pooled("negotiated_percent", [setting], fitted))
            yield self.number(
                f"% negotiated, fitted models, {where}", "20" if setting.dispatch == "edd" else "1", share
            )
            share = mean_of(self.pooled("negotiated_percent", [setting], ["land"]))
            yield self.number(f"% negotiated, Land's rule, {where}", "16 to 19", share)
        by_mlp = self.cells("negotiated_percent", list(SETTINGS[2:]), experiments.available("mlp"))
        yield all_below_zero("Under 1% negotiated, ODD, MLP", [mean_of(share - 1) for share in by_mlp])
        edd, odd = (experiments.play(experiments.wlc(setting))["gtt"] for setting in (MAIN, ODD))
        yield self.number("GTT, EDD", "25.8", mean_of(edd), 100)
        yield self.number("GTT, ODD", "23.1", mean_of(odd), 100)
        yield self.number("GTT saved by ODD, %", "10 to 100", ratio(edd - odd, edd).scaled(100), 100)

    def blind(self) -> Iterator[PaperCheck]:
        experiments, rules = self.experiments, ("blind", "selective")
        for name, shop, printed in (
            ("push", experiments.push(), ("14", "13.8", "14.2")),
            ("WLC", experiments.wlc(MAIN), ("7.3", "6.3", "6.5")),
        ):
            yield self.number(
                f"% tardy, {name}", printed[0], mean_of(experiments.play(shop)["tardy_percent"])
            )
            for rule, figure in zip(rules, printed[1:], strict=True):
                played = experiments.unaided(shop, rule)
                yield self.number(f"% tardy, {name}, {rule}", figure, mean_of(played["tardy_percent"]))
                what, change = f"Its change from {name} alone", tardy_change(played, experiments.play(shop))
                yield (
                    below_zero(what, "below 0", change)
                    if name == "WLC"
                    else fact(what, "none", change, not change.sign)
                )
        for name, rule in product(experiments.available("linear", "mlp"), rules):
            forecast = experiments.negotiated(MAIN, name, runs=experiments.scale.tested_runs)
            change = tardy_change(forecast, experiments.unaided(experiments.wlc(MAIN), rule))
            yield below_zero(f"% tardy, WLC, {NAMES[name]} less {rule}", "below 0", change)

    def reverse(self) -> Iterator[PaperCheck]:
        experiments = self.experiments
        for setting, name in product((MAIN, LEAN), experiments.available("linear", "mlp")):
            where, offers = (
                f"{NAMES[name]}, norm {experiments.label(setting)}",
                experiments.negotiated(setting, name, alpha=ALPHAS[0]),
            )
            rise = tardy_change(offers, experiments.negotiated(setting, name))
            yield self.number(f"Rise in % tardy at alpha 0.3, {where}", "0.0 to 1.0", rise)
            yield below_zero(
                "Its % tardy less that of WLC alone",
                "below 0",
                tardy_change(offers, experiments.play(experiments.wlc(setting))),
            )

    def stress(self) -> Iterator[PaperCheck]:
        experiments, tuning, fitted = (
            self.experiments,
            self.experiments.tuning(STRESSED),
            self.experiments.available("linear", "mlp"),
        )
        push, wlc = (
            experiments.play(experiments.push(stressed=True)),
            experiments.play(experiments.wlc(STRESSED)),
        )
        yield self.number("Utilisation at rate 1.64, %", "95", mean_of(100 * push["utilisation"]))
        for goal, what in GOALS.items():
            norm = tuning.best(goal)
            yield fact(f"Norm for {what}", "6", f"{norm:g}", norm == 6)
        forecast = self.pooled("tardy_percent", [STRESSED], fitted)
        for name, alone in (("push", push), ("WLC", wlc)):
            times = ratio(alone["tardy_percent"], forecast)
            yield self.number(f"Tardy orders of {name} over those with forecasts", "2.0 to 4.0", times)
        times = ratio(forecast, self.pooled("tardy_percent", [LEAN], fitted))
        yield self.number("Tardy orders with forecasts over those at 90%, least WIP", "1.5", times)

    def conclusions(self) -> Iterator[PaperCheck]:
        experiments = self.experiments
        for name in ("linear", "mlp"):
            cases = product(SETTINGS, experiments.available(name), POWERS)
            changes = [
                tardy_change(experiments.negotiated(*case), experiments.play(experiments.wlc(case[0])))
                for case in cases
            ]
            yield all_below_zero(f"Fewer tardy with the {NAMES[name]} forecast than WLC alone", changes)
        lean = product(SETTINGS[1::2], experiments.available("linear", "mlp"), POWERS)
        changes = [
            tardy_change(experiments.negotiated(*case), experiments.play(experiments.push(case[0].dispatch)))
            for case in lean
        ]
        yield all_below_zero("Fewer tardy at least WIP with forecasts than under push", changes)
