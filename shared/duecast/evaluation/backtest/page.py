"""The back-test's HTML report."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from duecast.evaluation.backtest.bootstrap import Figure
from duecast.evaluation.backtest.replay import Replay
from duecast.evaluation.backtest.scores import METHODS, ScoredOrders, Scores
from duecast.evaluation.backtest.trainer import EVERY_WEEKS
from duecast.evaluation.backtest.verdicts import training_note, verdicts
from duecast.evaluation.report import COLOURS, HtmlReport
from duecast.shop.clock import to_moment

_TREES = (
    "The boosted trees are refitted each fortnight to up to 5,000 earlier orders. They are told the routing, "
    "planned hours, loads, due date, material date, components, customer, part and quantity. An open order "
    "counts with the lead time that its age suggests. Until 30 orders have finished, the per-step rule "
    "stands in."
)


def backtest_page(played: Replay, scores: Scores, source: str, reading: Iterable[str] = ()) -> str:
    """The report on a back-test, as HTML. `reading` tells how the export was read."""
    report, outcomes = HtmlReport(f"Back-test of {source}"), ScoredOrders(played)
    report.paragraph(
        f"{scores.orders:,} orders arrived from {scores.since:%Y-%m-%d} to {scores.until:%Y-%m-%d}. Each was "
        f"quoted on arrival, from the past alone. {scores.finished:,} finished, {scores.open:,} were still "
        f"open at the end, and {scores.cancelled:,} were cancelled."
    )
    for verdict in verdicts(scores):
        report.verdict(verdict.text, verdict.tone)
    _accuracy(report, scores)
    _plots(report, outcomes)
    _due_dates(report, scores)
    _method(report, scores)
    lines = [line.strip() for line in reading if line.strip()]
    if lines:
        report.heading("How the export was read")
        report.bullets(lines)
    return report.html()


def _accuracy(report: HtmlReport, scores: Scores) -> None:
    report.heading("Error and coverage")
    columns = list(scores.methods.values())
    report.table(
        ["", *(METHODS[method] for method in scores.methods)],
        [
            ["Mean absolute error of the median, days", *(_cell(c.mae_days) for c in columns)],
            ["Median less real completion, days", *(_cell(c.bias_days, "+.1f") for c in columns)],
            ["Pinball loss of the 90% date, days", *(_cell(c.pinball_days) for c in columns)],
            ["90% date held", *(_cell(c.coverage, ".0%") for c in columns)],
            ["Lead time to the 90% date, days", *(_cell(c.quoted_days, ".1f") for c in columns)],
            ["Error above Duecast's, days", "", *(_cell(g.mae_days, "+.2f") for g in scores.gains.values())],
            [
                "Pinball loss above Duecast's",
                "",
                *(_cell(g.pinball_days, "+.2f") for g in scores.gains.values()),
            ],
        ],
        "95% intervals are in brackets, where the history is long enough for them. Pinball loss charges "
        "0.9 for each day that an order ends after its 90% date, and 0.1 for each day before: less is "
        "better.",
    )


def _cell(figure: Figure, form: str = ".2f") -> str:
    """The figure's text, which can break only before its interval."""
    return figure.text(form).replace(" to ", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}")


def _plots(report: HtmlReport, outcomes: ScoredOrders) -> None:
    caption = "Quoted against real lead times. An open order is a triangle at its age: it will end higher."
    with report.plot(caption, columns=len(outcomes.quoted), height=3.2) as panels:
        top = 1.05 * max(
            outcomes.capped.max(), *(quoted[0].max() for quoted in outcomes.quoted.values()), 0.1
        )
        for axes, colour, method in zip(panels, COLOURS, outcomes.quoted, strict=False):
            for kept, marker, shade in ((outcomes.ended, ".", colour), (~outcomes.ended, "^", "#888888")):
                points = outcomes.quoted[method][0][kept], outcomes.capped[kept]
                axes.plot(*points, marker, color=shade, markersize=3.5, alpha=0.5, rasterized=True)
            axes.plot([0, top], [0, top], color="black", linewidth=0.7)
            axes.set(title=METHODS[method], xlabel="Quoted median, days", xlim=(0, top), ylim=(0, top))
        panels[0].set_ylabel("Real lead time, days")
    with report.plot("By time of arrival, in groups of orders of equal size.", columns=2) as (error, held):
        for method in outcomes.quoted:
            name = METHODS[method]
            _over_time(error, outcomes, np.abs(outcomes.error(method)), name)
            _over_time(held, outcomes, 100 * outcomes.met(outcomes.quoted[method][1]), name)
        held.axhline(90, color="black", linewidth=0.7)
        error.set(title="Mean absolute error, days", ylim=(0, None))
        held.set(title="90% date held, %", ylim=(0, 103))
        error.figure.legend(*error.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def _over_time(axes: Any, outcomes: ScoredOrders, values: np.ndarray, name: str) -> None:
    """Plot the mean of the values by time of arrival, for the groups in which most are known."""
    from matplotlib.dates import ConciseDateFormatter

    groups = np.array_split(np.arange(len(values)), min(max(len(values) // 25, 1), 14))
    known = [group for group in groups if 2 * np.isnan(values[group]).sum() < len(group)]
    times = [to_moment(outcomes.at[group].mean()) for group in known]
    axes.plot(times, [np.nanmean(values[group]) for group in known], "o-", markersize=3, label=name)
    if times:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def _due_dates(report: HtmlReport, scores: Scores) -> None:
    report.heading("Lateness against the shop's own due dates")
    due = scores.due_dates
    if not due:
        report.paragraph("No order has a due date within the history, so lateness cannot be shown.")
        return
    by = "" if due.days_late.value is None else f", by {due.days_late.text('.1f')} days on average"
    report.paragraph(f"Of the {due.orders:,} orders that fell due, {due.late.text('.0%')} were late{by}.")
    report.table(
        ["Dates promised", "Late", "Asked for a later date", "Days added per order"],
        [["The shop's own", due.late.text(".0%"), "–", "–"]]
        + [
            [METHODS[method], p.late.text(".0%"), p.moved.text(".0%"), p.days_added.text(".1f")]
            for method, p in due.promises.items()
        ],
        "Had each order been promised the later of its due date and that method's 90% date. This assumes "
        "that customers agree, and that the shop works as it did.",
    )


def _method(report: HtmlReport, scores: Scores) -> None:
    report.heading("How this was measured")
    forecasters = ", ".join(f"{name} ({count:,})" for name, count in scores.forecasters.items())
    report.bullets(
        [
            "The history was replayed through the code that quotes live. The shop was estimated again "
            f"each week from what was known by then, and {scores.warm_up:,} earlier orders were learned "
            f"from first, as after an import. The quotes came from: {forecasters}.",
            f"{training_note(scores)} A round is due every {EVERY_WEEKS} weeks, or once the history has "
            "doubled.",
            "The fixed lead time is the median, or the 90% point, of the lead times of up to 1,000 earlier "
            "orders. The per-step rule does the same per step of the routing. Both are refitted each week, "
            "and count open orders as lower bounds.",
            *(_TREES for method in scores.methods if method == "trees"),
            "Open orders are scored too: completions and quotes are both capped at the end of the history. "
            "That favours no method, but errors near the end look smaller than they will turn out. A date "
            "counts as held or missed only if it lies within the history. Cancelled orders are not scored.",
            "Orders in one busy spell are late together, so intervals resample blocks of "
            f"{scores.block_days:.0f} days. The period holds {scores.blocks:g} of them.",
        ]
    )
