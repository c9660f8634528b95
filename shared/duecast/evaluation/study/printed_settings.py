"""The settings that the paper's text prints, beside those that this study used."""

from collections.abc import Iterator

from duecast.evaluation.study.agreement import PaperCheck, setting
from duecast.evaluation.study.experiments import MAIN, STRESSED, Experiments
from duecast.evaluation.study.negotiating import ALPHAS
from duecast.evaluation.study.statistics import LEVEL
from duecast.simulation import capacity


def settings(experiments: Experiments) -> Iterator[tuple[str, PaperCheck]]:
    """The check of each setting, with the paper's section."""
    for section, what, printed, ours in (
        *_shop(experiments),
        *_models(experiments),
        *_negotiation(experiments),
    ):
        yield section, setting(what, printed, ours)


def _shop(experiments: Experiments) -> Iterator[tuple[str, str, str, str]]:
    shop, trials = experiments.wlc(MAIN), experiments.tuning(MAIN).trials
    demand, times = shop.demand, shop.demand.random_routings
    assert times is not None
    operation = sum(capacity.utilisation(shop).values()) / demand.rate / capacity.mean_steps(demand)
    norms = [trial.norm for trial in trials]
    yield (
        "3.1",
        "ODD allowances tried",
        "2 to 5",
        f"{min(experiments.allowances):.2g} to {max(experiments.allowances):.2g}",
    )
    yield "4.1", "Machines", "6", str(len(shop.names))
    yield "4.1", "Steps of a routing", "1 to 6", "{} to {}".format(*times.steps)
    yield (
        "4.1",
        "Erlang phases, cut and mean",
        "2, 4, 1.0",
        f"{times.phases}, {times.longest:g}, {operation:.1f}",
    )
    yield "4.1", "Arrival rate", "1.54", f"{demand.rate:g}"
    yield "4.1", "Requested lead time", "28 to 56", "{:g} to {:g}".format(*demand.allowance)
    yield "4.1", "ODD allowance", "4", f"{shop.dispatch.allowance:g}"
    yield "4.2", "Runs at each norm", "100", str(experiments.scale.runs)
    yield (
        "4.2",
        "Warm-up and measured time",
        "1200 and 3650",
        f"{experiments.warm_up:g} and {experiments.hours:g}",
    )
    yield "4.2", "Norms tried", "3 to 20", f"{norms[-1]:g} to {norms[0]:g}"
    yield "4.2", "Step, at the low norms", "1", f"{norms[-2] - norms[-1]:g}"


def _models(experiments: Experiments) -> Iterator[tuple[str, str, str, str]]:
    scale, models = experiments.scale, experiments.comparison(MAIN).models
    runs = scale.training_runs + scale.test_runs
    yield "4.3", "Runs for fitting and testing", "5,000", f"{runs:,}"
    yield "4.3", "Length of each", "4850", f"{experiments.warm_up + experiments.hours:g}"
    split = f"{100 * scale.training_runs / runs:.0f} and {100 * scale.test_runs / runs:.0f}"
    yield "4.3", "% of runs for training and for testing", "80 and 20", split
    yield "4.3", "Inputs", "12", str(len(models["linear"].layers[0][0]))
    if mlp := models.get("mlp"):
        yield (
            "4.3",
            "The MLP's layers",
            "128, 128, 128, 1",
            ", ".join(str(len(bias)) for _, bias in mlp.layers),
        )
        yield "4.3", "Batch", "2048", "2048"
        yield "4.3", "Epochs and patience", "500 and 50", "a few, on a falling rate"
        yield "4.3", "% held out to stop early", "5", "10"


def _negotiation(experiments: Experiments) -> Iterator[tuple[str, str, str, str]]:
    shop, scale = experiments.wlc(MAIN), experiments.scale
    (least, most), more, share = shop.demand.allowance, shop.demand.most_extension, shop.negotiation.share
    yield "4.4", "Longest extension", "1.2", f"{1 + more:g}"
    yield "4.4", "Likeliest one, manufacturer (at 3/4)", "1.15", f"{1 + 0.75 * more:g}"
    yield "4.4", "Likeliest one, customer (at 1/4)", "1.05", f"{1 + 0.25 * more:g}"
    yield "4.5", "Time per step in Land's rule", "4", f"{shop.forecasting.step_hours:g}"
    yield "4.6", "Runs per cell", "10", str(scale.negotiated_runs)
    yield "4.6", "Observations in the ANOVA, read as per system", "1000", str(scale.tested_runs)
    yield "5.1", "Longest lead time granted (its 52 is a misprint of 56)", "67.2", f"{most * (1 + more):g}"
    yield "5.1", "% picked by blind negotiation", "20", f"{100 * share:g}"
    yield "5.1", "Selective: 50% of those below, at 2/5", "39.2", f"{least + 2 * share * (most - least):g}"
    yield "5.1", "Level of the t-tests", "0.05", f"{LEVEL:g}"
    yield "5.2", "Lowest alpha", "0.3", f"{min(ALPHAS):g}"
    yield "5.3", "Stressed arrival rate", "1.64", f"{experiments.wlc(STRESSED).demand.rate:g}"
