"""`duecast simulate`: play a shop offline, from its demand or from an order book."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from duecast.errors import DuecastError
from duecast_services.cli.options import Json, notice, print_json, progress

if TYPE_CHECKING:
    from duecast.shop.shop import Shop
    from duecast.simulation.records import Results
    from duecast.simulation.sales import QuoterFactory

app = typer.Typer()

Engine = Literal["fast", "simpy"]
Bargaining = Literal["none", "balanced", "manufacturer", "customer", "blind", "selective", "reverse"]
_ALPHA = 0.3
_LABELS = {
    "tardy_percent": "Tardy, %",
    "negotiated_percent": "Negotiated, %",
    "earlier_percent": "Offered earlier, %",
    "gtt": "Throughput time, h",
    "sftt": "Shop floor time, h",
    "mean_tardiness": "Mean tardiness, h",
    "max_tardiness": "Worst tardiness, h",
    "mean_earliness": "Mean earliness, h",
    "throughput": "Orders per hour",
    "wip": "Orders on the floor",
    "pool": "Orders in the pool",
    "utilisation": "Utilisation",
    "forecast_rmse": "Forecast RMSE, h",
    "p90_held_percent": "90% dates held, %",
}


def _option(text: str, **more: Any) -> Any:
    return typer.Option(help=text, show_default=more.pop("show_default", False), **more)


@app.command()
def simulate(
    shop: Annotated[
        Path | None, _option("A shop file. Without it: the paper's shop.", metavar="FILE")
    ] = None,
    orders: Annotated[
        Path | None, _option("Play this order book: CSV order,arrival,due,work_center,hours.", metavar="FILE")
    ] = None,
    out: Annotated[
        Path | None, _option("Write CSV: each order's completion, or each run's figures.", metavar="FILE")
    ] = None,
    runs: Annotated[int, _option("How many runs.", min=1, max=1_000_000, show_default=True)] = 10,
    seed: Annotated[int, _option("The same seed gives the same orders.", show_default=True)] = 0,
    engine: Annotated[Engine, _option("Both give the same result.", show_default=True)] = "fast",
    warm_up: Annotated[float, _option("Hours before measuring.", show_default=True)] = 1200.0,
    hours: Annotated[float, _option("Hours measured in each run.", show_default=True)] = 3650.0,
    rate: Annotated[float | None, _option("Orders per hour.")] = None,
    preset: Annotated[Literal["recommended"] | None, _option("A policy; other options change it.")] = None,
    release: Annotated[
        Literal["push", "periodic", "continuous", "lums_cor"] | None, _option("When orders leave the pool.")
    ] = None,
    period: Annotated[float | None, _option("Hours between reviews of the pool.")] = None,
    norm: Annotated[float | None, _option("Hours of released load per machine.")] = None,
    load: Annotated[Literal["corrected", "aggregate"] | None, _option("How load is counted.")] = None,
    scope: Annotated[Literal["each", "bottleneck", "total"] | None, _option("Where norms apply.")] = None,
    bottleneck: Annotated[str | None, _option("Its work center, for that scope.", metavar="NAME")] = None,
    rescue: Annotated[float | None, _option("Release over the norms at this slack per step.")] = None,
    dispatch: Annotated[
        Literal["edd", "odd", "modd", "fcfs", "spt", "slack_spt"] | None,
        _option("Which order a machine takes."),
    ] = None,
    allowance: Annotated[
        float | None, _option("Hours per step in ODD; the least slack in slack_spt.")
    ] = None,
    stretch: Annotated[float | None, _option("Clock hours per planned hour in slack_spt.")] = None,
    forecaster: Annotated[
        str | None, _option("twin, land, linear, quadratic, lasso, mlp or rich_mlp.", metavar="NAME")
    ] = None,
    futures: Annotated[int | None, _option("Futures per forecast of the twin (200).")] = None,
    negotiation: Annotated[Bargaining | None, _option("A market power or a rule (none).")] = None,
    service_level: Annotated[float | None, _option("Negotiate below this chance, not by the mean.")] = None,
    share: Annotated[float | None, _option("Of orders, for blind and selective (0.2).")] = None,
    alpha: Annotated[float | None, _option(f"The margin of an earlier offer ({_ALPHA} for reverse).")] = None,
    priority: Annotated[
        Literal["requested", "promised"] | None, _option("The date that sets an order's priority.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Play a shop offline, and measure how many orders are late."""
    from duecast.importing.orderbook import read_book, write_completions
    from duecast.simulation.records import Results
    from duecast.simulation.runs import check_runs, play_book, simulate

    model = _changed(
        _negotiating(_base(shop, preset), negotiation, service_level, alpha),
        demand={"rate": rate},
        release={
            "rule": release,
            "period": period,
            "norm": norm,
            "load": load,
            "scope": scope or (bottleneck and "bottleneck"),
            "bottleneck": bottleneck,
            "rescue": rescue,
        },
        dispatch={"rule": dispatch, "allowance": allowance, "stretch": stretch},
        forecasting={"futures": futures},
        negotiation={"service_level": service_level, "share": share, "alpha": alpha, "priority": priority},
    )
    if model.release.rule == "push" and any(v is not None for v in (period, norm, scope, bottleneck, rescue)):
        notice("Under push release there are no reviews and no norms: choose a rule with --release.")
    _check_out(out, orders, shop)
    book = read_book(orders, model) if orders else None
    if book is None:
        check_runs(model, runs, warm_up, hours)
    quoter = _quoters(model, forecaster, seed, engine)
    with progress("Simulating") as tell:
        if book is None:
            results = simulate(
                model, runs, seed, engine=engine, quoter=quoter, warm_up=warm_up, hours=hours, progress=tell
            )
        else:
            run = play_book(model, book, seed, engine=engine, quoter=quoter, progress=tell)
            results = Results((run.figures,))
    if book is None and results.mean.throughput * hours < 0.95 * results.mean.orders:
        notice(
            f"The shop did not keep up: it completed {results.mean.throughput * hours:,.0f} orders while "
            f"{results.mean.orders:,.0f} arrived. The norms are too tight, or the run is too short to settle."
        )
    if out and book:
        write_completions(out, book, run)
    elif out:
        results.write_csv(out)
    _show(results, {"runs": len(results.runs), "seed": seed, "engine": engine}, as_json)


