"""Negotiation: Tables 5 to 11, and Duecast's own forecasters under the same rule."""

from collections.abc import Iterator
from itertools import product

from duecast.evaluation.study.experiments import LEAN, MAIN, NAMES, POWERS, STRESSED, Experiments, Setting
from duecast.evaluation.study.statistics import anova, bonferroni, mean_of
from duecast.evaluation.study.tables import FIGURES, Cell, Column, PolicyRow, ResultTable, policy_table
from duecast.evaluation.study.tuning import busiest
from duecast.shop.snapshot import Floats
from duecast.simulation import capacity

ALPHAS = (0.3, 0.5)
_LABELS = ("Norm", "System", "Market power")
_FIGURES = ("negotiated_percent", "mean_tardiness", "gtt")
_AGAINST = "The change is against WLC at the same norm with no negotiation, run by run."


def systems(experiments: Experiments) -> dict[str, Floats]:
    """The percentage of tardy orders in each run, for the systems that the ANOVA compares."""
    runs = experiments.scale.tested_runs
    results = {
        "push": experiments.play(experiments.push(), runs),
        "WLC": experiments.play(experiments.wlc(MAIN), runs),
    }
    for name in experiments.progress.over(experiments.paper_forecasters):
        results[f"WLC with {NAMES[name]}"] = experiments.negotiated(MAIN, name, runs=runs)
    return {name: played["tardy_percent"] for name, played in results.items()}


def significance(experiments: Experiments) -> Iterator[ResultTable]:
    """Tables 7 to 9: whether the systems differ beyond chance."""
    tardy = systems(experiments)
    yield ResultTable(
        "table_7",
        "Table 7. The systems in the ANOVA",
        f"EDD, norm {experiments.label(MAIN)}, balanced market power. One observation is one run.",
        [
            Column("system", "System"),
            Column("runs", "Runs"),
            FIGURES["tardy_percent"],
            Column("variance", "Variance"),
        ],
        [[name, len(runs), mean_of(runs), float(runs.var(ddof=1))] for name, runs in tardy.items()],
    )
    models: list[list[Cell]] = [
        [name, *anova(tardy, blocked=blocked)]
        for name, blocked in (("seeds as blocks", True), ("one-way", False))
    ]
    yield ResultTable(
        "table_8",
        "Table 8. ANOVA of the percentage of tardy orders",
        "The systems share seeds, so the blocked model is the right one. The one-way model, as in the paper, "
        "counts what they share as error.",
        [
            Column("model", "Model"),
            Column("between_squares", "Squares between", 1),
            Column("between_freedom", "df"),
            Column("error_squares", "Squares of error", 1),
            Column("error_freedom", "df"),
            Column("f", "F"),
            Column("p_value", "p", None),
        ],
        models,
    )
    yield ResultTable(
        "table_9",
        "Table 9. Pairwise t-tests with Bonferroni's correction",
        "The first system less the second. The p-values are corrected for the number of pairs; the "
        "interval is not.",
        [
            Column("first", "First"),
            Column("second", "Second"),
            Column("difference", "Difference, in points"),
            Column("p_value", "p, paired", None),
            Column("unpaired_p_value", "p, unpaired", None),
        ],
        bonferroni(tardy),
        labels=2,
    )


def _market_rows(experiments: Experiments, settings: list[Setting]) -> Iterator[PolicyRow]:
    runs, first = experiments.scale.negotiated_runs, settings[0]
    push = experiments.play(experiments.push(first.dispatch, first.stressed), runs)
    yield PolicyRow(("", "push", ""), push, push)
    for setting in experiments.progress.over(settings):
        base, norm = experiments.play(experiments.wlc(setting), runs), experiments.label(setting)
        yield PolicyRow((norm, "WLC", ""), base, base)
        for name, power in experiments.progress.over(list(product(experiments.paper_forecasters, POWERS))):
            yield PolicyRow((norm, NAMES[name], power), experiments.negotiated(setting, name, power), base)


