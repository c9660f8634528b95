"""Release and dispatch without negotiation: Table 3, Figure 2's data, and the field's other rules."""

from collections.abc import Iterator

from duecast.errors import DuecastError
from duecast.evaluation.study.experiments import MAIN, SETTINGS, STRESSED, Experiments, Setting
from duecast.evaluation.study.recommended import preset_shop
from duecast.evaluation.study.statistics import mean_of
from duecast.evaluation.study.tables import FIGURES, Cell, Column, PolicyRow, ResultTable, policy_table
from duecast.evaluation.study.tuning import TOLERANCE, busiest
from duecast.shop.shop import Shop

SEARCHES = (MAIN, Setting("odd"), STRESSED)
_RELEASES = {"push": "push", "periodic": "periodic", "continuous": "continuous", "lums_cor": "LUMS COR"}
_DISPATCHES = {"fcfs": "FCFS", "spt": "SPT", "edd": "EDD", "odd": "ODD", "modd": "modified ODD"}


def searches(experiments: Experiments) -> Iterator[ResultTable]:
    """Figure 2's data: every norm that was tried."""
    figures = ("tardy_percent", "sftt", "gtt", "wip", "throughput")
    rows: list[list[Cell]] = []
    for setting in experiments.progress.over(SEARCHES):
        tuning = experiments.tuning(setting)
        labels = [setting.dispatch.upper(), "stressed" if setting.stressed else "usual"]
        rows.append(
            [*labels, "push", *(mean_of(tuning.push[figure]) for figure in figures), None, None, None]
        )
        for trial in tuning.trials:
            means = [mean_of(trial.results[figure]) if trial.results else None for figure in figures]
            failure = "fails" if trial.results else "starves"
            outcome = "allowed" if trial.norm in tuning.allowed else failure
            rows.append([*labels, f"{trial.norm:g}", *means, trial.p_value, trial.unpaired_p_value, outcome])
    columns = [Column(key, key.title()) for key in ("dispatch", "demand", "norm")]
    tests = [Column("p_value", "p", 3), Column("unpaired_p_value", "p, unpaired", 3), Column("outcome", "")]
    yield ResultTable(
        "figure_2",
        "Figure 2. Tardiness as the norm falls",
        f"A norm fails when a one-sided t-test, paired by seed, shows that it loses over {TOLERANCE:.1%} of "
        "push's throughput, or when an order starves in the pool.",
        [*columns, *(FIGURES[figure] for figure in figures), *tests],
        rows,
        labels=3,
    )


def tuned_norms(experiments: Experiments) -> Iterator[ResultTable]:
    """Table 3, and the table of ODD's allowances."""
    rows = []
    for setting in SETTINGS:
        push, dispatch = experiments.play(experiments.push(setting.dispatch)), setting.dispatch.upper()
        if setting.goal == "tardiness":
            rows.append(PolicyRow((dispatch, "push"), push, push))
        rows.append(
            PolicyRow(
                (dispatch, experiments.label(setting)), experiments.play(experiments.wlc(setting)), push
            )
        )
    yield policy_table(
        "table_3",
        "Table 3. The tuned norms",
        "On other runs than those that chose the norms, so that luck in the search does not flatter them. "
        "The change is against push with the same dispatch rule.",
        ("Dispatch", "Norm"),
        rows,
        ("gtt", "sftt", "wip", "throughput"),
    )
    yield ResultTable(
        "odd_allowance",
        "The allowance per step in ODD",
        f"Under push, on the runs of the search. "
        f"The study uses {experiments.shop().dispatch.allowance:g} hours.",
        [Column("allowance", "Hours per step", None), FIGURES["tardy_percent"]],
        [[c, mean_of(results["tardy_percent"])] for c, results in experiments.allowances.items()],
    )


def field_rules(experiments: Experiments) -> Iterator[ResultTable]:
    """The table of the other release and dispatch rules in the literature."""
    base = experiments.play(experiments.wlc(MAIN))
    shops = [experiments.push(dispatch) for dispatch in _DISPATCHES]
    shops.append(preset_shop(experiments).changed(negotiation={"rule": "none"}))
    for shop in experiments.progress.over(_controlled(experiments)):
        try:
            paper = [setting for setting in SEARCHES if shop == experiments.shop(setting.dispatch)]
            shops.append(
                experiments.wlc(paper[0])
                if paper
                else experiments.search(shop, experiments.scale.search_runs).shop
            )
        except DuecastError as error:
            experiments.left_out.append(
                f"{', '.join(_labels(shop)[:2])} is left out of the field's rules: {error}."
            )
    yield policy_table(
        "field_rules",
        "The field's rules",
        "No negotiation. Each release rule has its own norm, tuned for least tardiness on other runs. Load "
        "is corrected, with a norm at each center, unless a row says otherwise. The change is against EDD "
        "in Table 3.",
        ("Release", "Dispatch", "Norm"),
        [PolicyRow(_labels(shop), experiments.play(shop), base) for shop in shops],
        ("mean_tardiness", "max_tardiness", "gtt", "sftt"),
    )


def _controlled(experiments: Experiments) -> list[Shop]:
    """The shops with a norm that `field_rules` compares, before tuning."""
    usual = {"rule": "periodic", "load": "corrected", "scope": "each"}
    bottleneck = experiments.given.release.bottleneck or busiest(experiments.given)
    changes: list[tuple[str, dict[str, str]]] = [
        *((dispatch, {}) for dispatch in _DISPATCHES),
        ("edd", {"load": "aggregate"}),
        ("edd", {"scope": "bottleneck", "bottleneck": bottleneck}),
        ("edd", {"scope": "total"}),
        ("edd", {"rule": "continuous"}),
        ("edd", {"rule": "lums_cor"}),
        ("modd", {"rule": "lums_cor"}),
    ]
    return [experiments.shop(dispatch).changed(release=usual | release) for dispatch, release in changes]


def _labels(shop: Shop) -> tuple[str, str, str]:
    release, dispatch = shop.release, _DISPATCHES.get(shop.dispatch.rule, "the preset's dispatch")
    if release.rule == "push":
        return "push", dispatch, ""
    scope = {"each": "", "bottleneck": f", {release.bottleneck} only", "total": ", total load"}[release.scope]
    load = ", aggregate load" if release.load == "aggregate" else ""
    return _RELEASES[release.rule] + load + scope, dispatch, f"{release.norm:g}"
