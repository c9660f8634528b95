"""Puts the parts of a calibration together into a shop, with the evidence for it."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from duecast.calibration import delays
from duecast.calibration.calendars import Calendars, find_calendars
from duecast.calibration.capacity import Level
from duecast.calibration.centers import CenterRecord
from duecast.calibration.delays import Estimate, Waits
from duecast.calibration.demand import allowance_range, arrival_rate, figure, find_routings
from duecast.calibration.dispatching import Agreement, find_dispatch
from duecast.calibration.history import WEEK, History, gather, last_news, taken
from duecast.calibration.release import find_release
from duecast.calibration.rework import find_rework
from duecast.calibration.worktime import WorkClock
from duecast.model.calendar import timetable
from duecast.model.demand import Demand
from duecast.model.policy import Forecasting
from duecast.model.shop import Shop, WorkCenter, time_zone
from duecast.orders import Order

_FEW_WAITS = 8


class CenterFindings(NamedTuple):
    visits: int
    machines: str  # The evidence for their number.
    timed: bool  # Its reports have starts as well as ends.
    stretch: float  # The part of `actual_ratio` that is lost time or shared time.
    queued: bool  # Its queue explains the waits before it.
    utilisation: float | None  # Since `Findings.since`.


class Findings(NamedTuple):
    """A calibrated shop, and what it rests on."""

    shop: Shop
    since: float  # Most settings rest on the time from then on.
    as_of: float
    orders: int
    centers: dict[str, CenterFindings]
    release: str
    dispatch: Agreement
    holidays_seen: list[date]
    holidays_expected: list[date]
    notes: list[str]


def calibrate(orders: Sequence[Order], timezone: str, until: float | None = None) -> Shop:
    """The shop that these orders show, from what was known by the model time `until`."""
    return examine(orders, timezone, until).shop


def examine(orders: Sequence[Order], timezone: str, until: float | None = None) -> Findings:
    """As `calibrate`, with the evidence."""
    now = last_news(orders) if until is None else until
    orders = taken(orders, now)
    history = gather(orders, now)
    calendars = find_calendars(history, orders, time_zone(timezone))
    since = float(history.orders["arrival"].min(initial=now))
    clocks = {
        name: WorkClock(timetable(calendars.named.get(name or ""), timezone), since, now)
        for name in {*calendars.of_center, calendars.of_demand}
    }
    records = [CenterRecord(history, i, clocks[name]) for i, name in enumerate(calendars.of_center)]
    entries = _entry_waits(history, records)
    release, why = find_release(history, records, Estimate(entries.quiet()).quantile(0.95))
    pooled = release.rule != "push"
    moves, queued = _moves(records)
    overlap = _overlap(records)
    centers, evidence = _centers(history, records, calendars, moves, queued, pooled, overlap)
    routings = find_routings(history, [center.typical_hours for center in centers.values()])
    demand = Demand(
        rate=arrival_rate(history, clocks[calendars.of_demand]) if routings else 0.0,
        calendar=calendars.of_demand,
        allowance=allowance_range(history),
        routings=routings,
    )
    dispatch, agreement = find_dispatch(
        records,
        [m.quantile(0.9) if q else m.quantile(0.5) for m, q in zip(moves, queued, strict=True)],
        demand.median_allowance,
        pooled,
    )
    shop = Shop(
        format=1,
        timezone=timezone,
        new_work_centers="add",
        work_centers=centers,
        calendars=calendars.named,
        entry=(Estimate(entries.quiet()) if pooled else _delay(entries)[0]).delay(overlap),
        release=release,
        dispatch=dispatch,
        forecasting=Forecasting(step_hours=_step_hours(history, pooled)),
        demand=demand,
    )
    holidays = calendars.seen, calendars.expected
    return Findings(
        shop,
        history.lately,
        now,
        len(history.orders),
        evidence,
        why,
        agreement,
        *holidays,
        _notes(history, evidence),
    )


def _entry_waits(history: History, records: Sequence[CenterRecord]) -> Waits:
    """The waits before first operations, each with the number of orders then in the shop."""
    orders = history.orders
    present = Level(orders["arrival"], np.fmin(orders["completed"], history.now + 1))
    return delays.joined(
        [
            r.waits._replace(crowd=present(r.orders["arrival"])).where(
                r.visits["first"] & ~np.isnan(r.visits["ready"])
            )
            for r in records
        ]
    )


def _delay(waits: Waits) -> tuple[Estimate, bool]:
    """A delay, and whether queues explain most of the waiting.

    If they do, an idle machine beside a long queue was down, and only the quiet times show the delay.
    """
    quiet, ended = Estimate(waits.quiet()), waits.most[np.isfinite(waits.most)]
    queued = bool(len(ended)) and quiet.mean < 0.4 * ended.mean()
    return (quiet if queued else Estimate(waits)), queued


def _moves(records: Sequence[CenterRecord]) -> tuple[list[Estimate], list[bool]]:
    waits = [r.waits.where(~r.visits["first"] & ~np.isnan(r.visits["ready"])) for r in records]
    usual = _delay(delays.joined(waits))
    found = [_delay(own) if len(own.most) >= _FEW_WAITS else usual for own in waits]
    return [estimate for estimate, _ in found], [queued for _, queued in found]


def _overlap(records: Sequence[CenterRecord]) -> float:
    """The twin starts no operation before the last has ended. Its delays give back the time that this saves."""
    gaps = np.concatenate([[], *(record.started - record.visits["ready"] for record in records)])
    saved = np.concatenate([[], *(np.fmin(r.visits["ready"], r.visits["end"]) - r.started for r in records)])
    waited = gaps[np.isfinite(gaps) & (gaps > 0)].sum()
    return max(1 - float(saved[saved > 0].sum() / waited), 0.0) if waited else 1.0


def _centers(
    history: History,
    records: Sequence[CenterRecord],
    calendars: Calendars,
    moves: Sequence[Estimate],
    queued: Sequence[bool],
    pooled: bool,
    overlap: float,
) -> tuple[dict[str, WorkCenter], dict[str, CenterFindings]]:
    hours, expected = np.full((2, len(history.visits)), np.nan)
    for record in records:
        hours[record.rows] = record.hours
        expected[record.rows] = (
            np.nan_to_num(record.visits["planned"], nan=record.typical_hours) * record.actual[0]
        )
    centers, evidence = {}, {}
    for i, (chance, redo) in enumerate(find_rework(history, hours, expected)):
        name, record = history.centers[i], records[i]
        counted = ~record.visits["first"]
        stretch = record.stretch(record.lost_hours(moves[i].quantile(0.95), counted) if queued[i] else 0.0)
        ratio, spread = record.actual
        centers[name] = WorkCenter(
            machines=record.machines,
            calendar=calendars.of_center[i],
            typical_hours=figure(record.typical_hours),
            actual_ratio=figure(ratio * stretch, 0.001),
            actual_spread=round(min(spread, 2.0), 2),
            move=moves[i].delay(overlap),
            rework_chance=round(chance, 3),
            rework_ratio=figure(redo, 0.01, 20) if round(chance, 3) else 0.5,
        )
        evidence[name] = CenterFindings(
            int(record.done.sum()),
            record.evidence,
            record.timed,
            round(stretch, 3),
            queued[i],
            record.utilisation(history.lately),
        )
    return centers, evidence


def _step_hours(history: History, pooled: bool) -> float | None:
    """Clock hours per step, over the steps finished lately: those of open orders count too."""
    visits = history.visits
    recent = visits[(visits["end"] >= history.lately) & ~np.isnan(visits["ready"])]
    begun = np.where(pooled & recent["first"], history.orders["released"][recent["order"]], recent["ready"])
    steps = int((~recent["extra"]).sum())
    return figure(np.maximum(recent["end"] - begun, 0).sum() / steps) if steps else None


def _notes(history: History, centers: dict[str, CenterFindings]) -> list[str]:
    """What the history could not show."""
    orders, weeks = history.orders, (history.now - history.since) / WEEK
    untimed = [name for name, center in centers.items() if center.visits and not center.timed]
    rare = [name for name, center in centers.items() if center.visits < 20]
    notes = {
        "The history is short: most of this shop is a guess.": len(orders) < 30 or weeks < 2,
        "The history covers less than a year: add the holidays that it has not seen.": weeks < 52,
        "Orders have no plan: their routings are hindsight, and their planned hours the typical ones.": (
            2 * orders["hindsight"].sum() > len(orders)
        ),
        "Orders have no due dates.": np.isnan(orders["due"]).all(),
        f"Only end times are known at {_some(untimed)}: working hours there are the plan's, or inferred.": untimed,
        f"Fewer than 20 operations were seen at {_some(rare)}.": rare,
    }
    return [note for note, holds in notes.items() if holds]


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
