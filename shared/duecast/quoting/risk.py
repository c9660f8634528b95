"""The prospects of every open order, on the same footing as its quote."""

from dataclasses import replace
from math import expm1, isnan, log1p
from typing import NamedTuple

import numpy as np

from duecast.forecasting.case import LeadClock, last_timetable
from duecast.forecasting.known_work import known_work_only
from duecast.forecasting.quantiles import LEVELS, P50, P90
from duecast.orders.order import Order
from duecast.quoting.adjustment import adjusted
from duecast.quoting.chance_curve import Point, chance_by, forecast_curve, lower_curve
from duecast.quoting.new_stoppages import NewStoppages
from duecast.quoting.quote import Quote
from duecast.quoting.track_record import TrackRecord
from duecast.shop.calendar import Timetable
from duecast.shop.clock import to_hours
from duecast.shop.snapshot import Floats, Ints, Snapshot
from duecast.simulation.compiled.futures import HORIZON, Futures, play_futures

SEED = 0  # One throughout, so that a change in risk comes from the shop, not from the draws.
_OFFERS_REPLAYED = 5  # The latest with capacity changes. Each costs as much as all other orders together.


class Prospect(NamedTuple):
    """Completion in model time, and the chance of meeting the order's date, if it has one."""

    p50: float
    p90: float
    chance: float | None
    curve: tuple[Point, ...] = ()  # Of an offer, whose date is not agreed yet.


def prospects(record: TrackRecord, now: float) -> dict[str, Prospect]:
    """By order; one that is held has none. The twin's futures are adjusted as the order's quote was."""
    found = _played(record.state.last_known(now), record)
    return found | {name: one for name, one in as_just_quoted(record, now).items() if name in found}


def conditional_prospects(record: TrackRecord, now: float) -> dict[str, Prospect]:
    """Those of the offers that count on overtime or the like, each in a shop that has its changes."""
    state, just_quoted, found = record.state, as_just_quoted(record, now), {}
    offers = state.offered_changes()
    latest = sorted(offers.keys() - just_quoted, key=lambda name: (state.open[name].arrival, name))
    for name in latest[-_OFFERS_REPLAYED:]:
        snapshot = state.last_known(now)
        played = _played(replace(snapshot, shop=snapshot.shop.with_changes(offers[name])), record)
        if name in played:
            found[name] = played[name]
    return found


def _played(snapshot: Snapshot, record: TrackRecord) -> dict[str, Prospect]:
    ends = _play(snapshot, snapshot.shop.forecasting.futures).others
    soonest = np.median(_play(*known_work_only(snapshot)).others, axis=0)
    return read_prospects(snapshot, np.arange(len(snapshot.orders)), ends, soonest, record)


def read_prospects(
    snapshot: Snapshot, rows: Ints, ends: Floats, soonest: Floats, record: TrackRecord
) -> dict[str, Prospect]:
    """The prospects of the orders in these rows, from all rows' `ends` and what the known work allows."""
    moving = rows[np.isfinite(ends[:, rows]).all(axis=0)]
    dates = np.quantile(ends[:, moving], LEVELS, axis=0, method="weibull").T
    adjustments = record.adjustments([snapshot.orders[i] for i in moving])
    stoppages = NewStoppages(snapshot, record)
    found: dict[str, Prospect] = {}
    for i, own_dates, ratios in zip(moving.tolist(), dates.tolist(), adjustments, strict=True):
        name, due, timetable = snapshot.orders[i], float(snapshot.promised[i]), timetable_of(snapshot, i)
        if timetable.closed and not timetable.worked(own_dates[P90] - HORIZON / 3, own_dates[P90] + HORIZON):
            continue  # Its last work center has closed for good, so it has no date.
        clock = LeadClock(timetable, max(snapshot.now, float(snapshot.arrival[i])))
        twin = np.log1p(clock.leads(own_dates))
        quantiles = stoppages.allowed_for(i, clock, own_dates, twin, adjusted(twin, ratios))
        least = min(log1p(clock.lead(min(soonest[i], own_dates[P50]))), twin[P50])
        quantiles[P50:] = np.maximum(quantiles[P50:], least)
        chance = None if isnan(due) else round(clock.chance(quantiles, due), 4)
        prospect = Prospect(clock.date(expm1(quantiles[P50])), clock.date(expm1(quantiles[P90])), chance)
        if name in record.state.open and record.state.open[name].status == "offered":
            prospect = prospect._replace(curve=forecast_curve(clock, quantiles))
        found[name] = _together(found[name], prospect) if name in found else prospect
    return found


def as_just_quoted(record: TrackRecord, now: float) -> dict[str, Prospect]:
    """The order, if any, whose quote is still all that there is to know about it."""
    quote = record.standing_quote(now)
    if quote is None or quote.order is None or not quote.chances:
        return {}
    return {quote.order: _as_quoted(quote, record.state.open[quote.order])}


def timetable_of(snapshot: Snapshot, row: int) -> Timetable:
    """The hours in which the job in this row can end."""
    last = int(snapshot.first[row + 1]) - 1
    if snapshot.alternatives and last in snapshot.alternatives:
        return last_timetable(snapshot.shop, [snapshot.job(row)])
    return snapshot.shop.timetables[snapshot.center[last]]


def _together(one: Prospect, other: Prospect) -> Prospect:
    """Two lines of one order. They meet the same shop, so they are mostly late together."""
    chance = min((line.chance for line in (one, other) if line.chance is not None), default=None)
    return Prospect(
        max(one.p50, other.p50), max(one.p90, other.p90), chance, lower_curve(one.curve, other.curve)
    )


def _play(snapshot: Snapshot, futures: int) -> Futures:
    # One thread, since a planner may be waiting for a quote meanwhile.
    return play_futures(snapshot, None, futures=futures, seed=SEED, threads=1)


def _as_quoted(quote: Quote, order: Order) -> Prospect:
    """Nothing has happened since this quote, so other futures would add only noise."""
    curve = tuple((to_hours(point.date), point.probability) for point in quote.chances)
    dates, chances = np.array(curve).T
    p50, p90 = to_hours(quote.p50), to_hours(quote.p90)
    if quote.work_to is not None:
        p50, p90 = (float(dates[min(chances.searchsorted(level), len(dates) - 1)]) for level in (0.5, 0.9))
    chance = None if order.due is None else round(chance_by(curve, order.due), 4)
    own = [line.on_time_probability for line in quote.lines if line.on_time_probability is not None]
    if own and chance is not None:  # The curve knows nothing of the lines' own dates.
        as_asked = quote.requested is not None and order.due == to_hours(quote.requested)
        chance = quote.on_time_probability if as_asked else min(chance, *own)
    return Prospect(p50, p90, chance, curve if order.status == "offered" else ())