def market_powers(experiments: Experiments) -> Iterator[ResultTable]:
    """Tables 5 and 6: negotiation by each forecaster under each market power."""
    for number, dispatch in experiments.progress.over([(5, "edd"), (6, "odd")]):
        yield policy_table(
            f"table_{number}",
            f"Table {number}. Negotiation with {dispatch.upper()}",
            f"A later date is asked for when the forecast is after the requested one. {_AGAINST}",
            _LABELS,
            _market_rows(experiments, [Setting(dispatch), Setting(dispatch, "wip")]),
            _FIGURES,
        )


def without_forecasts(experiments: Experiments) -> Iterator[ResultTable]:
    """The table of blind and selective negotiation."""
    shops = {"push": experiments.push(), "WLC": experiments.wlc(MAIN)}
    cases = list(product(shops, ("none", "blind", "selective")))
    yield policy_table(
        "blind_and_selective",
        "Blind and selective negotiation",
        f"EDD, norm {experiments.label(MAIN)}, balanced market power. Blind negotiation picks a fifth of all "
        "orders; selective picks half of the tightest two fifths. The change is against the same system with "
        "none.",
        ("System", "Negotiation"),
        [
            PolicyRow(
                (name, rule), experiments.unaided(shops[name], rule), experiments.unaided(shops[name], "none")
            )
            for name, rule in experiments.progress.over(cases)
        ],
        _FIGURES,
    )


def reverse(experiments: Experiments) -> Iterator[ResultTable]:
    """Table 10: offering earlier dates too."""
    rows = []
    for setting in experiments.progress.over([MAIN, LEAN]):
        base, norm = (
            experiments.play(experiments.wlc(setting), experiments.scale.negotiated_runs),
            experiments.label(setting),
        )
        rows.append(PolicyRow((norm, "WLC", ""), base, base))
        for name, alpha in experiments.progress.over(
            list(product(experiments.available("linear", "mlp"), (None, *ALPHAS)))
        ):
            labels = norm, NAMES[name], "later only" if alpha is None else f"alpha {alpha:g}"
            rows.append(PolicyRow(labels, experiments.negotiated(setting, name, alpha=alpha), base))
    yield policy_table(
        "table_10",
        "Table 10. Reverse negotiation",
        "EDD, balanced market power. Where the requested lead time is over 1 + alpha times the forecast, "
        f"the shop promises that earlier date, and is judged by it. {_AGAINST}",
        ("Norm", "System", "Offer"),
        rows,
        ("negotiated_percent", "earlier_percent", "mean_tardiness"),
    )


def stress(experiments: Experiments) -> Iterator[ResultTable]:
    """Table 11: negotiation at a higher rate of arrivals."""
    shop = experiments.wlc(STRESSED)
    yield policy_table(
        "table_11",
        "Table 11. The stress test",
        f"EDD at {shop.demand.rate:.4g} orders an open hour, which loads the busiest center to "
        f"{capacity.utilisation(shop)[busiest(shop)]:.1%}. The norm is tuned and the models are trained "
        f"anew. {_AGAINST}",
        _LABELS,
        _market_rows(experiments, [STRESSED]),
        _FIGURES,
    )


def own_forecasters(experiments: Experiments) -> Iterator[ResultTable]:
    """The table of Duecast's forecasters beside the paper's."""
    runs, names = (
        experiments.scale.quoted_runs,
        experiments.available("land", "linear", "mlp", "rich_mlp", "twin"),
    )
    base = experiments.play(experiments.wlc(MAIN), runs)
    costs = [{"rich_mlp": 1.0, "twin": 2.0}.get(name, 0.0) for name in names]
    played = [
        PolicyRow((NAMES[name],), experiments.negotiated(MAIN, name, runs=runs), base)
        for name in experiments.progress.over(names, costs)
    ]
    yield policy_table(
        "own_forecasters",
        "Duecast's forecasters under the paper's rule",
        f"EDD, norm {experiments.label(MAIN)}, balanced market power: only the forecast differs. {_AGAINST}",
        ("System",),
        [PolicyRow(("WLC",), base, base), *played],
        _FIGURES,
    )
