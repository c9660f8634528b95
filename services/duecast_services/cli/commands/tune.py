"""`duecast tune`: the stepwise search for a shop's norm."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from duecast.errors import DuecastError
from duecast_services.cli.options import Json, notice, print_json, progress
from duecast_services.cli.tables import print_table

if TYPE_CHECKING:
    from duecast.evaluation.study.tuning import Trial, Tuning
    from duecast.shop.shop import Shop
    from duecast.simulation.records import Results

app = typer.Typer()

_COLUMNS = {
    "tardy_percent": "% tardy",
    "gtt": "GTT",
    "sftt": "Floor time",
    "wip": "WIP",
    "throughput": "Orders/hour",
}
_GOALS = {"tardiness": "Fewest tardy orders", "wip": "Least work in progress"}


@app.command()
def tune(
    shop: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A shop file, in place of the paper's shop.")
    ] = None,
    goal: Annotated[
        str, typer.Option(metavar="tardiness|wip", help="Fewest tardy orders, or least work in progress.")
    ] = "tardiness",
    release: Annotated[
        str | None, typer.Option(metavar="RULE", help="periodic, continuous or lums_cor.")
    ] = None,
    period: Annotated[
        float | None, typer.Option(metavar="HOURS", help="Between reviews of the pool.")
    ] = None,
    load: Annotated[str | None, typer.Option(metavar="KIND", help="corrected or aggregate.")] = None,
    scope: Annotated[str | None, typer.Option(metavar="KIND", help="each, bottleneck or total.")] = None,
    bottleneck: Annotated[
        str | None, typer.Option(metavar="NAME", help="Without it: the shop's own, else the busiest center.")
    ] = None,
    dispatch: Annotated[
        str | None, typer.Option(metavar="RULE", help="edd, odd, modd, fcfs, spt or slack_spt.")
    ] = None,
    rate: Annotated[float | None, typer.Option(help="Orders per open hour.")] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="A constant step. Without it: one that suits the shop."),
    ] = None,
    runs: Annotated[int, typer.Option(min=2, max=100_000, help="At each norm, on the same seeds.")] = 100,
    seed: int = 0,
    warm_up: Annotated[float | None, typer.Option(metavar="HOURS", help="Of each run, not measured.")] = None,
    hours: Annotated[float | None, typer.Option(help="Measured in each run.")] = None,
    json: Json = False,
) -> None:
    """Find the norm with the fewest tardy orders, or the least work in progress, that costs no throughput."""
    from duecast.evaluation.study import tuning
    from duecast.shop.file import load_shop
    from duecast.shop.paper import paper_shop

    definition = load_shop(shop) if shop else paper_shop()
    scope = scope or ("bottleneck" if bottleneck else definition.release.scope)
    if release == "push":
        raise DuecastError("push has no norm to tune: use --release periodic, continuous or lums_cor")
    if bottleneck and scope != "bottleneck":
        raise DuecastError(f"--bottleneck has no effect with --scope {scope}")
    if scope == "bottleneck":
        bottleneck = bottleneck or definition.release.bottleneck or tuning.busiest(definition)
    definition = definition.changed(
        release=_given(rule=release, period=period, load=load, scope=scope, bottleneck=bottleneck),
        dispatch=_given(rule=dispatch),
        demand=_given(rate=rate),
    )
    _warn(definition)
    options: Any = {
        "goal": goal,
        "runs": runs,
        "seed": seed,
        "step": step,
        "warm_up": warm_up,
        "hours": hours,
    }
    with progress("Lowering the norm") as advance:
        found = tuning.tune(definition, progress=advance, **options)
    if json:
        return print_json({"runs": runs, "seed": seed} | _summary(found))
    return _show(found)


def _given(**settings: object) -> dict[str, object]:
    return {name: value for name, value in settings.items() if value is not None}


def _warn(shop: "Shop") -> None:
    if shop.release.rule == "push":
        notice(
            "The shop releases by push, which has no norm: tuning periodic release. --release picks another."
        )
    own = [name for name, center in shop.work_centers.items() if center.norm]
    if own:
        notice(f"The search is for one common norm, so it sets aside those of {', '.join(map(repr, own))}.")


def _figures(results: "Results | None") -> dict[str, Any]:
    if results is None:
        return {}
    return results.mean._asdict() | {"standard_error": results.standard_error._asdict()}


def _summary(found: "Tuning") -> dict[str, Any]:
    from msgspec.structs import asdict

    trials = [
        {"norm": t.norm, "holds": t.holds, "overloaded": t.results is None}
        | {"p_value": t.p_value, "unpaired_p_value": t.unpaired_p_value}
        | _figures(t.results)
        for t in found.trials
    ]
    return {
        "goal": found.goal,
        "norm": found.norm,
        **_figures(found.allowed[found.norm]),
        "best": {"tardiness": found.best("tardiness"), "wip": found.best("wip")},
        "release": asdict(found.shop.release),
        "dispatch": asdict(found.shop.dispatch),
        "highest_load": found.highest_load,
        "push": _figures(found.push),
        "trials": trials,
    }


def _cells(results: "Results | None") -> list[str]:
    from duecast.evaluation.study.statistics import mean_of

    if results is None:
        return [""] * len(_COLUMNS)
    means = [(mean_of(results[figure]), 4 if figure == "throughput" else 2) for figure in _COLUMNS]
    return [f"{mean.value:.{places}f} +-{mean.reach:.{places}f}" for mean, places in means]


def _outcome(trial: "Trial") -> list[str]:
    """The last two cells of a trial's row: its p-value, and why it is not allowed."""
    if trial.p_value is None:
        return ["", "starves"]
    return [f"{trial.p_value:.3f}", "" if trial.holds else "fails"]


def _show(found: "Tuning") -> None:
    from duecast.evaluation.study.statistics import difference

    release, runs = found.searched.release, len(found.push.runs)
    where = {"each": "at each center", "total": "in total"}.get(release.scope, f"at {release.bottleneck!r}")
    print(f"Release {release.rule}, {release.load} load {where}, dispatch {found.searched.dispatch.rule}.")
    print(f"Means of {runs} runs, with 95% intervals. Highest load under push: {found.highest_load:.4g}.\n")
    rows = [[f"{trial.norm:g}", *_cells(trial.results), *_outcome(trial)] for trial in found.trials]
    print_table(["Norm", *_COLUMNS.values(), "p", ""], [["push", *_cells(found.push), "", ""], *rows])
    if found.trials[-1].results is None:
        print("At the last norm an order waited in the pool so long that a run could not end.")
    print(f"\n{_GOALS[found.goal]}: norm = {found.norm:g} (hours of load per machine).")
    change = difference(found.allowed[found.norm]["tardy_percent"], found.push["tardy_percent"])
    print(f"Tardy orders against push: {change.value:+.2f} +-{change.reach:.2f} points.")
    if change.sign > 0 and found.goal == "tardiness":
        print("No norm does as well as push in this shop.")
