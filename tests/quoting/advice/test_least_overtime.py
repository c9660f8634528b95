"""In shops with no chance in them, advice against a search through every way to open every center."""

import random
from itertools import combinations

import pytest

from duecast.shop.clock import to_moment
from tests.advising import AdvisedShop
from tests.simulation.shops import WEEKDAYS, shop_of
from tests.stories import arrived

SHIFTS = [(8, 16), (8, 16), (6, 14), (9, 17), (12, 20)]
MONDAY = 7 * 24


def least_overtime(shifts, routings, now, due):
    """The fewest hours, or None. It steps through the hours, and keeps the cheapest way to each state.

    Each center has one machine. `routings` are in order of urgency, and the one named "new" must be on time.
    A state has each order's step, and the hours done on it.
    """
    new = list(routings).index("new")
    routings = list(routings.values())
    states, least = {((0, 0),) * len(routings): 0}, None
    for hour in range(now, due):
        day, clock = hour // 24 % 7, hour % 24
        usual = {name for name, (start, end) in shifts.items() if day < 5 and start <= clock < end}
        may_open = day < 6 and 6 <= clock < 22 and hour > now
        following = {}
        for state, spent in states.items():
            next_at = {}  # A begun operation keeps its machine. A free one takes the most urgent.
            for i, (step, done) in enumerate(state):
                if step < len(routings[i]) and (done or routings[i][step][0] not in next_at):
                    next_at[routings[i][step][0]] = i
            closed = sorted(next_at.keys() - usual) if may_open else []
            for opened in (some for count in range(len(closed) + 1) for some in combinations(closed, count)):
                after, cost = list(state), spent + len(opened)
                for center in next_at.keys() & {*usual, *opened}:
                    i = next_at[center]
                    step, done = state[i]
                    after[i] = (step + 1, 0) if done + 1 == routings[i][step][1] else (step, done + 1)
                if least is not None and cost >= least:
                    continue
                if after[new][0] == len(routings[new]):
                    least = cost
                elif cost < following.get(tuple(after), cost + 1):
                    following[tuple(after)] = cost
        states = following
    return least


def case(seed):
    """A shop, an enquiry that needs overtime there, and the least that will do."""
    rng = random.Random(seed)
    while True:
        shifts = {name: rng.choice(SHIFTS) for name in "ABC"}
        names = ["late 1", "late 2"][: rng.randint(0, 2)] + ["new"] + ["easy"] * rng.randint(0, 1)
        routings = {
            name: [(center, rng.randint(2, 12)) for center in rng.sample("ABC", rng.randint(1, 2 + (name == "new")))]
            for name in names
        }
        now = MONDAY + 24 * rng.randint(0, 4) + rng.randint(8, 13)
        due = now // 24 * 24 + 24 * rng.randint(1, 5) + rng.choice([12, 16, 23])
        if least := least_overtime(shifts, routings, now, due):
            break
    calendars = {
        name: {day: [f"{start}:00-{end}:00"] for day in WEEKDAYS} for name, (start, end) in shifts.items()
    }
    shop = shop_of({name: {"calendar": name} for name in shifts}, calendars=calendars, forecasting={"futures": 10})
    dates = {"late 1": now - 48, "late 2": now - 24, "easy": now + 1_000}
    orders = [arrived(name, now, *routings[name], requested=dates[name], quote=False) for name in names if name != "new"]
    orders += [arrived("sets the clock", now, ("A", 0), requested=now + 2_000, quote=False)] * (not orders)
    steps = [{"work_center": center, "hours": hours} for center, hours in routings["new"]]
    return AdvisedShop(shop, *orders), {"steps": steps, "requested": to_moment(due)}, least


@pytest.mark.parametrize("seed", range(12))
def test_advice_is_within_two_hours_of_the_least_overtime(seed):
    shop, enquiry, least = case(seed)
    (option,) = (option for option in shop.advice(enquiry).options if option.kind == "overtime")
    assert option.reaches_service_level
    assert least - 1 <= option.overtime_hours <= least + 2  # Advice can also use half hours.
