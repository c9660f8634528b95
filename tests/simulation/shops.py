"""Shops and order books for the tests, small and random."""

from datetime import date

from hypothesis import strategies as st
from msgspec.structs import replace

from duecast.shop.clock import to_moment
from duecast.shop.jobs import Alternative, Job, Step
from duecast.shop.settings import convert
from duecast.shop.shop import Shop
from duecast.simulation.compiled.kernel.state import DISPATCH_RULES, RELEASE_RULES
from duecast.simulation.runs import play_book

ENGINES = ("simpy", "fast")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")
CALENDARS = {
    "days": {day: ["08:00-12:00", "13:00-17:00"] for day in WEEKDAYS} | {"holidays": [date(2024, 1, 3)]},
    "nights": {day: ["22:00-06:00"] for day in (*WEEKDAYS, "sat")},
    "late": {"mon": ["16:00-24:00"], "tue": ["00:00-03:00"], "sun": ["01:00-20:00"]},
}


def shop_of(centers="AB", **tables):
    if isinstance(centers, str):
        centers = {name: {} for name in centers}
    return convert({"format": 1, "work_centers": centers, "calendars": CALENDARS} | tables, Shop, "test")


def order(name, arrival, due, steps, **fields):
    """`steps` is like "A2 B0.5": work centers A, B and so on, with their hours.

    "A2/B3" has an alternative, and "A2@5" cannot start before hour 5.
    """
    return Job(name, tuple(map(_step, steps.split())), due, float(arrival), **fields)


def _step(text):
    options, _, date = text.partition("@")
    own, *others = (Alternative(option[0], float(option[1:])) for option in options.split("/"))
    not_before = to_moment(float(date)) if date else None
    return Step(own.work_center, own.hours, not_before=not_before, alternatives=tuple(others))


def routing(centers, planned, names="ABCDEFGH"):
    """Steps at the centers with these indices into `names`."""
    return tuple(Step(names[center], hours) for center, hours in zip(centers, planned, strict=True))


def completions(shop, book, engine):
    return play_book(shop, book, engine=engine).completed.tolist()


def pick(*values):
    return st.sampled_from(values)


_CREWS = st.fixed_dictionaries(
    {
        "size": pick(1, 2, 3),
        "shifts": pick({}, {}, {"14:00-22:00": 1}, {"23:00-09:00": 0, "tue 10:00-15:00": 4}),
    }
)


@st.composite
def _changes(draw, centers, crews, start):
    start += draw(st.integers(-2, 60))
    kinds = [{"work_center": draw(pick(*centers))} | kind for kind in _CHANGES_TO_A_CENTER]
    kinds += [{"crew": crew, "size": size} for crew in crews for size in (0, 1, 3)]
    return change(start, start + draw(pick(5, 0.5, 1, 30)), **draw(pick(*kinds, {"open": False})))


_CHANGES_TO_A_CENTER = ({"machines": 0}, {"machines": 1}, {"machines": 4}, {"open": True}, {"open": False})


def change(start, end, **what):
    """A change of capacity between two model hours."""
    return {"start": to_moment(start), "end": to_moment(end)} | what


