"""A shop's settings as the kernel's records, and room for its orders."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from duecast.shop import rules
from duecast.shop.calendar import Timetable
from duecast.shop.shop import Shop
from duecast.simulation.arrivals import routing_bounds
from duecast.simulation.compiled.kernel import state
from duecast.simulation.compiled.kernel.heaps import FIRST_ROOM
from duecast.simulation.compiled.kernel.state import Records, Results, State
from duecast.simulation.draws import sigma_of

YEAR = 365 * 24.0
UNBOUNDED = 2**62
_NO_LOADS = np.empty((0, 0), np.float32)


class Tables(NamedTuple):
    """The parts of a `State` that depend only on the shop and on the years that its calendars cover."""

    run: Records
    centers: Records
    spells: Records
    routings: Records
    routing_steps: Records


class _ShopKey:
    """A shop as a cache key. Shops are frozen but not hashable, and comparing two is slow."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop

    def __hash__(self) -> int:
        return id(self.shop)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ShopKey) and other.shop is self.shop


def tables(shop: Shop, since: float, until: float) -> Tables:
    """The shop's settings as records. Beyond `until`, their calendars may never open again."""
    return _tables(_ShopKey(shop), int((since - YEAR / 12) // YEAR), int(until // YEAR) + 1)


@lru_cache(maxsize=16)
def _tables(key: _ShopKey, first_year: int, last_year: int) -> Tables:
    shop = key.shop
    spells = [np.empty(0, state.SPELL)]
    spans: dict[str | None, tuple[int, int]] = {None: (0, 0)}  # Each calendar's first and last spell.
    for name in {center.calendar for center in shop.work_centers.values()} | {shop.demand.calendar}:
        if name is not None:
            first = sum(map(len, spells))
            spells.append(_spells(shop.timetable(name), first_year, last_year))
            spans[name] = (first, first + len(spells[-1]) - 1)
    run = _run(shop)
    run["first_spell"], run["last_spell"] = spans[shop.demand.calendar]
    centers = _centers(shop)
    for record, center in zip(centers, shop.work_centers.values(), strict=False):
        record["first_spell"], record["last_spell"] = spans[center.calendar]
    return Tables(run, centers, np.concatenate(spells, dtype=state.SPELL), *_routings(shop))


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
        most_steps=max((len(routing.hours) for routing in demand.routings), default=0),
        review_at=inf,
        awaited=-1,
        request=state.NONE,
        most_effort=UNBOUNDED,
    )
    if random := demand.random_routings:
        fill(run, least_steps=random.steps[0], most_steps=random.steps[1])
        fill(run, phases=random.phases, phase_hours=random.phase_hours, longest=random.longest)
    return run


def _centers(shop: Shop) -> Records:
    """The idle centers, without their calendars, and then the gate of the total load."""
    gates, norms = rules.gates(shop)
    records = np.zeros(len(norms), state.CENTER)
    fill(records, norm=norms, gate=[*gates, len(gates)], undrawn=range(len(norms)))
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
        )
    return records


def _routings(shop: Shop) -> tuple[Records, Records]:
    """The demand's routings, and their steps."""
    routings = shop.demand.routings
    records = np.zeros(len(routings), state.ROUTING)
    lengths = np.array([len(routing.hours) for routing in routings], np.int64)
    allowances = [routing.allowance or shop.demand.allowance for routing in routings]
    fill(
        records,
        bound=routing_bounds(shop.demand),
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


def allocate_results(futures: int, steps: int, gates: int, others: int) -> Results:
    """Room for what futures say of a request with so many steps, and of so many other orders."""
    return Results(
        outcomes=np.zeros(futures, state.OUTCOME),
        step_times=np.zeros((futures, steps), state.STEP_TIMES),
        blocked=np.zeros((futures, gates)),
        others=np.zeros((futures, others)),
    )


_NO_RESULTS = allocate_results(futures=0, steps=0, gates=0, others=0)


def allocate(shop: Tables, orders: int, steps: int) -> State:
    """An empty shop with room for this many orders and steps. Memory that is never touched costs nothing."""
    heaps = state.SHOP_HEAPS + state.HEAPS_PER_CENTER * len(shop.centers)
    # Queues and gates hold each step at most once. The other heaps hold each order five times in all.
    # A heap doubles its room as it grows, so all the rows that it ever takes are under four times its peak.
    entries = 4 * (2 * steps + 5 * orders + len(shop.centers)) + FIRST_ROOM * heaps
    return State(
        run=copy_into(np.empty(1, state.RUN), shop.run),
        centers=copy_into(np.empty(len(shop.centers), state.CENTER), shop.centers),
        orders=np.empty(orders, state.ORDER),
        steps=np.empty(steps, state.STEP),
        heaps=np.zeros(heaps, state.HEAP),
        entries=np.empty(entries, state.ENTRY),
        spells=shop.spells,
        routings=shop.routings,
        routing_steps=shop.routing_steps,
        loads=_NO_LOADS,
        results=_NO_RESULTS,
    )
