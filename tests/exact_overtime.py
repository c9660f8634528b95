"""Random shops with no chance in them, and the least overtime there by a search through every hour.

The search shares no code with the engines or with advice. Times are whole model hours.
"""

import random
from collections import Counter
from itertools import combinations
from typing import NamedTuple

from duecast.shop.clock import to_moment
from tests.advising import AdvisedShop
from tests.simulation.shops import WEEKDAYS, shop_of
from tests.stories import arrived

MONDAY = 7 * 24
SHIFTS = [[(8, 16)], [(8, 16)], [(6, 14)], [(9, 17)], [(12, 20)], [(7, 12), (13, 16)], [(6, 22)]]
NEW = "new"
_MOST_STATES = 2_000  # A case that needs more is not used.


class Case(NamedTuple):
    """`routings` are in order of urgency. A step is a center, its hours, and the hour of its material."""

    shifts: dict[str, list[tuple[int, int]]]
    machines: dict[str, int]
    crewed: str  # The centers that share a crew,
    people: int  # of this size.
    routings: dict[str, list[tuple[str, int, int]]]
    now: int
    due: int

    def at_work(self, hour):
        day, clock = hour // 24 % 7, hour % 24
        return {n for n, shifts in self.shifts.items() if day < 5 and any(a <= clock < b for a, b in shifts)}

    def may_open(self, hour):
        """From 06:00 to 22:00, with an hour's notice, and not on Sundays."""
        return hour // 24 % 7 < 6 and 6 <= hour % 24 < 22 and hour > self.now

    def shop(self):
        calendars = {
            name: {day: [f"{start}:00-{end}:00" for start, end in shifts] for day in WEEKDAYS}
            for name, shifts in self.shifts.items()
        }
        centers = {
            name: {"calendar": name, "machines": count, "crew": "People" if name in self.crewed else None}
            for name, count in self.machines.items()
        }
        tables = {"crews": {"People": {"size": self.people}}, "forecasting": {"futures": 10}}
        shop = shop_of(centers, calendars=calendars, **tables)
        place = list(self.routings).index(NEW)
        orders = [
            arrived(
                name,
                self.now,
                *(
                    (center, hours, None, None, None, to_moment(date) if date else None)
                    for center, hours, date in steps
                ),
                requested=self.now - 48 + i if i < place else self.now + 1_000 + i,
                quote=False,
            )
            for i, (name, steps) in enumerate(self.routings.items())
            if name != NEW
        ]
        clock = arrived("sets the clock", self.now, ("A", 0), requested=self.now + 2_000, quote=False)
        return AdvisedShop(shop, *orders or [clock])

    def enquiry(self):
        steps = [
            {"work_center": center, "hours": hours, "not_before": to_moment(date) if date else None}
            for center, hours, date in self.routings[NEW]
        ]
        return {"steps": steps, "requested": to_moment(self.due)}


def needing_overtime(seed):
    """A case, and the fewest hours and centers to open for its enquiry."""
    rng = random.Random(seed)
    while True:
        case = _drawn(rng)
        if _is_on_time(case, overtime=False) or not _is_on_time(case, overtime=True):
            continue
        if least := least_overtime(case):
            return case, least


def _drawn(rng):
    names, same = "ABCD"[: rng.randint(2, 4)], rng.choice([None, rng.choice(SHIFTS)])
    now = MONDAY + 24 * rng.randint(0, 4) + rng.randint(8, 15)

    def routing(longest):
        centers = rng.choices(names, k=rng.randint(1, longest))
        return [(c, rng.randint(1, 12), (now + rng.randint(2, 50)) * (rng.random() < 0.12)) for c in centers]

    orders = [*(f"late {n}" for n in range(rng.randint(0, 5))), NEW, *["easy"] * rng.randint(0, 1)]
    return Case(
        shifts={name: same or rng.choice(SHIFTS) for name in names},
        machines={name: rng.choice([1, 1, 2]) for name in names},
        crewed=rng.choice(["", "", "AB"]),
        people=rng.randint(1, 2),
        routings={name: routing(4 if name == NEW else 2) for name in orders},
        now=now,
        due=now // 24 * 24 + 24 * rng.randint(1, 8) + rng.choice([12, 16, 23]),
    )


def _is_on_time(case, *, overtime):
    """With no overtime, or with all that there can be."""
    new, routings = list(case.routings).index(NEW), list(case.routings.values())
    state = ((0, 0),) * len(routings), (), ()
    for hour in range(case.now, case.due):
        open_now = case.shifts if overtime and case.may_open(hour) else case.at_work(hour)
        state = _an_hour_on(case, routings, state, hour, open_now)
    return state[0][new][0] == len(routings[new])


def least_overtime(case):
    """Pairs of an hour and a center; None if nothing will do, or the case is too large.

    It keeps the cheapest way to each state.
    """
    new, routings = list(case.routings).index(NEW), list(case.routings.values())
    states, least = {(((0, 0),) * len(routings), (), ()): ()}, None
    for hour in range(case.now, case.due):
        usual, following = case.at_work(hour), {}
        for state, opened in states.items():
            wanted = {r[step][0] for r, (step, _) in zip(routings, state[0], strict=True) if step < len(r)}
            closed = sorted(wanted - usual) if case.may_open(hour) else []
            for more in (some for count in range(len(closed) + 1) for some in combinations(closed, count)):
                cost = len(opened) + len(more)
                if least is not None and cost >= len(least):
                    break
                after = _an_hour_on(case, routings, state, hour, {*usual, *more})
                if after[0][new][0] == len(routings[new]):
                    least = (*opened, *((hour, name) for name in more))
                elif after not in following or cost < len(following[after]):
                    following[after] = (*opened, *((hour, name) for name in more))
        if len(states := following) > _MOST_STATES:
            return None
    return least


def _an_hour_on(case, routings, state, hour, open_now):
    """A state has each order's step and the hours done on it, the orders with a person, and the paused ones.

    A begun operation keeps its machine. People stay where they are, then go to paused work, then start more.
    """
    progress, attended, paused = state
    at = {i: routings[i][step] for i, (step, _) in enumerate(progress) if step < len(routings[i])}
    begun = [i for i in at if progress[i][1]]
    taken = Counter(at[i][0] for i in begun)
    staffed = [i for i in (*attended, *paused) if at[i][0] in open_now][: case.people]
    paused = tuple(i for i in (*paused, *attended) if i not in staffed)
    alone = [i for i in begun if at[i][0] in open_now and at[i][0] not in case.crewed]
    for i, (center, _, date) in at.items():
        can_start = i not in begun and date <= hour and center in open_now
        if can_start and taken[center] < case.machines[center]:
            if center in case.crewed and len(staffed) == case.people:
                continue
            taken[center] += 1
            (staffed if center in case.crewed else alone).append(i)
    after = list(progress)
    for i in (*staffed, *alone):
        step, done = progress[i]
        after[i] = (step + 1, 0) if done + 1 == at[i][1] else (step, done + 1)
    return tuple(after), tuple(sorted(i for i in staffed if after[i][1])), paused
