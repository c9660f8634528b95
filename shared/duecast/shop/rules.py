"""Release and dispatch rules in plain Python. SimPy plays by them; the kernel mirrors them."""

from collections.abc import Sequence
from math import floor, inf
from typing import NamedTuple

from duecast.shop.jobs import Job
from duecast.shop.load import load_share
from duecast.shop.policy import Dispatch
from duecast.shop.shop import Shop
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING, Snapshot

# Simulated times are whole microseconds, as in events, so 0.1 + 0.2 hours and 0.3 hours are one instant.
TICKS = 3_600_000_000
ROUNDING = 1e-9  # Hours of load that count as none.
MOVE_WITH_TIME = ("modd", "slack_spt")  # Dispatch rules under which waiting orders can change places.


def on_tick(hours: float) -> float:
    """A time rounded to a whole microsecond."""
    return round(hours * TICKS) / TICKS


def next_review(period: float, at: float) -> float:
    """The first periodic review from `at` on. They are at T, 2T and so on: there is none at hour 0."""
    count = floor(at / period)
    while count == 0 or on_tick(count * period) < at:
        count += 1
    return on_tick(count * period)


def standing(
    dispatch: Dispatch, priority: float, hours: float, later: Sequence[float], ready: float
) -> float:
    """The part of an operation's urgency that does not move with time. It also orders the pool.

    `hours` are its own planned ones, `later` those of the later steps, and `ready` is when it began to wait.
    """
    match dispatch.rule:
        case "edd":
            return priority
        case "odd" | "modd":  # Eq. 6: the order's date, less an allowance for each later step.
            return on_tick(priority - len(later) * dispatch.allowance)
        case "fcfs":
            return ready
        case "spt":
            return hours
        case "slack_spt":  # The latest start that is still on time.
            return on_tick(priority - dispatch.stretch * sum(later, hours))


def urgency(
    dispatch: Dispatch, priority: float, hours: float, later: Sequence[float], ready: float, now: float
) -> float:
    """An operation's place in its queue: the least goes first, and of equals the oldest order."""
    place = standing(dispatch, priority, hours, later, ready)
    if dispatch.rule == "modd":  # By due date, but shortest first among those that are behind.
        return max(place, on_tick(now + hours))
    if dispatch.rule == "slack_spt":  # Shortest first, where half the slack is worth half the length.
        return hours * max(dispatch.allowance, on_tick(place - now))
    return place


def gates(shop: Shop) -> tuple[list[int], list[float]]:
    """The gate at which each center's load counts, and each gate's norm.

    A center is its own gate. Under a norm for the total load they share one more, which comes last.
    """
    count, release = len(shop.names), shop.release
    if release.scope != "total" or release.rule == "push":
        return list(range(count)), [*shop.norms, inf]
    inside = {
        i: center.norm or release.norm * center.machines
        for i, center in enumerate(shop.work_centers.values())
        if center.machines != "unlimited"
    }
    return [count if i in inside else i for i in range(count)], [*[inf] * count, sum(inside.values())]


class Claim(NamedTuple):
    """What an order in the pool asks for."""

    needs: dict[int, float]  # Load by gate.
    rescue: float  # From then on it is released whatever the loads.


