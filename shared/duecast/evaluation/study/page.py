"""A study's results as one HTML page."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from duecast.evaluation.report import HtmlReport, Tone
from duecast.evaluation.study import agreement, plots
from duecast.evaluation.study.experiments import MAIN, MATCHED_RATE, NAMES, Experiments
from duecast.evaluation.study.forecasts import errors
from duecast.evaluation.study.recommended import PLAIN, PRESET, contenders
from duecast.evaluation.study.statistics import Interval, mean_of
from duecast.evaluation.study.tables import ResultTable, shown, tardy_change
from duecast.simulation.records import Results

Headline = tuple[str, Tone]

_AS_PRINTED = "Orders arrive at the paper's printed rate. Nothing was tuned towards its results."
_MATCHED = (
    f"This study runs at the matched load: {MATCHED_RATE} orders an hour, where the paper prints 1.54. That "
    "rate was chosen to give push the paper's 14% of tardy orders, so neither that result nor the rate "
    "itself is a test. Nothing else was tuned: norms are searched and models trained afresh, and the stress "
    "test keeps its printed rate."
)


def headlines(experiments: Experiments, tables: Mapping[str, ResultTable]) -> Iterator[Headline]:
    """The main results, a sentence each."""
    norm, played = experiments.wlc(MAIN).release.norm, contenders(experiments)
    yield _tardier(
        f"WLC with EDD at norm {norm:g}",
        experiments.play(experiments.wlc(MAIN)),
        "push",
        experiments.play(experiments.push()),
    )
    yield _tardier(f"the {PRESET}", played[PRESET], PLAIN, played[PLAIN])
    found = experiments.comparison(MAIN)
    for name in experiments.available("mlp", "twin"):
        ours, linear = errors(found, name), errors(found, "linear")
        yield _judged(
            f"On unseen runs the {NAMES[name]} has an RMSE of {ours.rmse.value:.2f}, "
            f"and the linear model {linear.rmse.value:.2f}",
            ours.gain.scaled(-1),
            "percent",
        )
    paper = tables.get("paper_results")
    if paper:
        yield _agreement(paper, experiments.matched), "plain"


def _agreement(paper: ResultTable, matched: bool) -> str:
    """How many of the paper's results agree with ours, and where the others are."""
    verdicts = [(record["section"], str(record["word"]).partition(":")[0]) for record in paper.records()]
    words = Counter(word for _, word in verdicts)
    counts = ", ".join(f"{word}: {count}" for word, count in words.most_common())
    load = "at the matched load, " if matched else ""
    text = f"The paper's text has {len(verdicts)} results and claims to check ({load}{counts})."
    differing = Counter(section for section, word in verdicts if word == agreement.DIFFERS)
    if differing:
        places = ", ".join(f"{section} ({count})" for section, count in differing.items())
        text += f" Those that differ are in its sections {places}."
    return text


def _tardier(name: str, results: Results, other: str, base: Results) -> Headline:
    ours, theirs = (shown(mean_of(each["tardy_percent"]), 2) for each in (results, base))
    text = f"Over {len(results.runs)} runs, {name} has {ours}% tardy, and {other} {theirs}%"
    return _judged(text, tardy_change(results, base), "points")


def _judged(text: str, change: Interval, unit: str) -> Headline:
    """A headline for a change in which less is better."""
    tones: dict[int, Tone] = {-1: "good", 0: "plain", 1: "bad"}
    doubt = "" if change.sign else ", which these runs cannot tell from none"
    return f"{text}: a change of {shown(change, 2)} {unit}{doubt}.", tones[change.sign]


def page(experiments: Experiments, tables: Mapping[str, ResultTable], found: Sequence[Headline]) -> str:
    """The report, as HTML."""
    report = HtmlReport("Study of workload control and due date forecasts")
    report.paragraph(_method(experiments))
    if experiments.of_paper:
        report.paragraph(_MATCHED if experiments.matched else _AS_PRINTED)
    for text, tone in found:
        report.verdict(text, tone)
    for text in experiments.left_out:
        report.verdict(text, "bad")
    for table in tables.values():
        _add(report, table)
    return report.html()


def _add(report: HtmlReport, table: ResultTable) -> None:
    report.heading(table.title)
    if table.name == "figure_2":
        with report.plot(f"{plots.NORMS_CAPTION} {table.caption} (figure_2.csv)", height=4.6) as axes:
            plots.draw_norms(axes, table)
    elif table.name == "figure_3":
        with report.plot(f"{plots.DENSITIES_CAPTION} (figure_3.csv)", columns=2) as axes:
            plots.draw_densities(axes, table)
    else:
        if table.name == "paper_results":
            report.paragraph(agreement.RULE)
        report.table(*table.for_reading(), f"{table.caption} ({table.name}.csv)")


def _method(experiments: Experiments) -> str:
    shop = experiments.wlc(MAIN)
    hours, warm_up = experiments.hours, experiments.warm_up
    whose = (
        "its own shop" if experiments.of_paper else f"a shop with the work centers {', '.join(shop.names)}"
    )
    return (
        f"The experiments of Mezzogori, Romagnoli and Zammori (2021), simulated on {whose}. Workload "
        f"control (WLC) here is {shop.release.rule} release on {shop.release.load} load, and priority "
        f"follows the {shop.negotiation.priority} date. A run measures the orders of {hours:,g} hours, "
        f"after {warm_up:,g} of warm-up. All policies meet the same orders (seed {experiments.seed}), so a "
        "change between two is far surer than either figure, and tables with different numbers of runs "
        "show different means for one policy. ± is a 95% interval over runs. Times are in hours; GTT is "
        "the time from arrival to completion, and tardy means later than promised."
    )