@st.composite
def shops(draw, chance=True, start=0.0, overlaps=True):
    """Every setting takes part. Without `chance`, nothing in the shop is random and it has no demand.

    Its changes of capacity come soon after `start`.
    """
    crews = {name: draw(_CREWS) for name in "XY"[: draw(pick(1, 0, 2))]}
    spread = pick(0.0, 0.6) if chance else pick(0.0)
    delay = st.fixed_dictionaries({"hours": pick(0.0, 0.0, 0.5, 3.0), "spread": spread})
    names = "ABCD"[: draw(pick(3, 4, 2, 1))]
    hand_over = st.fixed_dictionaries(
        {
            "waits": pick([], [2.0], [0.0, 0.0, 1.0, 20.0]) if chance else pick([], [2.0]),
            "overlap_chance": pick(1.0, 0.0, 0.5 * chance) if overlaps else pick(0.0),
            "overlap": pick(0.5, 1.0, 0.0),
        }
    )
    center = st.fixed_dictionaries(
        {
            "machines": pick(1, 1, 2, 3, "unlimited"),
            "calendar": pick(None, None, *CALENDARS),
            "norm": pick(None, None, 2.0),
            "actual_ratio": pick(1.0, 1.25),
            "actual_spread": spread,
            "move": delay,
            "rework_chance": pick(0.0, 0.3) if chance else pick(0.0),
            "crew": pick(*crews, *crews, None),
            "attended": pick(1.0, 0.5, 0.3),
            "after": st.dictionaries(pick(*names), hand_over, max_size=3),
        }
    )
    release = {
        "rule": pick(*reversed(RELEASE_RULES)),
        "period": pick(0.1, 1.0, 4.0),
        "norm": pick(1.0, 3.0, 8.0),
        "load": pick("corrected", "aggregate"),
        "scope": pick("each", "each", "bottleneck", "total"),
        "bottleneck": pick(*names),
        "rescue": pick(None, None, 0.0, 2.0),
    }
    return shop_of(
        {name: draw(center) for name in names},
        timezone=draw(pick("UTC", "Europe/Rome", "Asia/Kolkata")),
        country=draw(pick(None, "IT")),
        entry=draw(delay),
        crews=crews,
        changes=draw(st.lists(_changes(names, crews, start), max_size=6)),
        material={"late_chance": draw(pick(0.4, 0.0)) if chance else 0.0, "late": draw(delay)},
        release=draw(st.fixed_dictionaries(release)),
        dispatch={"rule": draw(pick(*DISPATCH_RULES)), "allowance": draw(pick(4.0, 0.0, 1.5))},
        negotiation={"rule": "none", "priority": draw(pick("requested", "promised"))},
        demand=draw(_demands(names)) if chance else {},
    )


@st.composite
def _demands(draw, names):
    demand = {"rate": draw(pick(0.2, 1.0)), "calendar": draw(pick(None, "days")), "allowance": [5, 60]}
    demand |= {"long_run_rate": draw(pick(None, 0.1, 0.7)), "half_life": draw(pick(10.0, 1000.0))}
    demand |= {"rate_date": draw(pick("2024-01-01", "2024-01-03", "2025-12-10"))}
    demand |= {"rush_share": draw(pick(0.3, 0.0))}
    if draw(st.booleans()):
        return demand | {"random_routings": {"steps": [1, len(names)], "phase_hours": 0.5, "longest": 2.0}}
    visits = draw(st.lists(st.lists(pick(*names), min_size=1, max_size=5), min_size=1, max_size=3))
    routings = [
        {
            "work_centers": centers,
            "hours": [draw(pick(1.0, 0.5, 0.0, 3.0)) for _ in centers],
            "share": draw(pick(1.0, 3.0)),
            "size_spread": draw(pick(0.0, 0.5)),
            "step_spread": draw(pick(0.0, 0.3)),
            "allowance": draw(pick(None, [10, 10])),
            "material_share": draw(pick(0.5, 0.0)),
            "material_lead": [0, 20],
        }
        for centers in visits
    ]
    routings[0] = routings[0] | {"components": routings[draw(pick(0, 1, 3)) :]}
    return demand | {"routings": routings}


def crowded_book(shop, rng, count=40):
    """Round numbers, so that many things happen at one instant and many orders tie.

    In most books some orders are rushed, or have dates for material, alternatives or components.
    """
    share = rng.choice([0.0, 0.1, 0.4])
    book, arrival = [], 0.0
    for number in range(count):
        arrival += rng.choice([0, 0, 0.1, 0.5, 1, 2])
        length = rng.randint(1, 5)
        requested = rng.choice([None, 30.0, round(arrival) + 10.0, round(arrival) + 60.0])
        centers = [rng.randrange(len(shop.names)) for _ in range(length)]
        planned = [rng.choice([0.0, 0.1, 0.2, 0.3, 1 / 3, 1.0, 1.0, 2.0, 9.0]) for _ in range(length)]
        steps = tuple(
            _varied(step, shop, arrival, share, rng) for step in routing(centers, planned, shop.names)
        )
        needs = tuple(job.order for job in book[-4:] if rng.random() < share / 2)
        job = Job(
            f"W{number:03}", steps, requested, round(arrival, 1), rush=rng.random() < share, needs=needs
        )
        book.append(job)
    return book


def _varied(step, shop, arrival, share, rng):
    if rng.random() < share:
        step = replace(step, not_before=to_moment(round(arrival) + rng.choice([-5, 0, 2, 20])))
    if rng.random() < share:
        centers = rng.choices(shop.names, k=rng.randint(1, 2))
        step = replace(
            step, alternatives=tuple(Alternative(name, rng.choice([0.0, 1.0, 2.5])) for name in centers)
        )
    return step
