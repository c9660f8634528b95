"""`duecast train`: fit and compare forecasters on simulated runs, or refit a shop's models from its log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from duecast import limits
from duecast.errors import DuecastError
from duecast_services.cli.options import Json, notice, print_json, progress

if TYPE_CHECKING:
    from duecast.evaluation.comparison import Comparison

app = typer.Typer()


@app.command()
def train(
    context: typer.Context,
    shop: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|NAME", help="A shop file, in place of the paper's shop. With --data: a shop's name."
        ),
    ] = None,
    forecaster: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="land, linear, quadratic, lasso, mlp, rich_mlp or twin. Repeat it; all without.",
        ),
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=10_000, help="Runs to train on.")] = 200,
    test_runs: Annotated[int, typer.Option(min=1, max=10_000, help="Other runs, to compare on.")] = 20,
    futures: Annotated[int, typer.Option(min=1, max=limits.FUTURES, help="Per forecast of the twin.")] = 30,
    seed: int = 0,
    all_loads: Annotated[
        bool, typer.Option("--all-loads", help="Use every center's loads (Eq. 9), not the routing's (Eq. 8).")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each model there, as JSON.")] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Train on this data folder's log, and publish the better models."),
    ] = None,
    json: Json = False,
) -> None:
    """Fit the forecasters, and compare them on runs that none has seen."""
    if data is not None:
        for name in ("forecaster", "runs", "test_runs", "futures", "seed", "all_loads", "out"):
            if (source := context.get_parameter_source(name)) and source.name == "COMMANDLINE":
                raise DuecastError(
                    f"--{name.replace('_', '-')} is for simulated runs: leave it out with --data"
                )
        return _refit(data, shop, json)

    from duecast.evaluation.comparison import compare
    from duecast.forecasting.models import save_model
    from duecast.shop.file import load_shop
    from duecast.shop.paper import paper_shop

    definition, names = load_shop(shop) if shop else paper_shop(), forecaster or _installed()
    if out:
        _make_folder(out)
    with _stages() as tell:
        found = compare(
            definition,
            names,
            seed,
            runs=runs,
            test_runs=test_runs,
            futures=futures,
            masked=not all_loads,
            progress=tell,
        )
    files = {name: out / f"{name}.json" for name in found.models} if out else {}
    for name, path in files.items():
        save_model(found.models[name], path)
    if json:
        return print_json({"runs": runs, "test_runs": test_runs, "seed": seed} | _summary(found, files))
    return _show(found, files)


def _installed() -> list[str]:
    from duecast.forecasting.networks import check_tensorflow
    from duecast.forecasting.registry import FORECASTERS

    try:
        check_tensorflow()
    except DuecastError as error:
        notice(f"Leaving out the MLPs: {error}.")
        return [name for name in FORECASTERS if "mlp" not in name]
    return list(FORECASTERS)


def _make_folder(path: Path) -> None:
    """Before the training, so that a wrong path does not waste it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DuecastError(f"cannot write to {path}: {error.strerror}") from None


@contextmanager
def _stages() -> Iterator[Callable[[str, float, float], None]]:
    """One bar, and a line for each stage."""
    begun = set()
    with progress("Training") as advance:

        def tell(stage: str, done: float, total: float) -> None:
            if stage not in begun:
                begun.add(stage)
                notice(f"{stage}...")
            advance(done, total)

        yield tell


def _summary(found: "Comparison", files: dict[str, Path]) -> dict[str, Any]:
    forecasters = {name: found.accuracy(name)._asdict() for name in found.forecasts}
    for name, model in found.models.items():
        forecasters[name] |= {"version": model.version, "trained_on": model.about["orders"]}
    for name, terms in found.coefficients.items():
        forecasters[name]["coefficients"] = [term._asdict() for term in terms]
    for name, path in files.items():
        forecasters[name]["file"] = str(path)
    return {"test_orders": len(found.gtt), "forecasters": forecasters}


def _show(found: "Comparison", files: dict[str, Path]) -> None:
    print(f"Error of the mean forecast in hours, on {len(found.gtt):,} orders that no model was trained on\n")
    print(f"{'Forecaster':<12}{'RMSE':>7}  {'95% interval':<18}{'MAE':>7}{'Bias':>8}{'R2':>7}")
    for name in found.forecasts:
        a = found.accuracy(name)
        interval = f"{a.rmse_low:.2f} to {a.rmse_high:.2f}" if found.run.any() else "needs two runs"
        print(f"{name:<12}{a.rmse:>7.2f}  {interval:<18}{a.mae:>7.2f}{a.bias:>+8.2f}{a.r2:>7.2f}")
    if terms := found.coefficients.get("linear"):
        width = max(len(term.term) for term in terms) + 2
        print(f"\n{'Linear':<{width}}{'Value':>8}  {'95% interval':<20}{'p':>8}")
        for t in terms:
            evidence = "" if t.p_value is None else f"  {f'{t.low:.3f} to {t.high:.3f}':<20}{t.p_value:>8.2g}"
            print(f"{t.term:<{width}}{t.value:>8.3f}{evidence}")
    if others := [name for name in found.coefficients if name != "linear"]:
        counts = " and ".join(f"{len(found.coefficients[name])} of {name}" for name in others)
        print(f"\n--json lists the coefficients: {counts}.")
    if files:
        print(
            f"\nWrote {', '.join(map(str, files.values()))}. `duecast model publish FILE` puts one in force."
        )


def _refit(data: Path, shop: str | None, json: bool) -> None:
    from duecast_services.runtime.logs import choose_shop, open_log
    from duecast_services.training.refit import refit

    published = {}
    with open_log(data, shop) as log, progress("Training"):
        name = choose_shop(log, shop)
        for event in refit(log, name):
            log.append([event])
            published[event.forecaster] = event.version
            (notice if json else print)(f"Published {event.forecaster} {event.version}.")
    if json:
        print_json({"shop": name, "published": published})
    elif not published:
        print("Nothing was published: no new model beat the one in force.")
