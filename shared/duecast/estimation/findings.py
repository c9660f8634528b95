"""The estimated shop, put together from its parts, with the evidence for it."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.estimation.calendars import Calendars
from duecast.estimation.centers import CenterHistory
from duecast.estimation.country import CountryMatch
from duecast.estimation.crews import CrewFindings, find_crews
from duecast.estimation.delays import DelayBounds, DelayDistribution, estimate_delay, joined
from duecast.estimation.demand import allowance_range, arrival_rate, find_routings, rounded, rush_share
from duecast.estimation.dispatching import DispatchAgreement, find_dispatch
from duecast.estimation.errors import with_errors
from duecast.estimation.hand_overs import HandOverFindings, gather_hand_overs, overlap_left_out
from duecast.estimation.history import WEEK, History, gather, last_news, taken
from duecast.estimation.long_run import with_long_run
from duecast.estimation.outline import find_outline
from duecast.estimation.recorded import recorded_changes
from duecast.estimation.release import find_release
from duecast.estimation.rework import find_rework
from duecast.estimation.suppliers import SupplierFindings, find_lateness
from duecast.orders.events import Event
from duecast.orders.order import Order, derive_orders
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_moment
from duecast.shop.demand import Demand
from duecast.shop.policy import Forecasting
from duecast.shop.shop import Shop, WorkCenter, time_zone

_FEW_WAITS = 8
NO_COUNTRY = "The holidays to come are not known: name the `country`."


class CenterFindings(NamedTuple):
    """The evidence for one work center's settings."""

    visits: int
    machines: str  # The evidence for their number.
    timed: bool  # Its reports have starts as well as ends.
    stretch: float  # The part of `actual_ratio` that is lost time or shared time.
    queued: bool  # Its queue explains the waits before it.
    utilisation: float | None  # Since `Findings.since`.
    operators: bool = False  # Its reports name people.
    after: dict[str, HandOverFindings] = {}  # noqa: RUF012
    in_shifts: float | None = None  # The share of its starts and ends.


class Findings(NamedTuple):
    """An estimated shop, and what it rests on."""

    shop: Shop
    since: float  # Most settings rest on the time from then on.
    as_of: float
    orders: int
    centers: dict[str, CenterFindings]
    release: str
    dispatch: DispatchAgreement
    holidays_seen: list[date]
    holidays_expected: list[date]
    notes: list[str]
    country: CountryMatch | None = None
    demand: str = ""  # The evidence for the long-run rate.
    crews: dict[str, CrewFindings] = {}  # noqa: RUF012
    suppliers: SupplierFindings = SupplierFindings()
    changes: tuple[CapacityChange, ...] = ()  # Those on record. Events keep them, so the shop does not.


def calibrate(orders: Iterable[Order | Event], timezone: str = "UTC", until: float | None = None) -> Shop:
    """The shop that these orders, or their events, show, from what was known by the model time `until`.

    Events that change capacity keep downtime and overtime from being taken for the usual hours.
    """
    given = list(orders)
    events = [item for item in given if isinstance(item, Event)]
    derived = [item for item in given if isinstance(item, Order)]
    if len(events) + len(derived) < len(given):
        raise DuecastError("calibrate takes orders or events, such as `read_export(path).events`")
    return examine(derived + derive_orders(events), timezone, until, recorded_changes(events, until)).shop


def examine(
    orders: Sequence[Order],
    timezone: str,
    until: float | None = None,
    changes: Sequence[CapacityChange] = (),
    current: Shop | None = None,
) -> Findings:
    """The shop that `calibrate` gives, with the evidence for it.

    `changes` are those that events have made. The `current` shop gives its own, and the names of its crews.
    """
    timezone = time_zone(timezone).key
    now = last_news(orders) if until is None else until
    orders = taken(orders, now)
    history = gather(orders, now)
    on_record = [*(current.changes if current else ()), *changes]
    outline, calendars, records, office = find_outline(history, orders, timezone, on_record)
    crews = find_crews(outline, records, on_record, current)
    released = find_release(history, records)
    moves = _moves(records)
    hand_overs = gather_hand_overs(history, records)
    overlap = overlap_left_out(records, hand_overs)
    pooled = released.release.rule != "push"
    centers, evidence = _centers(history, records, calendars, moves, overlap)
    for name, own, (move, _) in zip(history.centers, hand_overs, moves, strict=True):
        after = own.find(move, overlap)
        centers[name] = replace(centers[name], after={other: one.hand_over for other, one in after.items()})
        evidence[name] = evidence[name]._replace(after=after)
    for name, found in crews.items():
        for center, share in found.attended.items():
            centers[center] = replace(centers[center], crew=name, attended=share)
    routings = find_routings(history, [center.typical_hours for center in centers.values()])
    demand = Demand(
        rate=arrival_rate(history, office) if routings else 0.0,
        calendar=calendars.of_demand,
        allowance=allowance_range(history),
        routings=routings,
        rush_share=rush_share(history),
    )
    # With a pool, an order that has not started may be in no queue at all.
    entry = np.inf if pooled else released.delay.quantile(0.75)
    suppliers = find_lateness(records, released, [move for move, _ in moves])
    late = suppliers.material.late_chance > 0
    usual_moves = [move.quantile(0.75) for move, _ in moves]
    dispatch, agreement = find_dispatch(records, usual_moves, entry, demand.median_allowance, late)
    public = calendars.country.holidays if calendars.country else None
    shop = Shop(
        format=1,
        timezone=timezone,
        country=public.country if public else None,
        region=public.region if public else None,
        worked_holidays=public.worked if public else (),
        holidays_until=calendars.known_until,
        new_work_centers="add",
        work_centers=centers,
        calendars=calendars.named,
        crews={name: found.crew for name, found in crews.items()},
        material=suppliers.material,
        entry=released.delay.delay(overlap),
        release=released.release,
        dispatch=dispatch,
        forecasting=Forecasting(step_hours=_step_hours(history, pooled)),
        demand=demand,
    )
    shop, demand_evidence, demand_notes = with_long_run(shop, history, office)
    seen = {name: (found.visits, found.stretch) for name, found in evidence.items()}
    shop = with_errors(shop, seen, len(history.arrivals(history.lately)), suppliers.late)
    return Findings(
        shop=shop,
        since=history.lately,
        as_of=now,
        orders=len(history.orders),
        centers=evidence,
        release=released.evidence,
        dispatch=agreement,
        holidays_seen=calendars.seen,
        holidays_expected=calendars.expected,
        notes=[*_notes(history, evidence, calendars, len(on_record)), *demand_notes],
        country=calendars.country,
        demand=demand_evidence,
        crews=crews,
        suppliers=suppliers,
        changes=tuple(changes),
    )


