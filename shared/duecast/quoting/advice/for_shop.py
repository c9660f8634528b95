"""Advice for the shop: where this week's overtime would save the most promises."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import ceil

import numpy as np
from msgspec import structs

from duecast.quoting.advice.answers import Effect, ShopAdvice
from duecast.quoting.advice.free_hours import STEP, FreeSpell, customary, free_spells
from duecast.quoting.advice.plan import Plan, Spell
from duecast.quoting.advice.summaries import summary
from duecast.quoting.advice.what_if import WhatIf
from duecast.shop.clock import SAME_INSTANT, to_moment
from duecast.shop.snapshot import Floats
from duecast.simulation.compiled.futures import play_futures
from duecast.simulation.streams import stream_seed

_WEEK = 7 * 24.0
_SEED = stream_seed(0, "advice")
_LOOK_AHEAD = 6 * _WEEK  # Later promises do not steer the search, though the answer counts them.
_FUTURES, _FEWEST, _PLAY_EFFORT = 100, 8, 120_000
_CENTERS, _PROMISING, _FINALISTS = 8, 5, 3
_SURE = 0.98
_NO_GAIN, _LEAST_GAIN = 0.02, 0.1  # Promises: between two plans, and of an option.


def advise_shop(what_if: WhatIf, hours: float) -> ShopAdvice:
    """The best few places for so many hours of overtime in the next seven days."""
    shop, until = what_if.record.state.shop, (what_if.now + _WEEK) // STEP * STEP
    chances = {order.order: order.probability_before for order in what_if.at_stake(what_if.before)}
    options = []
    if min(chances.values(), default=1.0) >= _SURE:
        note: str | None = "No help is needed: no open promise that can still be kept is at risk."
    else:
        for plan in _OvertimePlaces(what_if, chances, until).best(hours):
            effect = what_if.effect(plan.changes(shop))
            if effect.on_time_after - effect.on_time_before >= _LEAST_GAIN:
                fields = {name: getattr(effect, name) for name in Effect.__struct_fields__}
                options.append(structs.replace(Effect(**fields), summary=summary(plan, shop)))
        options.sort(key=lambda option: (-option.on_time_after, option.overtime_hours))
        note = (
            None
            if options
            else f"No help for it: {hours:g} hours of overtime this week would hardly save a promise."
        )
    last = to_moment(until, shop.zone)
    return ShopAdvice(as_of=what_if.time, until=last, hours=hours, options=tuple(options), note=note)


class _OvertimePlaces:
    """Compares places for overtime by the promises that are kept in the same futures."""

    def __init__(self, what_if: WhatIf, chances: dict[str, float], until: float) -> None:
        self._snapshot = snapshot = what_if.record.state.last_known(what_if.played_at)
        self._now, self._until = what_if.now, until
        self._chances = np.array([chances.get(name, np.nan) for name in snapshot.orders])
        known = ~np.isnan(self._chances + snapshot.promised) & ~snapshot.stuck
        self._rows = np.flatnonzero(known & (snapshot.promised < what_if.now + _LOOK_AHEAD))
        due = snapshot.promised[self._rows]
        self._horizon = float(due.max(initial=until)) + _WEEK - snapshot.now
        self._count = _FUTURES
        ends = self._ends(Plan(), _PLAY_EFFORT)
        self._count = max(len(ends), _FEWEST)
        # The chances that users see allow for what the twin misses. So an order counts as on time by the
        # date that the twin meets just as often.
        self._dates = due + SAME_INSTANT
        cut = snapshot.now + self._horizon - 1
        for i, chance in enumerate(self._chances[self._rows]):
            if 1 - _SURE < chance < _SURE and np.ptp(ends[:, i]):
                self._dates[i] = min(np.quantile(ends[:, i], chance), cut)
        at_risk = self._dates[self._chances[self._rows] < _SURE]
        self._horizon = float(at_risk.max(initial=until)) + 1 - snapshot.now  # Later promises are safe.
        self._dates[self._dates > snapshot.now + self._horizon - 1] = np.inf
        self._kept: dict[Plan, float] = {}

    def best(self, hours: float) -> list[Plan]:
        """The best plans at different centers, or pairs of them."""
        free = self._free_by_center()
        # With all its free spells open, a center shows at once whether overtime there can save anything.
        most = {name: Plan(tuple(one.spell for one in spells)) for name, spells in free.items()}
        promising = [name for name in free if self._helps(most[name], Plan(), _LEAST_GAIN)]
        promising = sorted(promising, key=lambda name: -self._promises(most[name]))[:_PROMISING]
        alone = {name: max(_placings(free[name], hours), key=self._promises) for name in promising}
        helping = (name for name, plan in alone.items() if self._helps(plan, Plan(), _LEAST_GAIN))
        leading = sorted(helping, key=lambda name: -self._promises(alone[name]))[:_FINALISTS]
        plans = {name: self._trimmed(alone[name]) for name in leading}
        pairs = []
        for one, other in combinations(leading, 2):
            # The first keeps all that it needs, unless that leaves nothing: then it has half.
            first = plans[one]
            if hours - first.overtime_hours < 1:
                first = max(_placings(free[one], ceil(hours / 2 / STEP) * STEP), key=self._promises)
            rest = _placings(free[other], hours - first.overtime_hours)
            both = max((Plan(first.overtime + plan.overtime) for plan in rest), key=self._promises)
            pairs += [both] if self._helps(both, plans[one]) else []
        best_pair = [self._trimmed(pair) for pair in sorted(pairs, key=self._promises)[-1:]]
        return sorted(dict.fromkeys([*plans.values(), *best_pair]), key=self._promises, reverse=True)[
            :_FINALISTS
        ]

    def _free_by_center(self) -> dict[str, list[FreeSpell]]:
        """The free spells of the centers at which the promises at risk have the most work left."""
        snapshot, shop = self._snapshot, self._snapshot.shop
        risk = np.nan_to_num(1 - self._chances)
        for row, components in snapshot.missing.items():
            risk[components] = np.maximum(risk[components], risk[row])
        left = snapshot.planned * (snapshot.position >= snapshot.step[snapshot.owner])
        work = np.bincount(snapshot.center, left * risk[snapshot.owner], len(shop.names))
        found: dict[str, list[FreeSpell]] = {}
        for center in np.argsort(-work / shop.capacities, kind="stable"):
            name = shop.names[center]
            if work[center] <= 0 or len(found) == _CENTERS:
                break
            free = free_spells(shop, name, self._now, self._until)
            if spells := customary(free) or [one for one in free if not one.last_resort]:
                found[name] = spells
        return found

    def _trimmed(self, plan: Plan) -> Plan:
        """The plan without the spells, and the last hours of spells, that save nothing."""
        spells = list(plan.overtime)
        for spell in reversed(plan.overtime):
            others = [other for other in spells if other != spell]
            if others and not self._helps(plan, Plan(tuple(others))):
                spells = others
                continue
            while spell.hours > 1 and not self._helps(
                plan, Plan(tuple(sorted([*others, _hour_less(spell)])))
            ):
                spell = _hour_less(spell)
            spells = sorted([*others, spell])
        return Plan(tuple(spells))

    def _helps(self, plan: Plan, other: Plan, by: float = _NO_GAIN) -> bool:
        """Whether the plan keeps more promises than the other."""
        return self._promises(plan) > self._promises(other) + by

    def _promises(self, plan: Plan) -> float:
        """How many are kept, on average."""
        if plan not in self._kept:
            self._kept[plan] = float((self._ends(plan, 10 * _PLAY_EFFORT) <= self._dates).mean(axis=0).sum())
        return self._kept[plan]

    def _ends(self, plan: Plan, effort: int) -> Floats:
        shop = self._snapshot.shop
        snapshot = replace(self._snapshot, shop=shop.with_changes(plan.changes(shop)))
        played = play_futures(
            snapshot, None, futures=self._count, seed=_SEED, horizon=self._horizon, effort=effort, threads=1
        )
        return played.others[:, self._rows]


def _hour_less(spell: Spell) -> Spell:
    return spell._replace(end=spell.end - 1)


def _placings(free: Sequence[FreeSpell], hours: float) -> list[Plan]:
    """Ways to spend the hours at one center: as soon as can be, or from an evening or a day off onwards."""
    liked = [one for one in free if not one.before_shift]
    days_off = [one for one in liked if not one.after_shift]
    starts = [list(free), liked, liked[len(liked) // 2 :], days_off]
    plans = []
    for first in filter(None, starts):
        spells: list[Spell] = []
        left = hours
        for one in dict.fromkeys([*first, *liked, *free]):
            if left >= STEP:
                spells.append(one.part(left))
                left -= spells[-1].hours
        plans.append(Plan(tuple(sorted(spells))))
    return list(dict.fromkeys(plans))
