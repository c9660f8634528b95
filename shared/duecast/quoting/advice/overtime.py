"""The search for the least overtime that meets a date.

A plan grows by the free spells in which its late futures find the order at the work center. Then it loses
every spell, and every half hour, that it can do without.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from duecast.quoting.advice.free_hours import STEP, FreeSpell, free_spells
from duecast.quoting.advice.plan import Plan, Spell
from duecast.quoting.advice.trials import Trials, lateness_of, with_components

_LONGEST = 120 * 24.0  # No overtime is planned further ahead.
_ROUNDS = 10
_LATE_SHARE = 0.4  # Of the futures, from which the spells are chosen.
_SEEN = 0.05  # A spell in which the order is there less often is not worth trying.
_SAME_CENTER = 1.3  # Overtime at few centers is easier to arrange.
_SINGLE_CENTERS = 2


class OvertimeSearch:
    """Adds overtime to a `base` plan."""

    def __init__(self, trials: Trials, base: Plan) -> None:
        self._trials, self._base = trials, base
        self._most = trials.shop.levers.overtime.most_hours
        until = min(trials.due, trials.now + _LONGEST)
        self._free = [
            free
            for name in _centers(trials, base)
            for free in free_spells(trials.shop, name, trials.now, until)
        ]

    def least(self) -> Plan | None:
        """The cheapest plan that was found to hold; None if none within the lever's hours does."""
        if not self._free:
            return None
        trials = self._trials
        grown = self._grown(self._free)
        if not self._holds(grown):
            grown = {free: free.spell for free in sorted(self._free, key=lambda free: -free.liking)}
            if not self._holds(grown):
                return None
        best = self._trimmed(grown)
        for name in self._busiest(grown):
            if trials.effort_left > 0 and {free.spell.name for free in best} != {name}:
                alone = self._grown([free for free in self._free if free.spell.name == name])
                if self._holds(alone):
                    best = min(self._trimmed(alone), best, key=self._cost)
        if trials.exact:
            best = self._exchanged(best)
        plan = self._plan(best)
        return plan if plan.overtime_hours <= self._most else None

    def most_useful(self) -> Plan:
        """For a date that no overtime makes safe: the spells that help most, within the lever's hours."""
        kept: dict[FreeSpell, Spell] = {}
        for free, spell in self._grown(self._free).items() if self._free else ():
            if self._plan(kept).overtime_hours + spell.hours <= self._most:
                kept[free] = spell
        return self._plan(kept)

    def _plan(self, opened: dict[FreeSpell, Spell]) -> Plan:
        return replace(self._base, overtime=tuple(sorted(opened.values())))

    def _holds(self, opened: dict[FreeSpell, Spell]) -> bool:
        return self._trials.holds(self._plan(opened))

    def _cost(self, opened: dict[FreeSpell, Spell]) -> tuple[float, float]:
        plan = self._plan(opened)
        return plan.cost(self._trials.shop), plan.overtime_hours

    def _busiest(self, opened: dict[FreeSpell, Spell]) -> list[str]:
        """The centers with the most of these hours."""
        hours: dict[str, float] = {}
        for spell in opened.values():
            hours[spell.name] = hours.get(spell.name, 0.0) + spell.hours
        return sorted(hours, key=lambda name: -hours[name])[:_SINGLE_CENTERS]

    def _grown(self, candidates: Sequence[FreeSpell]) -> dict[FreeSpell, Spell]:
        """Whole spells, the most useful first, until the date holds or no more are of use."""
        trials, lever = self._trials, self._trials.shop.levers.overtime
        opened: dict[FreeSpell, Spell] = {}
        for _ in range(_ROUNDS):
            plan = self._plan(opened)
            if trials.holds(plan) or plan.overtime_hours > 2 * self._most:
                break
            seen = self._presence(plan, [free for free in candidates if free not in opened])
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

    def _presence(self, plan: Plan, candidates: Sequence[FreeSpell]) -> dict[FreeSpell, float]:
        """For the spells worth trying: the share of late futures in which the order is at their center."""
        played = self._trials.as_request(plan)
        futures, lateness = played.futures, lateness_of(played)
        late = np.argsort(lateness)[-ceil(_LATE_SHARE * len(lateness)) :]
        ready, end = futures.ready[late], futures.end[late]
        steps = [step for job in played.jobs for step in job.steps]
        found: dict[FreeSpell, float] = {}
        for name in dict.fromkeys(free.spell.name for free in candidates):
            here = [i for i, step in enumerate(steps) if name in step.work_centers()]
            spells = [free for free in candidates if free.spell.name == name]
            since, until = np.array([free.spell[:2] for free in spells]).T[:, :, None, None]
            overlap = np.minimum(end[:, here], until) - np.maximum(ready[:, here], since)
            shares = (overlap / (until - since)).max(axis=2, initial=0.0).mean(axis=1)
            found |= {free: float(share) for free, share in zip(spells, shares, strict=True) if share > _SEEN}
        return found

    def _trimmed(self, opened: dict[FreeSpell, Spell]) -> dict[FreeSpell, Spell]:
        """A plan that holds, without what it does not need. The last spells go first."""
        opened, trials = dict(opened), self._trials
        batches = [list(opened)]
        while batches and trials.effort_left > 0:
            batch = batches.pop()
            rest = {free: spell for free, spell in opened.items() if free not in batch}
            if self._holds(rest):
                opened = rest
            elif len(batch) > 1:
                batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
        for free in reversed(opened):
            from_start = free.before_shift and not free.after_shift
            self._shorten(opened, free, from_start)
            if trials.exact or not (free.after_shift or free.before_shift):
                self._shorten(opened, free, not from_start)
        return {free: spell for free, spell in opened.items() if spell.hours > 0}

    def _shorten(self, opened: dict[FreeSpell, Spell], free: FreeSpell, from_start: bool) -> None:
        """Take as many half hours off one end of a spell as the plan can do without."""
        start, end, name = opened[free]

        def less(steps: int) -> Spell:
            cut = steps * STEP
            return (
                Spell(min(start + cut, end), end, name)
                if from_start
                else Spell(start, max(end - cut, start), name)
            )

        enough, too_many = 0, ceil((end - start) / STEP) + 1
        while too_many - enough > 1 and self._trials.effort_left > 0:
            steps = (enough + too_many) // 2 if enough else 1  # Most spells are needed whole.
            if self._holds(opened | {free: less(steps)}):
                enough = steps
            else:
                too_many = steps
        opened[free] = less(enough)

    def _exchanged(self, best: dict[FreeSpell, Spell]) -> dict[FreeSpell, Spell]:
        """Try each other spell in place of those in use. Where futures differ, this would only pick luck."""
        untried = list(self._free)
        while untried and self._trials.effort_left > 0:
            free = untried.pop(0)
            more = {free: free.spell} | {other: spell for other, spell in best.items() if other != free}
            if self._holds(more) and self._cost(other := self._trimmed(more)) < self._cost(best):
                best, untried = other, [*untried, *(one for one in self._free if one not in untried)]
        return best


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
