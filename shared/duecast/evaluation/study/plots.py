"""Figures 2 and 3, drawn from their tables."""

from typing import Any

import numpy as np

from duecast.evaluation.report import COLOURS
from duecast.evaluation.study.experiments import NAMES
from duecast.evaluation.study.tables import ResultTable

NORMS_CAPTION = (
    "Tardy orders against shop floor time, with 95% intervals. Numbers are norms. "
    "A ring marks the fewest tardy orders, and the dashed line the lowest norm allowed. Hollow points failed."
)
DENSITIES_CAPTION = (
    "Densities of actual and forecast gross throughput time on unseen runs, with 95% bands. "
    "Left: the paper's forecasters. Right: Duecast's own."
)


def draw_norms(axes: Any, table: ResultTable) -> None:
    """Draw Figure 2: tardy orders against shop floor time, norm by norm."""
    records: list[Any] = [r for r in table.records() if r["demand"] == "usual" and r["sftt"]]
    for dispatch, colour, lift in (("EDD", COLOURS[0], 7), ("ODD", COLOURS[1], -13)):
        push, *tried = (record for record in records if record["dispatch"] == dispatch)
        allowed = [record for record in tried if record["outcome"] == "allowed"]
        _points(axes, allowed, "o-", color=colour, label=dispatch, markersize=4)
        _points(axes, [push], "s", color=colour, label=f"{dispatch}, push", markersize=6)
        _points(
            axes,
            [record for record in tried if record not in allowed],
            "o",
            color=colour,
            markerfacecolor="white",
        )
        best = min(allowed, key=lambda record: record["tardy_percent"].value)
        axes.plot(*_place(best), "o", color=colour, markersize=13, fillstyle="none")
        axes.axvline(allowed[-1]["sftt"].value, color=colour, linestyle="--", linewidth=0.8)
        room, last = 0.035 * abs(push["sftt"].value - tried[-1]["sftt"].value), -np.inf
        for record in reversed(tried):
            if record is best or record["sftt"].value - last > room:
                text = {"xytext": (3, lift), "textcoords": "offset points", "color": colour, "fontsize": 9}
                axes.annotate(record["norm"], _place(record), **text)
                last = record["sftt"].value
    axes.set(xlabel="Shop floor time (hours)", ylabel="Tardy orders (%)", ylim=(0, None))
    axes.legend(loc="upper center", ncols=4)


def _place(record: Any) -> tuple[float, float]:
    return record["sftt"].value, record["tardy_percent"].value


def _points(axes: Any, records: list[Any], style: str, **look: Any) -> None:
    if records:
        across, up = ([record[key].reach for record in records] for key in ("sftt", "tardy_percent"))
        bars = axes.errorbar(
            *np.transpose([_place(r) for r in records]), up, across, style, elinewidth=0.8, **look
        )
        for lines in bars[2]:
            lines.set_alpha(0.35)


def draw_densities(panels: Any, table: ResultTable) -> None:
    """Draw Figure 3: the densities of actual and forecast throughput times."""
    records: list[Any] = table.records()
    hours = [record["hours"] for record in records]
    colours = dict(zip(("linear", "mlp", "land", "rich_mlp", "twin"), COLOURS, strict=False))
    for axes, names in zip(panels, (("land", "linear", "mlp"), ("rich_mlp", "twin")), strict=True):
        for name in ("actual", *(name for name in names if name in records[0])):
            value, low, high, _ = np.transpose([record[name] for record in records])
            colour = colours.get(name, "black")
            axes.plot(hours, value, color=colour, linewidth=1.5, label=NAMES.get(name, name))
            axes.fill_between(hours, low.clip(0), high, color=colour, alpha=0.15, linewidth=0)
        axes.set(xlabel="Gross throughput time (hours)", xlim=(0, hours[-1]))
        axes.legend()
    for axes in panels:
        axes.set_ylim(0, max(panel.dataLim.y1 for panel in panels) * 1.05)
    panels[0].set_ylabel("Share of orders per hour")