def _moves(records: Sequence[CenterHistory]) -> list[tuple[DelayDistribution, bool]]:
    """Each center's move delay, and whether its queue explains most of the waiting.

    A center that few orders have reached gets the shop's usual move.
    """
    waits = [r.waits.where(~r.visits["first"] & r.unhindered) for r in records]
    usual = estimate_delay(joined(waits))

    def move(record: CenterHistory, own: DelayBounds) -> tuple[DelayDistribution, bool]:
        if len(own.most) < _FEW_WAITS:
            return usual
        return (DelayDistribution(own), False) if record.seldom_busy else estimate_delay(own)

    return list(map(move, records, waits))


def _centers(
    history: History,
    records: Sequence[CenterHistory],
    calendars: Calendars,
    moves: Sequence[tuple[DelayDistribution, bool]],
    overlap: float,
) -> tuple[dict[str, WorkCenter], dict[str, CenterFindings]]:
    """Each work center's settings, and the evidence for them."""
    hours, expected = np.full((2, len(history.visits)), np.nan)
    for record in records:
        hours[record.rows] = record.hours
        expected[record.rows] = (
            np.nan_to_num(record.visits["planned"], nan=record.typical_hours) * record.actual[0]
        )
    centers, evidence = {}, {}
    for i, (chance, redo) in enumerate(find_rework(history, hours, expected)):
        name, record, (move, queued) = history.centers[i], records[i], moves[i]
        stretch = record.stretch(record.lost_hours() if queued else 0.0)
        ratio, spread = record.actual
        centers[name] = WorkCenter(
            machines=record.machines,
            calendar=calendars.of_center[i],
            typical_hours=rounded(record.typical_hours),
            actual_ratio=rounded(ratio * stretch, 0.001),
            actual_spread=round(min(spread, 2.0), 2),
            move=move.delay(overlap),
            rework_chance=round(chance, 3),
            rework_ratio=rounded(redo, 0.01, 20) if round(chance, 3) else 0.5,
        )
        evidence[name] = CenterFindings(
            visits=int(record.done.sum()),
            machines=record.evidence,
            timed=record.timed,
            stretch=round(stretch, 3),
            queued=queued,
            utilisation=record.utilisation(history.lately),
            operators=bool((record.bookings["operator"] >= 0).any()),
            in_shifts=record.in_shifts,
        )
    return centers, evidence


def _step_hours(history: History, pooled: bool) -> float | None:
    """Clock hours per step, over the steps finished lately: those of open orders count too."""
    visits = history.visits
    recent = visits[(visits["end"] >= history.lately) & ~np.isnan(visits["ready"])]
    begun = np.where(pooled & recent["first"], history.orders["released"][recent["order"]], recent["ready"])
    steps = int((~recent["extra"]).sum())
    return rounded(np.maximum(recent["end"] - begun, 0).sum() / steps) if steps else None


def _notes(
    history: History, centers: dict[str, CenterFindings], calendars: Calendars, changes: int
) -> list[str]:
    """What the history could not show."""
    orders, weeks = history.orders, (history.now - history.since) / WEEK
    untimed = [name for name, center in centers.items() if center.visits and not center.timed]
    rare = [name for name, center in centers.items() if center.visits < 20]
    reported = bool(len(history.spells))
    shutdowns = ", ".join(f"{first} to {last}" for first, last in calendars.single_shutdowns)
    notes = {
        "No work has been reported, so this shop rests on the plan alone: one machine at each work center, "
        "open from Monday to Friday, 08:00 to 16:00, planned hours that hold, and no time between steps. "
        "Correct the machines and shifts.": not reported,
        "The history is short: most of this shop is a guess.": len(orders) < 30 or weeks < 2,
        "Too few reports show the shifts: Monday to Friday, 08:00 to 16:00, is assumed, and widened to take "
        "them in.": reported and calendars.assumed,
        NO_COUNTRY: calendars.known_until and calendars.known_until <= to_moment(history.now + 24).date(),
        f"The shutdown of {shutdowns} is not expected again. If it is yearly, list it.": shutdowns,
        "Orders have no plan: their routings are hindsight, and their planned hours the typical ones.": (
            2 * orders["hindsight"].sum() > len(orders)
        ),
        f"Capacity changes on record: {changes:,}. Their hours are not taken for the usual ones.": changes,
        "Orders have no due dates.": np.isnan(orders["due"]).all(),
        f"Working hours are not reported at {_some(untimed)}: they are the plan's, or inferred.": untimed,
        f"Fewer than 20 operations were seen at {_some(rare)}.": reported and rare,
    }
    return [note for note, holds in notes.items() if holds]


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
