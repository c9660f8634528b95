"""From an order's trials to a few different options, each checked on fresh futures."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

from duecast.quoting.advice.answers import Kind, Option
from duecast.quoting.advice.levers import Levers
from duecast.quoting.advice.overtime import OvertimeSearch
from duecast.quoting.advice.plan import Plan
from duecast.quoting.advice.trials import Checked, Trials

Finder = Callable[[], Plan | None]  # The least plan of some kind that holds, at the trials' allowance.

_EFFORT = 1_500_000  # Operations, for each search of overtime.
_EXACT_EFFORT = 4_000_000
_MOST_OPTIONS, _MOST_CHECKS, _MOST_RETRIES = 4, 7, 2
# Where futures differ, a plan aims this share of the way further than it has to, or half of them would fail
# their check.
_MARGIN = 0.1
_USEFUL = 0.05  # Of the lateness: a lever that takes off less is not combined with others.
_WORTH_SHOWING = 0.1  # The least rise in chance, for an option that misses the service level.


class Search:
    """Finds the options for an order that has this `chance`, and is so many lead-time hours `late`."""

    def __init__(self, trials: Trials, chance: float, late: float) -> None:
        self._trials, self._chance, self._late = trials, chance, max(late, 1e-3)
        trials.begin(self._late)
        self._margin = 0.0 if trials.exact else _MARGIN * self._late + 0.5
        trials.allowance += self._margin
        self._levers = Levers(trials).allowed()
        self._checks_left = _MOST_CHECKS

    def options(self, split: Finder | None = None, *, can_hurry: bool = False) -> list[Option]:
        """The best first. `can_hurry` says that a quote may itself put the order before others."""
        found = self._plans(split)
        checked = []
        for finder, plan in found[:_MOST_OPTIONS]:
            checked.append(self._checked(finder, plan))
        reaching = [one for one in checked if one.option.reaches_service_level]
        if can_hurry and reaching and all(one.option.endangered for one in reaching if not one.plan.split):
            finder = partial(self._overtime, Plan(unhurried=True))
            if (gentle := finder()) and not (one := self._checked(finder, gentle)).option.endangered:
                checked.append(one)
        if not any(not one.plan.split for one in reaching) and self._checks_left > 0 and not checked[1:]:
            checked += [self._trials.check(plan) for plan in self._best_efforts()]
        return self._ranked([one.option for one in checked])

    def _plans(self, split: Finder | None) -> list[tuple[Finder, Plan]]:
        """A plan of each kind that holds, with its finder, the cheapest first."""
        shop = self._trials.shop
        finders: list[Finder] = [partial(self._overtime, Plan())]
        finders += [partial(self._least, kind, Plan()) for kind in self._levers]
        found = [(finder, plan) for finder in finders if (plan := finder())]
        combined = self._combined()
        if combined and len(combined.levers) > 1:
            alone = [plan.cost(shop) for _, plan in found if plan.kind in combined.levers]
            if all(combined.cost(shop) < cost for cost in alone):
                found.append((self._combined, combined))
        if split and (plan := split()):
            found.append((split, plan))
        # Overtime is checked whatever it costs: it is the one lever that takes nothing from anyone.
        return sorted(found, key=lambda one: (one[1].kind != "overtime", one[1].cost(shop)))

    def _overtime(self, base: Plan) -> Plan | None:
        self._trials.effort_left = _EXACT_EFFORT if self._trials.exact else _EFFORT
        plan = OvertimeSearch(self._trials, base).least()
        return plan if plan and plan.levers else None

    def _least(self, kind: Kind, base: Plan) -> Plan | None:
        return least_that_holds(self._trials, self._levers[kind](base))

    def _useful(self) -> Plan:
        """The levers that help but are not enough alone, each pulled no further than it helps."""
        trials, plan = self._trials, Plan()
        for kind, sizes_of in self._levers.items():
            if self._least(kind, Plan()) or not (sizes := sizes_of(plan)):
                continue
            if enough := least_that_holds(trials, sizes):
                return enough
            gain = trials.late(plan) - trials.late(sizes[-1])
            if gain > _USEFUL * self._late:
                nearly = trials.late(sizes[-1]) + 0.1 * gain
                plan = sizes[
                    bisect_left(sizes, True, hi=len(sizes) - 1, key=lambda one: trials.late(one) <= nearly)
                ]
        return plan

    def _combined(self) -> Plan | None:
        """Those levers together, and overtime for the rest."""
        plan = self._useful()
        if not plan.levers:
            return None
        return plan if self._trials.holds(plan) else self._overtime(plan)

    def _best_efforts(self) -> list[Plan]:
        """For a date that nothing makes safe: all that helps, if it brings a fair chance."""
        trials = self._trials
        plan = OvertimeSearch(trials, self._useful()).most_useful()
        on_time = (trials.lateness(plan) + trials.allowance - self._margin <= 0).mean()
        return [plan] if plan.levers and on_time >= self._chance + _WORTH_SHOWING else []

    def _checked(self, finder: Finder, plan: Plan) -> Checked:
        """The plan with its real chance. If that falls short, its lever is sized again by the shortfall."""
        trials, allowance = self._trials, self._trials.allowance
        best = latest = trials.check(plan)
        self._checks_left -= 1
        for _ in range(_MOST_RETRIES):
            if latest.option.reaches_service_level or self._checks_left <= 0:
                break
            trials.anchor(latest.plan, max(latest.late, 1e-3) + self._margin)
            if (larger := finder()) is None:
                break
            latest = trials.check(larger)
            self._checks_left -= 1
            best = max(best, latest, key=lambda one: one.option.on_time_probability)
        trials.allowance = allowance
        return best

    def _ranked(self, options: Sequence[Option]) -> list[Option]:
        """Those that reach the service level come first; of those the harmless, and then the cheapest."""

        def rank(option: Option) -> tuple[int, float, float]:
            if option.reaches_service_level:
                return 0, bool(option.endangered), option.cost
            return 1, -option.on_time_probability, option.cost

        least = self._chance + _WORTH_SHOWING
        worthy = {o.summary: o for o in options if o.reaches_service_level or o.on_time_probability >= least}
        return sorted(worthy.values(), key=rank)


def least_that_holds(trials: Trials, sizes: Sequence[Plan]) -> Plan | None:
    """Of plans from the least to the most."""
    if not sizes or not trials.holds(sizes[-1]):
        return None
    return sizes[bisect_left(sizes, True, hi=len(sizes) - 1, key=trials.holds)]


def note_on(options: Sequence[Option], level: float) -> str | None:
    """What to say where help is needed, and none is enough."""
    if not options:
        return "No help for it: none of the shop's levers gives this date a fair chance."
    if not options[0].reaches_service_level:
        return f"No option reaches the service level of {level:.0%}."
    return None