def _base(path: Path | None, preset: str | None) -> "Shop":
    from duecast.shop import presets
    from duecast.shop.file import load_shop
    from duecast.shop.paper import paper_shop

    shop = load_shop(path) if path else paper_shop()
    return (
        presets.preset(preset, shop) if preset else shop.changed(negotiation={"rule": "none", "alpha": None})
    )


def _negotiating(shop: "Shop", way: Bargaining | None, level: float | None, alpha: float | None) -> "Shop":
    if way in ("none", "blind", "selective"):
        shop = shop.changed(negotiation={"rule": way})
    elif way:
        by_chance = level is not None or shop.negotiation.rule == "service_level"
        shop = shop.changed(
            negotiation={
                "rule": "service_level" if by_chance else "mean",
                "alpha": _ALPHA if way == "reverse" else None,
            },
            demand={} if way == "reverse" else {"market_power": way},
        )
    if (level is not None or alpha is not None) and shop.negotiation.rule not in ("mean", "service_level"):
        raise DuecastError("--service-level and --alpha need --negotiation with a market power, or reverse")
    return shop


def _changed(shop: "Shop", **tables: dict[str, object]) -> "Shop":
    """The shop with the options that were given. A refusal names the option."""
    given = {name: {k: v for k, v in table.items() if v is not None} for name, table in tables.items()}
    try:
        return shop.changed(**given)
    except DuecastError as error:
        cause, _, place = str(error).removeprefix("shop: ").partition(" - at `$.")
        table, _, key = place.rstrip("`").partition(".")
        if key in given.get(table, {}):
            cause = f"--{key.replace('_', '-')} {given[table][key]}: {cause.replace('`float`', 'a number')}"
        raise DuecastError(cause) from None


def _check_out(out: Path | None, *inputs: Path | None) -> None:
    """Before the work, not after it."""
    if out is None:
        return
    if out.is_dir() or not out.parent.is_dir():
        raise DuecastError(f"cannot write {out}: " + ("it is a folder" if out.is_dir() else "no such folder"))
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise DuecastError(f"--out {out} would overwrite the input: choose another name")


def _quoters(shop: "Shop", forecaster: str | None, seed: int, engine: Engine) -> "QuoterFactory | None":
    if forecaster is None and shop.negotiation.rule not in ("mean", "service_level"):
        return None
    from duecast.quoting.offline import quoters

    if forecaster is None:
        notice(
            f"Negotiating on the twin's forecasts, with {shop.forecasting.futures} futures each (--futures)."
        )
    with progress("Training") as tell:
        return quoters(shop, forecaster or "twin", seed, engine=engine, progress=tell)


def _show(results: "Results", settings: dict[str, object], as_json: bool) -> None:
    from math import isnan

    mean, error = results.mean._asdict(), results.standard_error._asdict()
    if as_json:
        print_json(settings | mean | {"standard_error": error})
        return
    count = len(results.runs)
    runs = f"Mean of {count:,} runs, with its standard error" if count > 1 else "One run"
    print(f"{runs}; {mean['orders']:,.0f} orders" + (" a run" if count > 1 else ""))
    for name, label in _LABELS.items():
        if not isnan(mean[name]):
            print(f"{label:<22}{mean[name]:>10.2f}" + (f" ± {error[name]:.2f}" if count > 1 else ""))
