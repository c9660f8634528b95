"""The search for the least overtime that meets a date.

A plan grows by the free spells in which its late futures find the order held up by the work center. Then it
loses what it can do without. Where futures differ, fine cuts would only fit their luck, so spells stay whole.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from duecast.quoting.advice.free_hours import STEP, FreeSpell, customary, free_spells
from duecast.quoting.advice.plan import Plan, Spell
from duecast.quoting.advice.trials import Trials, with_components
from duecast.shop.snapshot import Snapshot

Opened = dict[FreeSpell, Spell]  # The part of each free spell that is worked, the most useful first.

_LONGEST = 120 * 24.0  # No overtime is planned further ahead.
_ROUNDS, _EXACT_ROUNDS = 4, 10
_LATE_SHARE = 0.4  # Of the futures, from which the spells are chosen.
_SEEN = 0.05  # A spell in which the order is held up less often is not worth trying.
_AHEAD = 0.3  # What it counts to shorten a queue before the order has joined it.
_SAME_CENTER = 1.3  # Overtime at few centers is easier to arrange.
_SINGLE_CENTERS, _FEEDING_CENTERS = 2, 3
_CHANCE_PER_HOUR = 0.005  # The least that an hour must add, in a plan that cannot make the date safe.


class OvertimeSearch:
    """Adds overtime to a `base` plan."""

    def __init__(self, trials: Trials, base: Plan) -> None:
        self._trials, self._base = trials, base
        self._most = trials.shop.levers.overtime.most_hours
        self._centers = _centers(trials, base)
        self._free = self._free_at(self._centers)
        self._customary = customary(self._free)
        self._allowed = [free for free in self._free if not free.last_resort]

    def least(self, *, at_any_hours: bool) -> Plan | None:
        """The cheapest plan that was found to hold; None if none within the lever's hours does.

        It keeps to customary hours if it can, unless others are known to be fewer. Where futures differ, it
        tries others only `at_any_hours`.
        """
        if self._trials.exact:
            best = self._least_for_certain(self._allowed, self._among(self._customary))
            if best is None and self._allowed != self._free:
                best = self._least_for_certain(self._free, None)
        elif not at_any_hours:
            best = self._among(self._customary)
        elif self._free and self._holds(_whole(self._free)):
            tiers = self._customary, self._allowed, self._free
            found = (self._among(spells) for spells in tiers if self._trials.effort_left > 0)
            best = next((opened for opened in found if opened is not None), None)
        else:
            best = None
        return None if best is None else self._plan(best)

    def most_useful(self, *, at_any_hours: bool) -> Plan:
        """The spells that are worth their hours, though they may not make the date safe."""
        trials = self._trials

        def worth(opened: Opened) -> float:
            plan = self._plan(opened)
            return trials.chance(plan) - _CHANCE_PER_HOUR * plan.overtime_hours

        grown = list(self._grown(self._free if at_any_hours else self._customary or self._allowed).items())
        counts = sorted({0, len(grown), *(2**power for power in range(len(grown).bit_length()))})
        first_few = (dict(grown[:count]) for count in counts)
        best = max(filter(self._is_within_limit, first_few), key=worth)
        for free in reversed(list(best)):
            if trials.effort_left > 0:
                best = max(_without(best, [free]), best, key=worth)
        return self._plan(best)

    def _least_for_certain(self, candidates: Sequence[FreeSpell], known: Opened | None) -> Opened | None:
        """Where all futures are alike: search on from the best plan that is `known`."""
        found = [opened for opened in (known, self._among(candidates)) if opened is not None]
        if not found:
            return None
        best = min(found, key=self._cost)
        for name in self._busiest(best):
            if self._trials.effort_left > 0 and {free.spell.name for free in best} != {name}:
                alone = self._among([free for free in candidates if free.spell.name == name])
                best = best if alone is None else min(best, alone, key=self._cost)
        feeding = self._free_at(_feeding(self._trials.snapshot, self._centers))
        widened = [*candidates, *(free for free in feeding if not free.last_resort)]
        best = self._exchanged(best, widened)
        for other in self._other_starts(candidates):
            if self._cost(other) < self._cost(best):
                best = self._exchanged(other, widened)
        return best

    def _other_starts(self, candidates: Sequence[FreeSpell]) -> Iterator[Opened]:
        """Plans that open everything, and give up the latest spells first, or the earliest, or the longest.

        They get past a queue in ways that the order's own waits do not suggest.
        """
        by_time = sorted(candidates, key=lambda free: free.spell)
        for spells in (by_time, by_time[::-1], sorted(by_time, key=lambda free: free.spell.hours)):
            if self._trials.effort_left > 0 and self._holds(whole := _whole(spells)):
                yield from filter(self._is_within_limit, (self._trimmed(whole), self._shortened(whole)))

    def _free_at(self, centers: Sequence[str]) -> list[FreeSpell]:
        trials = self._trials
        until = min(trials.due, trials.now + _LONGEST)
        return [free for name in centers for free in free_spells(trials.shop, name, trials.now, until)]

    def _among(self, candidates: Sequence[FreeSpell]) -> Opened | None:
        """A plan of these spells that holds, without what it does not need."""
        # Overtime can also do harm: a machine may start a long job that would have waited.
        if not candidates or not (self._trials.exact or self._holds(_whole(candidates))):
            return None
        grown = self._grown(candidates)
        if not self._holds(grown):
            grown |= _whole(sorted(candidates, key=lambda free: -free.liking))
            if not self._holds(grown):
                return None
        trimmed = self._trimmed(grown)
        return trimmed if self._is_within_limit(trimmed) else None

    def _plan(self, opened: Opened) -> Plan:
        return replace(self._base, overtime=tuple(sorted(opened.values())))

    def _holds(self, opened: Opened) -> bool:
        return self._trials.holds(self._plan(opened))

    def _is_within_limit(self, opened: Opened) -> bool:
        return self._plan(opened).overtime_hours <= self._most

    def _cost(self, opened: Opened) -> tuple[float, float]:
        plan = self._plan(opened)
        return plan.cost(self._trials.shop), plan.overtime_hours

    def _busiest(self, opened: Opened) -> list[str]:
        """The centers with the most of these hours."""
        hours: dict[str, float] = {}
        for spell in opened.values():
            hours[spell.name] = hours.get(spell.name, 0.0) + spell.hours
        return sorted(hours, key=lambda name: -hours[name])[:_SINGLE_CENTERS]

    def _grown(self, candidates: Sequence[FreeSpell]) -> Opened:
        """Whole spells, the most useful first, until the date holds or no more are of use."""
        trials, lever = self._trials, self._trials.shop.levers.overtime
        opened: Opened = {}
        for _ in range(_EXACT_ROUNDS if trials.exact else _ROUNDS):
            plan = self._plan(opened)
            if trials.holds(plan) or plan.overtime_hours > 2 * self._most:
                break
            seen = self._holding_up(plan, [free for free in candidates if free not in opened])
            if not seen:
                break
            in_use = {spell.name for spell in opened.values()}
            worth = {}
            for free, share in seen.items():
                name = free.spell.name
                price = lever.costs.get(name, lever.cost) + 1e-9
                worth[free] = share * free.liking * (_SAME_CENTER if name in in_use else 1) / price
            wanted = trials.late(plan)
            for free in sorted(worth, key=lambda free: (-worth[free], free.spell)):
                opened[free] = free.spell
                timetable = trials.shop.timetables[trials.shop.index[free.spell.name]]
                wanted -= seen[free] * free.spell.hours / timetable.open_share
                if wanted <= 0:
                    break
        return opened

    def _holding_up(self, plan: Plan, candidates: Sequence[FreeSpell]) -> dict[FreeSpell, float]:
        """For the spells worth trying: the share of late futures in which their center holds the order up.

        Then the order is at the center, or it is still to meet a queue there, or the center's norm.
        """
        played = self._trials.as_request(plan)
        shop, futures, lateness = played.shop, played.futures, self._trials.lateness_of(played)
        late = np.argsort(lateness)[-ceil(_LATE_SHARE * len(lateness)) :]
        ready, start, end = futures.ready[late], futures.start[late], futures.end[late]
        steps = [step for job in played.jobs for step in job.steps]
        found: dict[FreeSpell, float] = {}
        for name in dict.fromkeys(free.spell.name for free in candidates):
            here, center = (
                [i for i, step in enumerate(steps) if name in step.work_centers()],
                shop.index[name],
            )
            spells = [free for free in candidates if free.spell.name == name]
            since, until = np.array([free.spell[:2] for free in spells]).T[:, :, None, None]
            there = (np.minimum(end[:, here], until) - np.maximum(ready[:, here], since)) / (until - since)
            waits = shop.timetables[center].worked_each(ready[:, here], start[:, here])
            waits = waits + futures.blocked[late, center][:, None]
            ahead = _AHEAD * (until <= ready[:, here]) * np.minimum(waits / (until - since), 1.0)
            shares = np.maximum(there, ahead).max(axis=2, initial=0.0).mean(axis=1)
            found |= {free: float(share) for free, share in zip(spells, shares, strict=True) if share > _SEEN}
        return found

    def _trimmed(self, opened: Opened) -> Opened:
        """A plan that holds, without what it does not need. The last spells go first."""
        trials, spells = self._trials, list(opened)
        spared = _most(
            len(spells), lambda count: self._holds(_without(opened, spells[len(spells) - count :]))
        )
        spells = spells[: len(spells) - spared]
        opened = {free: opened[free] for free in spells}
        names = dict.fromkeys(free.spell.name for free in spells)
        batches = [[free for free in spells if free.spell.name == name] for name in names]
        while batches and trials.effort_left > 0:
            batch = batches.pop()
            if self._holds(rest := _without(opened, batch)):
                opened = rest
            elif len(batch) > 1:
                batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
        return self._shortened(opened)

    def _shortened(self, opened: Opened) -> Opened:
        """The plan with each spell as short as can be, the last first. If futures differ, only that one."""
        trials, opened = self._trials, dict(opened)
        for free in list(reversed(opened))[: None if trials.exact else 1]:
            from_start = free.before_shift and not free.after_shift
            self._shorten(opened, free, from_start)
            if trials.exact:
                self._shorten(opened, free, not from_start)
        return {free: spell for free, spell in opened.items() if spell.hours > 0}

    def _shorten(self, opened: Opened, free: FreeSpell, from_start: bool) -> None:
        """Take as much off one end of a spell as the plan can do without."""
        start, end, name = opened[free]
        step = STEP if self._trials.exact else 1.0

        def less(steps: int) -> Spell:
            if from_start:
                return Spell(min(start + steps * step, end), end, name)
            return Spell(start, max(end - steps * step, start), name)

        def holds(steps: int) -> bool:
            return self._holds(opened | {free: less(steps)})

        if end > start and holds(1):  # Most spells are needed whole.
            opened[free] = less(1 + _most(ceil((end - start) / step) - 1, lambda steps: holds(1 + steps)))

    def _exchanged(self, best: Opened, candidates: Sequence[FreeSpell]) -> Opened:
        """Try each other spell in place of those in use, first the one that gains most beside them."""
        trials = self._trials
        while trials.effort_left > 0:
            widened = ({free: free.spell} | _without(best, _within(free, best)) for free in candidates)
            holding = [more for more in widened if trials.effort_left > 0 and self._holds(more)]
            holding.sort(key=lambda more: trials.late(self._plan(more)))
            trimmed = (
                other for more in holding if trials.effort_left > 0 for other in self._cut_down(more, best)
            )
            cheaper = next((other for other in trimmed if self._cost(other) < self._cost(best)), None)
            if cheaper is None:
                break
            best = cheaper
        return best

    def _cut_down(self, widened: Opened, best: Opened) -> Iterator[Opened]:
        """Ways to pay for a plan's first spell: with the last of the others, or if it gains, the longest."""
        yield self._trimmed(widened)
        _, *others = shorter = dict(widened)
        if others and self._trials.late(self._plan(widened)) < self._trials.late(self._plan(best)):
            self._shorten(shorter, max(others, key=lambda free: shorter[free].hours), from_start=False)
            yield self._trimmed(shorter)