class ReleasedLoad:
    """The load that has left the pool, held against the norms."""

    def __init__(self, shop: Shop) -> None:
        self._release = shop.release
        self._gate, norms = gates(shop)
        self._norm = [norm + ROUNDING for norm in norms]
        self._load = [0.0] * len(norms)
        self._corrected = shop.release.corrected

    def claim(self, centers: Sequence[int], planned: Sequence[float], step: int, priority: float) -> Claim:
        """What an order asks for, with its steps from `step` on still to do."""
        needs: dict[int, float] = {}
        slack = self._release.rescue
        for i in range(step, len(centers)):
            gate = self._gate[centers[i]]
            needs[gate] = needs.get(gate, 0.0) + load_share(planned[i], i, self._corrected)
            if slack is None and needs[gate] > self._norm[gate]:
                slack = 0.0  # In a busy shop the centers of an oversized order may never be empty.
        if slack is None:
            return Claim(needs, inf)
        return Claim(needs, on_tick(priority - sum([hours + slack for hours in planned[step:]])))

    def admits(self, claim: Claim, now: float) -> bool:
        """Whether the order stays within every norm. An empty center takes an order of any size."""
        for gate, need in claim.needs.items():
            if need > self._norm[gate] - self._load[gate] and self._load[gate] > 0:
                return now >= claim.rescue
        return True

    def book(self, centers: Sequence[int], planned: Sequence[float], step: int) -> None:
        """Add the load of a released order's steps from `step` on."""
        for i in range(step, len(centers)):
            self._load[self._gate[centers[i]]] += load_share(planned[i], i, self._corrected)

    def remove(self, center: int, hours: float, step: int) -> None:
        """Take off the load of a finished step."""
        gate = self._gate[center]
        left = self._load[gate] - load_share(hours, step, self._corrected)
        self._load[gate] = left if left > ROUNDING else 0.0


def _unfinished(snapshot: Snapshot) -> list[Job]:
    jobs = map(snapshot.job, range(len(snapshot.orders)))
    return [job for job in jobs if job.step < len(job.steps)]


def release_now(snapshot: Snapshot) -> list[str]:
    """The orders that a review at this instant would release, most urgent first."""
    shop, jobs = snapshot.shop, _unfinished(snapshot)
    load = ReleasedLoad(shop)
    for job in jobs:
        if job.stage != IN_POOL:
            load.book(job.centers(shop), job.planned, job.step)

    def place(job: Job) -> float:
        hours, *later = job.planned[job.step :]
        return standing(shop.dispatch, job.priority, hours, later, job.arrival)

    pool = sorted((job for job in jobs if job.stage == IN_POOL and not job.held), key=place)
    released = set()
    for job in pool:
        centers, planned = job.centers(shop), job.planned
        if load.admits(load.claim(centers, planned, job.step, job.priority), snapshot.now):
            load.book(centers, planned, job.step)
            released.add(job.order)
    if shop.release.rule == "lums_cor":
        released |= _pulled(snapshot, jobs, pool, released)
    return [job.order for job in pool if job.order in released]


def _pulled(snapshot: Snapshot, jobs: list[Job], pool: list[Job], released: set[str]) -> set[str]:
    """LUMS COR's trigger: a machine with nothing to do takes the most urgent order that starts on it."""
    shop, now = snapshot.shop, snapshot.now
    idle = dict.fromkeys(shop.names, 0)
    for (name, center), timetable in zip(shop.work_centers.items(), shop.timetables, strict=True):
        if center.machines != "unlimited" and timetable.next_open(now) <= now:
            idle[name] = center.machines
    for job in jobs:
        if not job.held and (job.stage in (WAITING, RUNNING) or job.order in released):
            idle[job.steps[job.step].work_center] -= 1
    pulled = set()
    for job in pool:
        first = job.steps[job.step].work_center
        if job.order not in released and idle[first] > 0:
            idle[first] -= 1
            pulled.add(job.order)
    return pulled


def dispatch_order(snapshot: Snapshot) -> dict[str, list[str]]:
    """Each work center's waiting orders, the one that a free machine would take first."""
    shop = snapshot.shop

    def place(job: Job) -> float:
        hours, *later = job.planned[job.step :]
        return urgency(shop.dispatch, job.priority, hours, later, job.since, snapshot.now)

    queues: dict[str, list[str]] = {name: [] for name in shop.names}
    waiting = (job for job in _unfinished(snapshot) if job.stage == WAITING and not job.held)
    for job in sorted(waiting, key=place):
        queues[job.steps[job.step].work_center].append(job.order)
    return queues
