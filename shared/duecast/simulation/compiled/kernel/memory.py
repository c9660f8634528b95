"""A shop's settings as the kernel's records, and room for its orders."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from duecast.shop import rules
from duecast.shop.calendar import Timetable
from duecast.shop.capacity import Levels
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.shop import Shop
from duecast.simulation.arrivals import allowance_of, routing_bounds
from duecast.simulation.compiled.kernel import state
from duecast.simulation.compiled.kernel.heaps import FIRST_ROOM
from duecast.simulation.compiled.kernel.state import Records, Results, State
from duecast.simulation.draws import sigma_of
from duecast.simulation.shop_key import ShopKey

YEAR = 365 * 24.0
UNBOUNDED = 2**62
_NO_LOADS = np.empty((0, 0), np.float32)
_NO_OPTIONS, _NO_LINKS = np.empty(0, state.OPTION), np.empty(0, np.int64)


class Tables(NamedTuple):
    """The parts of a `State` that depend only on the shop and on the years that its calendars cover."""

    run: Records
    centers: Records
    changes: Records
    spells: Records
    routings: Records
    routing_steps: Records
    hand_overs: Records
    waits: Records


def tables(shop: Shop, since: float, until: float) -> Tables:
    """The shop's settings as records. Beyond `until`, their calendars may never open again."""
    return _tables(ShopKey(shop), int((since - YEAR / 12) // YEAR), int(until // YEAR) + 1)


@lru_cache(maxsize=16)
def _tables(key: ShopKey, first_year: int, last_year: int) -> Tables:
    shop = key.shop
    spells = [np.empty(0, state.SPELL)]
    arrivals = shop.timetable(shop.demand.calendar)
    spans: dict[Timetable, tuple[int, int]] = {}  # Each one's first and last spell.
    for timetable in {*shop.timetables, arrivals}:
        spans[timetable] = (0, 0)
        if not timetable.always_open:
            first = sum(map(len, spells))
            spells.append(_spells(timetable, first_year, last_year))
            spans[timetable] = (first, first + len(spells[-1]) - 1)
    run, centers = _run(shop), _centers(shop)
    run["first_spell"], run["last_spell"] = spans[arrivals]
    for record, timetable in zip(centers, shop.timetables, strict=False):
        record["first_spell"], record["last_spell"] = spans[timetable]
    changes = _changes(shop, first_year * YEAR, last_year * YEAR)
    if len(changes):
        changed = changes["center"][:-1]
        centers["coupled"][changed] |= centers["outside"][
            changed
        ]  # With few machines it must rank its queue.
    run["coupled"] = centers["coupled"].any()
    all_spells = np.concatenate(spells, dtype=state.SPELL)
    return Tables(run, centers, changes, all_spells, *_routings(shop), *_hand_overs(shop, centers))


def _hand_overs(shop: Shop, centers: Records) -> tuple[Records, Records]:
    """The hand-overs and their waits. The `centers` are told which are theirs."""
    records = np.zeros(sum(len(center.after) for center in shop.work_centers.values()), state.HAND_OVER)
    waits: list[float] = []
    row = 0
    for own, center in zip(centers, shop.work_centers.values(), strict=False):
        fill(own, first_hand_over=row, end_hand_over=row + len(center.after))
        for name, hand_over in center.after.items():
            fill(
                records[row],
                previous=shop.index[name],
                first_wait=len(waits),
                end_wait=len(waits) + len(hand_over.waits),
                overlap_chance=hand_over.overlap_chance,
                overlap=hand_over.overlap,
            )
            waits += hand_over.waits
            row += 1
    centers["overlaps"][records["previous"][records["overlap_chance"] > 0]] = True
    return records, np.array(waits, np.float64)


def _changes(shop: Shop, since: float, until: float) -> Records:
    """The machines and people over time of the centers and crews whose number varies."""
    named = {change.work_center for change in shop.changes if change.machines is not None}
    varying = {i: machine_steps(shop, name) for i, name in enumerate(shop.names) if name in named}
    for i, name in enumerate(shop.crews, len(shop.names) + 1):
        varying[i] = crew_steps(shop, name, since, until)
    parts = [_levels(row, levels) for row, levels in varying.items() if len(levels) > 1]
    if not parts:
        return np.empty(0, state.CHANGE)
    changes = np.concatenate([*parts, _levels(state.NONE, [(inf, 0)])], dtype=state.CHANGE)
    return changes[changes["time"].argsort(kind="stable")]


def _levels(row: int, levels: Levels) -> Records:
    """The changes of the center or crew in this row."""
    times, counts = np.array(levels, np.float64).T
    records = np.empty(len(times), state.CHANGE)
    absent_at = np.minimum.accumulate(np.where(counts == 0, times, inf)[::-1])[::-1]
    fill(records, time=times, until=[*times[1:], inf], center=row, absent_at=absent_at)
    records["count"] = np.minimum(counts, UNBOUNDED)
    return records


@lru_cache(maxsize=64)
def _spells(timetable: Timetable, first_year: int, last_year: int) -> Records:
    """The calendar's spells of work, then one that never comes."""
    windows = timetable.windows(first_year * YEAR, last_year * YEAR)
    spells = np.empty(len(windows.starts) + 1, state.SPELL)
    fill(spells, start=[*windows.starts, inf], end=[*windows.ends, inf], before=windows.before)
    if len(spells) == 1:  # Holidays close all of it. With no spell at all, it would count as always open.
        return np.concatenate([spells, spells], dtype=state.SPELL)
    return spells


def fill(record: Records, **fields: object) -> None:
    """Set these fields of a record, or these columns of an array of records."""
    for name, value in fields.items():
        record[name] = value


def _run(shop: Shop) -> Records:
    """The record of a run that has not begun, without its calendar."""
    run, release, demand = np.zeros(1, state.RUN), shop.release, shop.demand
    fill(
        run,
        release=state.RELEASE_RULES.index(release.rule),
        period=release.period,
        rescue=inf if release.rescue is None else release.rescue,
        corrected=release.corrected,
        dispatch=state.DISPATCH_RULES.index(shop.dispatch.rule),
        allowance=shop.dispatch.allowance,
        stretch=shop.dispatch.stretch,
        entry_hours=shop.entry.hours,
        entry_sigma=sigma_of(shop.entry.spread),
        center_count=len(shop.names),
        rate=demand.rate,
        rate_time=demand.rate_time(shop.zone),
        long_run_rate=demand.lasting_rate,
        half_life=demand.half_life,
        endless=demand.rate > 0,
        least_allowance=demand.allowance[0],
        most_allowance=demand.allowance[1],
        most_steps=max(
            (sum(len(part.hours) for part in (r, *r.components)) for r in demand.routings), default=0
        ),
        most_orders=1 + max((len(routing.components) for routing in demand.routings), default=0),
        routing_count=len(demand.routings),
        rush_share=demand.rush_share,
        late_chance=shop.material.late_chance,
        late_hours=shop.material.late.hours,
        late_sigma=sigma_of(shop.material.late.spread),
        review_at=inf,
        awaited=-1,
        most_effort=UNBOUNDED,
    )
    errors = [shop.entry.error, shop.material.late.error]
    errors += [max(center.ratio_error, center.move.error) for center in shop.work_centers.values()]
    fill(
        run,
        unsure_settings=any(errors),
        stated_entry_hours=shop.entry.hours,
        entry_error=sigma_of(shop.entry.error),
        stated_late_hours=shop.material.late.hours,
        late_error=sigma_of(shop.material.late.error),
        rate_error=sigma_of(demand.rate_error),
        long_run_sigma=sigma_of(demand.long_run_spread),
    )
    if random := demand.random_routings:
        fill(run, least_steps=random.steps[0], most_steps=random.steps[1])
        fill(run, phases=random.phases, phase_hours=random.phase_hours, longest=random.longest)
    return run


def _centers(shop: Shop) -> Records:
    """The idle centers, without their calendars, then the gate of the total load, and then the crews."""
    gates, norms = rules.gates(shop)
    records = np.zeros(len(norms) + len(shop.crews), state.CENTER)
    fill(records[: len(norms)], norm=norms, gate=[*gates, len(gates)], undrawn=range(len(norms)))
    fill(records, crew=state.NONE, next_center=state.NONE, absent_at=inf, last_call=-inf)
    for row, (name, crew) in enumerate(shop.crews.items(), len(norms)):
        served = [i for i, center in enumerate(shop.work_centers.values()) if center.crew == name]
        fill(records[row], machines=crew.size, free=crew.size)
        records["next_center"][[row, *served]] = [*served, state.NONE]
        records["crew"][served], records["coupled"][served] = row, True
    for record, center in zip(records, shop.work_centers.values(), strict=False):
        machines = UNBOUNDED if center.machines == "unlimited" else center.machines
        fill(
            record,
            machines=machines,
            free=machines,
            outside=center.machines == "unlimited",
            actual_ratio=center.actual_ratio,
            actual_sigma=sigma_of(center.actual_spread),
            move_hours=center.move.hours,
            move_sigma=sigma_of(center.move.spread),
            rework_chance=center.rework_chance,
            rework_ratio=center.rework_ratio,
            attended=center.attended,
            stated_ratio=center.actual_ratio,
            ratio_error=sigma_of(center.ratio_error),
            stated_move_hours=center.move.hours,
            move_error=sigma_of(center.move.error),
        )
    return records


def _routings(shop: Shop) -> tuple[Records, Records]:
    """The demand's routings, then those of their components, and the steps of all."""
    drawn = shop.demand.routings
    components = [(component, whole) for whole in drawn for component in whole.components]
    routings = [*drawn, *(component for component, _ in components)]
    records = np.zeros(len(routings), state.ROUTING)
    counts = np.array([len(routing.components) for routing in drawn], np.int64)
    ends = len(drawn) + counts.cumsum()
    fill(
        records[: len(drawn)],
        bound=routing_bounds(shop.demand),
        first_component=ends - counts,
        end_component=ends,
    )
    lengths = np.array([len(routing.hours) for routing in routings], np.int64)
    allowances = [allowance_of(shop.demand, *pair) for pair in (*zip(drawn, drawn, strict=True), *components)]
    fill(
        records,
        material_share=[routing.material_share for routing in routings],
        least_lead=[routing.material_lead[0] for routing in routings],
        most_lead=[routing.material_lead[1] for routing in routings],
        size_sigma=[sigma_of(routing.size_spread) for routing in routings],
        step_sigma=[sigma_of(routing.step_spread) for routing in routings],
        least_allowance=[least for least, _ in allowances],
        most_allowance=[most for _, most in allowances],
        first=lengths.cumsum() - lengths,
        end=lengths.cumsum(),
    )
    steps = np.zeros(lengths.sum(), state.STEP)
    steps["center"] = [shop.index[name] for routing in routings for name in routing.work_centers]
    steps["planned"] = [hours for routing in routings for hours in routing.hours]
    return records, steps


def copy_into(target: Records, source: Records) -> Records:
    """Copy `source` to the start of `target`, as bytes: NumPy would copy records field by field."""
    target[: len(source)].view(np.uint8)[:] = source.view(np.uint8)
    return target


def _copy(records: Records) -> Records:
    """A copy, made as bytes."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


def _room_for(count: int, record: np.dtype, cleared: int = 0) -> Records:
    """So many records, of which the first `cleared` are all zeros. Bytes are quicker to make and to clear."""
    raw = np.empty(count * record.itemsize, np.uint8)
    raw[: cleared * record.itemsize] = 0
    return np.frombuffer(raw, record)


def allocate_results(futures: int, steps: int, gates: int, others: int) -> Results:
    """Room for what futures say of a request with so many steps, and of so many other orders."""
    return Results(
        outcomes=np.zeros(futures, state.OUTCOME),
        step_times=np.zeros((futures, steps), state.STEP_TIMES),
        blocked=np.zeros((futures, gates)),
        others=np.zeros((futures, others)),
    )


_NO_RESULTS = allocate_results(futures=0, steps=0, gates=0, others=0)


def allocate(
    shop: Tables,
    orders: int,
    steps: int,
    *,
    now: float = -inf,
    given: tuple[int, int] = (0, 0),
    options: Records = _NO_OPTIONS,
    links: Records = _NO_LINKS,
    results: Results = _NO_RESULTS,
) -> State:
    """An empty shop at `now`, with room for this many orders and steps, which have these options and links.

    So many `given` orders and steps are cleared for the caller. Memory that is never touched costs nothing.
    """
    heaps = state.SHOP_HEAPS + state.HEAPS_PER_CENTER * len(shop.centers)
    # Queues, crews, gates and the agenda hold each step or option at most once, and the heaps hold each
    # order five times besides. A heap doubles its room as it grows: its rows are under four times its peak.
    entries = 4 * (4 * steps + len(options) + 5 * orders + len(shop.centers)) + FIRST_ROOM * heaps
    run, centers = _copy(shop.run), _copy(shop.centers)
    if len(options):
        run["coupled"] = centers["coupled"][options["center"]] = True
    if len(links):
        run["given_links"] = len(links)
    if len(shop.routings):  # Any order that is drawn may be a component.
        links = copy_into(np.empty(len(links) + orders, np.int64), links)
    changes = shop.changes
    if len(changes):
        changes = changes[changes["until"] > now]
    return State(
        run=run,
        centers=centers,
        orders=_room_for(orders, state.ORDER, given[0]),
        steps=_room_for(steps, state.STEP, given[1]),
        options=options,
        links=links,
        changes=changes,
        heaps=_room_for(heaps, state.HEAP, heaps),
        entries=_room_for(entries, state.ENTRY),
        spells=shop.spells,
        routings=shop.routings,
        routing_steps=shop.routing_steps,
        hand_overs=shop.hand_overs,
        waits=shop.waits,
        loads=_NO_LOADS,
        results=results,
    )
