"""A study's results as one HTML page."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from duecast.report import Report, Tone
from duecast.study import agreement, plots
from duecast.study.forecasts import errors
from duecast.study.lab import MAIN, NAMES, Lab
from duecast.study.recommended import PLAIN, PRESET, contenders
from duecast.study.statistics import Interval, mean_of
from duecast.study.tables import Table, shown, tardy_change

Headline = tuple[str, Tone]


def headlines(lab: Lab, tables: Mapping[str, Table]) -> Iterator[Headline]:
    wlc, push = lab.play(lab.wlc(MAIN)), lab.play(lab.push())
    tardy = [shown(mean_of(results["tardy_percent"]), 2) for results in (wlc, push)]
    text = f"With EDD, workload control at norm {lab.wlc(MAIN).release.norm:g} has {tardy[0]}% tardy, and push {tardy[1]}%"
    yield _judged(text, tardy_change(wlc, push))
    played = contenders(lab)
    tardy = [shown(mean_of(played[name]["tardy_percent"]), 2) for name in (PRESET, PLAIN)]
    text = f"Over {lab.scale.preset_runs} runs the recommended preset has {tardy[0]}% tardy, and plain WLC {tardy[1]}%"
    yield _judged(text, tardy_change(played[PRESET], played[PLAIN]))
    found = lab.comparison(MAIN)
    for name in lab.available("mlp", "twin"):
        rmse = [errors(found, each).rmse.value for each in (name, "linear")]
        text = f"On unseen runs the {NAMES[name]} has an RMSE of {rmse[0]:.2f}, and the linear model {rmse[1]:.2f}"
        yield _judged(text, errors(found, name).gain.scaled(-1), "percent")
    if paper := tables.get("paper_results"):
        words = Counter(str(record["word"]).partition(":")[0] for record in paper.records())
        counts = ", ".join(f"{word}: {count}" for word, count in words.most_common())
        yield f"The paper's text has {len(paper.rows)} results and claims to check ({counts}).", "plain"


def _judged(text: str, change: Interval, unit: str = "points") -> Headline:
    tones: dict[int, Tone] = {-1: "good", 0: "plain", 1: "bad"}
    doubt = "" if change.sign else ", which these runs cannot tell from none"
    return f"{text}: a change of {shown(change, 2)} {unit}{doubt}.", tones[change.sign]


def page(lab: Lab, chapters: Mapping[str, Sequence[Table]], found: Sequence[Headline]) -> str:
    report = Report("Study of workload control and due date forecasts")
    report.paragraph(_method(lab))
    for text, tone in found:
        report.verdict(text, tone)
    for text in lab.left_out:
        report.verdict(text, "bad")
    for title, tables in chapters.items():
        report.heading(title)
        for table in tables:
            _add(report, table)
    return report.html()


def _add(report: Report, table: Table) -> None:
    if table.name == "figure_2":
        with report.plot(f"{plots.NORMS_CAPTION} {table.caption} (figure_2.csv)", height=4.6) as axes:
            plots.draw_norms(axes, table)
    elif table.name == "figure_3":
        with report.plot(f"{plots.DENSITIES_CAPTION} (figure_3.csv)", columns=2) as axes:
            plots.draw_densities(axes, table)
    else:
        report.paragraph(f"{table.title}.")
        if table.name == "paper_results":
            report.paragraph(agreement.RULE)
        report.table(*table.for_reading(), f"{table.caption} ({table.name}.csv)")


def _method(lab: Lab) -> str:
    shop = lab.wlc(MAIN)
    whose = "its own shop" if lab.of_paper else f"a shop with the work centers {', '.join(shop.names)}"
    return (
        f"The experiments of Mezzogori, Romagnoli and Zammori (2021), simulated on {whose}. Workload control (WLC) "
        f"here is {shop.release.rule} release on {shop.release.load} load, and priority follows the "
        f"{shop.negotiation.priority} date. A run measures the orders of {lab.hours:,g} hours, after {lab.warm_up:,g} "
        f"of warm-up. All policies meet the same orders (seed {lab.seed}), so a change between two is far surer than "
        "either figure, and tables with different numbers of runs show different means for one policy. ± is a 95% "
        "interval over runs. Times are in hours; GTT is the time from arrival to completion, and tardy means later "
        "than promised."
    )
