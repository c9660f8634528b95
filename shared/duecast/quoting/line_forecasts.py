"""The dates of an enquiry's lines, and the joint chance of a split delivery, from the same futures."""

from collections.abc import Sequence
from math import expm1
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from duecast.forecasting import quantiles
from duecast.forecasting.case import Case, LeadClock, last_timetable
from duecast.forecasting.quantiles import LEVELS, P50, P90
from duecast.quoting.adjustment import adjusted
from duecast.shop.forecast import Forecast, LineForecast
from duecast.shop.negotiation import decide
from duecast.shop.snapshot import Floats

if TYPE_CHECKING:
    from duecast.simulation.compiled.futures import Futures

_MINUTE = 1 / 60


class LineForecasts:
    """Each line's completion in each future, adjusted as the whole enquiry's forecast was."""

    def __init__(self, case: Case, played: "Futures", adjustment: Sequence[float]) -> None:
        self._case = case
        self._clocks = [LeadClock(last_timetable(case.shop, [job]), case.now) for job in case.jobs]
        self._ends = played.line_completion.T
        self._quantiles: list[Floats] = []
        for clock, ends in zip(self._clocks, self._ends, strict=True):
            twin = quantiles.of_samples(np.log1p(clock.leads(ends)))
            self._quantiles.append(adjusted(twin, adjustment))

    def each(self) -> tuple[LineForecast, ...]:
        found = []
        for job, clock, values in zip(self._case.jobs, self._clocks, self._quantiles, strict=True):
            p50, p90 = (clock.date(expm1(values[column])) for column in (P50, P90))
            chance = None if job.promised is None else clock.chance(values, job.promised)
            found.append(LineForecast(job.line or job.order, p50, p90, chance))
        return tuple(found)

    def joint_chance(self, date: float) -> float:
        """That every line meets its own date, and the others this one.

        A line is on time in as large a share of the futures as its chance says: those in which it ends first.
        """
        on_time, least = np.ones(self._ends.shape[1], np.bool_), 1.0
        for job, clock, values, ends in zip(
            self._case.jobs, self._clocks, self._quantiles, self._ends, strict=True
        ):
            chance = clock.chance(values, date if job.promised is None else job.promised)
            least = min(least, chance)
            if chance < LEVELS[-1]:
                on_time &= ends <= np.quantile(ends, chance)
        return min(float(on_time.mean()), least)


def with_lines(forecast: Forecast, case: Case, lines: LineForecasts) -> Forecast:
    """The forecast with its lines' dates. Where some have their own, it is judged on all together."""
    forecast, requested = replace(forecast, lines=lines.each()), case.job.requested
    own = [line for line in forecast.lines if line.chance is not None]
    if not own:
        return forecast
    missed = [line for line in own if (line.chance or 0.0) < forecast.service_level]
    notes = [f"line {line.name} has a chance of {line.chance:.0%} for its own date" for line in missed]
    forecast = replace(forecast, note="; ".join([*notes, *filter(None, [forecast.note])]) or None)
    if requested is not None:
        chance, first = lines.joint_chance(requested), forecast.first_accepted or forecast.earliest
        if chance >= forecast.service_level:
            first = min(first, requested)
        elif first <= requested:  # Only the lines' own dates fail: all of it can come on the last of them.
            first = max(requested + _MINUTE, *(line.p90 for line in forecast.lines))
        forecast = replace(forecast, requested_chance=chance, first_accepted=first, earliest=first)
    verdict, promised = decide(case.shop.negotiation, forecast, requested)
    if verdict == "propose_later":
        return forecast
    return replace(forecast, promised_chance=lines.joint_chance(promised))