def _whole(spells: Sequence[FreeSpell]) -> Opened:
    return {free: free.spell for free in spells}


def _without(opened: Opened, spells: Sequence[FreeSpell]) -> Opened:
    return {free: spell for free, spell in opened.items() if free not in spells}


def _within(free: FreeSpell, opened: Opened) -> list[FreeSpell]:
    """Those of the opened spells that this one covers."""
    start, end, name = free.spell
    return [other for other, part in opened.items() if part.name == name and start <= part.start < end]


def _most(limit: int, holds: Callable[[int], bool]) -> int:
    """By halving: the largest count up to the limit that holds. That of 0 does."""
    low, high = 0, limit + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _centers(trials: Trials, plan: Plan) -> list[str]:
    """The centers that the order and its components have yet to visit, and those that share their crews."""
    shop, snapshot = trials.shop, trials.snapshot
    jobs = [job._replace(steps=plan.routing(i, job.steps, shop)) for i, job in enumerate(trials.jobs)]
    rows = [row for job in jobs for need in job.needs for row in snapshot.rows.get(need, ())]
    jobs += [snapshot.job(row) for row in with_components(snapshot, rows)]
    names = [name for job in jobs for step in job.steps[job.step :] for name in step.work_centers()]
    crews = {shop.work_centers[name].crew for name in names} - {None}
    return list(
        dict.fromkeys([*names, *(n for n, center in shop.work_centers.items() if center.crew in crews)])
    )


def _feeding(snapshot: Snapshot, centers: Sequence[str]) -> list[str]:
    """The other centers with most work on its way to these. Sent on sooner, it may be out of the way."""
    shop = snapshot.shop
    is_own = np.isin(snapshot.center, [shop.index[name] for name in centers])
    last_visit = np.full(len(snapshot.orders), -1)
    np.maximum.at(last_visit, snapshot.owner[is_own], snapshot.position[is_own])
    to_do = snapshot.position >= snapshot.step[snapshot.owner]
    on_its_way = to_do & ~is_own & (snapshot.position < last_visit[snapshot.owner])
    hours = np.bincount(snapshot.center, snapshot.planned * on_its_way, len(shop.names))
    return [shop.names[i] for i in np.argsort(-hours, kind="stable")[:_FEEDING_CENTERS] if hours[i]]
