"""Release and dispatch without negotiation: Table 3, Figure 2's data, and the field's other rules."""

from collections.abc import Iterator

from duecast.errors import DuecastError
from duecast.evaluation.study.lab import MAIN, SETTINGS, STRESSED, Lab, Setting
from duecast.evaluation.study.recommended import preset_shop
from duecast.evaluation.study.statistics import mean_of
from duecast.evaluation.study.tables import FIGURES, Cell, Column, Row, Table, policy_table
from duecast.evaluation.study.tuning import TOLERANCE, busiest
from duecast.shop.shop import Shop

SEARCHES = (MAIN, Setting("odd"), STRESSED)
_RELEASES = {"push": "push", "periodic": "periodic", "continuous": "continuous", "lums_cor": "LUMS COR"}
_DISPATCHES = {"fcfs": "FCFS", "spt": "SPT", "edd": "EDD", "odd": "ODD", "modd": "modified ODD"}


def searches(lab: Lab) -> Iterator[Table]:
    figures = ("tardy_percent", "sftt", "gtt", "wip", "throughput")
    rows: list[list[Cell]] = []
    for setting in lab.meter.over(SEARCHES):
        tuning = lab.tuning(setting)
        labels = [setting.dispatch.upper(), "stressed" if setting.stressed else "usual"]
        rows.append(
            [*labels, "push", *(mean_of(tuning.push[figure]) for figure in figures), None, None, None]
        )
        for trial in tuning.trials:
            means = [mean_of(trial.results[figure]) if trial.results else None for figure in figures]
            outcome = "allowed" if trial.norm in tuning.allowed else "fails" if trial.results else "starves"
            rows.append([*labels, f"{trial.norm:g}", *means, trial.p_value, trial.unpaired_p_value, outcome])
    columns = [Column(key, key.title()) for key in ("dispatch", "demand", "norm")]
    tests = [Column("p_value", "p", 3), Column("unpaired_p_value", "p, unpaired", 3), Column("outcome", "")]
    yield Table(
        "figure_2",
        "Figure 2. Tardiness as the norm falls",
        f"A norm fails when a one-sided t-test, paired by seed, shows that it loses over {TOLERANCE:.1%} of "
        "push's throughput, or when an order starves in the pool.",
        [*columns, *(FIGURES[figure] for figure in figures), *tests],
        rows,
        labels=3,
    )


def tuned_norms(lab: Lab) -> Iterator[Table]:
    rows = []
    for setting in SETTINGS:
        push, dispatch = lab.play(lab.push(setting.dispatch)), setting.dispatch.upper()
        if setting.goal == "tardiness":
            rows.append(Row((dispatch, "push"), push, push))
        rows.append(Row((dispatch, lab.label(setting)), lab.play(lab.wlc(setting)), push))
    yield policy_table(
        "table_3",
        "Table 3. The tuned norms",
        "On other runs than those that chose the norms, so that luck in the search does not flatter them. "
        "The change is against push with the same dispatch rule.",
        ("Dispatch", "Norm"),
        rows,
        ("gtt", "sftt", "wip", "throughput"),
    )
    yield Table(
        "odd_allowance",
        "The allowance per step in ODD",
        f"Under push, on the runs of the search. The study uses {lab.shop().dispatch.allowance:g} hours.",
        [Column("allowance", "Hours per step", None), FIGURES["tardy_percent"]],
        [[c, mean_of(results["tardy_percent"])] for c, results in lab.allowances.items()],
    )


def field_rules(lab: Lab) -> Iterator[Table]:
    base = lab.play(lab.wlc(MAIN))
    shops = [lab.push(dispatch) for dispatch in _DISPATCHES]
    shops.append(preset_shop(lab).changed(negotiation={"rule": "none"}))
    for shop in lab.meter.over(_controlled(lab)):
        try:
            paper = [setting for setting in SEARCHES if shop == lab.shop(setting.dispatch)]
            shops.append(lab.wlc(paper[0]) if paper else lab.search(shop, lab.scale.search_runs).shop)
        except DuecastError as error:
            lab.left_out.append(f"{', '.join(_labels(shop)[:2])} is left out of the field's rules: {error}.")
    yield policy_table(
        "field_rules",
        "The field's rules",
        "No negotiation. Each release rule has its own norm, tuned for least tardiness on other runs. Load "
        "is corrected, with a norm at each center, unless a row says otherwise. The change is against EDD "
        "in Table 3.",
        ("Release", "Dispatch", "Norm"),
        [Row(_labels(shop), lab.play(shop), base) for shop in shops],
        ("mean_tardiness", "max_tardiness", "gtt", "sftt"),
    )


def _controlled(lab: Lab) -> list[Shop]:
    usual = {"rule": "periodic", "load": "corrected", "scope": "each"}
    bottleneck = lab.given.release.bottleneck or busiest(lab.given)
    changes: list[tuple[str, dict[str, str]]] = [
        *((dispatch, {}) for dispatch in _DISPATCHES),
        ("edd", {"load": "aggregate"}),
        ("edd", {"scope": "bottleneck", "bottleneck": bottleneck}),
        ("edd", {"scope": "total"}),
        ("edd", {"rule": "continuous"}),
        ("edd", {"rule": "lums_cor"}),
        ("modd", {"rule": "lums_cor"}),
    ]
    return [lab.shop(dispatch).changed(release=usual | release) for dispatch, release in changes]


def _labels(shop: Shop) -> tuple[str, str, str]:
    release, dispatch = shop.release, _DISPATCHES.get(shop.dispatch.rule, "the preset's dispatch")
    if release.rule == "push":
        return "push", dispatch, ""
    scope = {"each": "", "bottleneck": f", {release.bottleneck} only", "total": ", total load"}[release.scope]
    load = ", aggregate load" if release.load == "aggregate" else ""
    return _RELEASES[release.rule] + load + scope, dispatch, f"{release.norm:g}"
