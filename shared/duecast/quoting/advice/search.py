"""From an order's trials to a few different options, each checked on fresh futures."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from math import inf

from duecast.quoting.advice.answers import Kind, Option
from duecast.quoting.advice.levers import Levers
from duecast.quoting.advice.overtime import OvertimeSearch
from duecast.quoting.advice.plan import Plan
from duecast.quoting.advice.trials import Checked, Trials

Finder = Callable[[], Plan | None]  # The least plan of some kind that holds, at the trials' allowance.

_EFFORT, _EXACT_EFFORT = 700_000, 4_000_000  # Operations, for each search of overtime.
_MOST_OPTIONS, _MOST_CHECKS, _MOST_RETRIES = 4, 6, 2
# Where futures differ, a plan aims this share of the way further than it has to, or half of them would fail
# their check.
_MARGIN = 0.1
_USEFUL = 0.05  # Of the lateness: a lever that takes off less is not combined with others.
# An option that misses the service level must make the date more likely than not, and take this share off
# its risk. Beside one that reaches the level, it must cost at most this share of that.
_FAIR_CHANCE, _LESS_RISK, _MUCH_CHEAPER = 0.5, 0.25, 0.5
_SMALL = 8.0  # Hours of overtime. An option that costs no more needs no cheaper one beside it.
_LITTLE = 0.03  # A rise in chance that is within a quote's noise.


class Search:
    """Finds the options for an order that has this `chance`, and is so many lead-time hours `late`."""

    def __init__(self, trials: Trials, chance: float, late: float) -> None:
        self._trials, self._late = trials, max(late, 1e-3)
        self._worth_showing = max(_FAIR_CHANCE, chance + _LESS_RISK * (1 - chance))
        trials.begin(self._late, chance)
        self._margin = 0.0 if trials.exact else _MARGIN * self._late + 0.5
        trials.allowance += self._margin
        self._levers = Levers(trials).allowed()
        self._checks_left = _MOST_CHECKS

    def options(self, split: Finder | None = None) -> list[Option]:
        """The best first."""
        found = self._plans(split)[:_MOST_OPTIONS]
        self._checks_left -= len(found)
        checked = [self._checked(finder, plan) for finder, plan in found]
        whole = [one.option for one in checked if self._is_worthy(one.option) and not one.plan.split]
        if self._trials.can_hurry and whole and all(option.endangered for option in whole):
            finder = partial(self._overtime, self._trials.unaided)
            if (gentle := finder()) and not (one := self._checked(finder, gentle)).option.endangered:
                checked.append(one)
        if modest := self._modest(min((option.cost for option in whole), default=inf)):
            checked.append(self._trials.check(modest))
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
        # No one is asked to work odd hours if there is another way that is not at other orders' cost.
        has_other_way = any(self._least(kind, Plan()) for kind in self._levers if kind != "rush")
        plan = OvertimeSearch(self._trials, base).least(at_any_hours=not has_other_way)
        return plan if plan and plan.levers else None

    def _least(self, kind: Kind, base: Plan) -> Plan | None:
        return least_that_holds(self._trials, self._levers[kind](base))

    def _useful(self, plan: Plan) -> Plan:
        """The levers that help but are not enough alone, each pulled no further than it helps."""
        trials = self._trials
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
        plan = self._useful(Plan())
        if not plan.levers:
            return None
        return plan if self._trials.holds(plan) else self._overtime(plan)

    def _modest(self, cheapest: float) -> Plan | None:
        """Where a safe date is dear or out of reach: a plan that goes much of the way for far less."""
        trials, lever = self._trials, self._trials.shop.levers.overtime
        if trials.exact or self._worth_showing >= trials.level or cheapest <= _SMALL * lever.cost:
            return None
        base = self._useful(trials.unaided)
        # As for a safe date, odd hours are only for where there is no other way.
        for at_any_hours in (False, True) if cheapest == inf else (False,):
            trials.effort_left = _EFFORT // 2
            plan = base
            if not trials.holds(base):
                plan = OvertimeSearch(trials, base).most_useful(at_any_hours=at_any_hours)
            is_cheaper = plan.cost(trials.shop) <= _MUCH_CHEAPER * cheapest
            if plan.levers and is_cheaper and trials.chance(plan) >= self._worth_showing:
                return plan
        return None

    def _checked(self, finder: Finder, plan: Plan) -> Checked:
        """The plan with its real chance. If that falls short, its lever is sized again by the shortfall."""
        trials, allowance = self._trials, self._trials.allowance
        best = latest = trials.check(plan)
        for _ in range(_MOST_RETRIES):
            if latest.option.reaches_service_level or self._checks_left <= 0:
                break
            trials.anchor(latest.plan, max(latest.late, 1e-3) + self._margin)
            if (larger := finder()) is None or larger == latest.plan:
                break
            latest = trials.check(larger)
            self._checks_left -= 1
            rise = latest.option.on_time_probability - best.option.on_time_probability
            if not (latest.option.reaches_service_level or rise >= _LITTLE):
                break
            best = latest
        trials.allowance = allowance
        return best

    def _ranked(self, options: Sequence[Option]) -> list[Option]:
        """Those that reach the service level come first; of those the harmless, and then the cheapest."""

        def rank(option: Option) -> tuple[int, float, float]:
            if option.reaches_service_level:
                return 0, bool(option.endangered), option.cost
            return 1, -option.on_time_probability, option.cost

        worthy = {option.summary: option for option in options if self._is_worthy(option)}
        return sorted(worthy.values(), key=rank)

    def _is_worthy(self, option: Option) -> bool:
        return option.reaches_service_level or option.on_time_probability >= self._worth_showing


def least_that_holds(trials: Trials, sizes: Sequence[Plan]) -> Plan | None:
    """Of plans from the least to the most."""
    if not sizes or not trials.holds(sizes[-1]):
        return None
    return sizes[bisect_left(sizes, True, hi=len(sizes) - 1, key=trials.holds)]


def note_on(options: Sequence[Option], chance: float, level: float) -> str | None:
    """What to say where help is needed, and none is enough, or it makes little difference."""
    if not options:
        what = (
            "makes this date much more likely" if chance >= _FAIR_CHANCE else "gives this date a fair chance"
        )
        return f"No help for it: none of the shop's levers {what}."
    if not options[0].reaches_service_level:
        return f"No option reaches the service level of {level:.0%}."
    if max(option.on_time_probability for option in options) < chance + _LITTLE:
        return "The date nearly holds as things stand, so the options add little."
    return None
