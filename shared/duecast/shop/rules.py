"""Release and dispatch rules in plain Python. SimPy plays by them; the kernel mirrors them."""

from collections.abc import Iterable, Sequence
from math import floor, inf
from typing import NamedTuple

from duecast.shop.capacity import Levels
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.jobs import Job
from duecast.shop.load import load_share
from duecast.shop.policy import Dispatch
from duecast.shop.shop import Shop
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING, Snapshot

# Simulated times are whole microseconds, as in events, so 0.1 + 0.2 hours and 0.3 hours are one instant.
TICKS = 3_600_000_000
ROUNDING = 1e-9  # Hours of load that count as none.
# Taken off a rushed order's urgency. It exceeds any other urgency, and keeps dates apart to 0.1 seconds.
RUSH = 2.0**36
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


def pool_place(dispatch: Dispatch, job: Job, planned: Sequence[float]) -> float:
    """A job's place in the pool, with these planned hours still to do: the least is tested first."""
    return standing(dispatch, job.priority, planned[0], planned[1:], job.arrival) - RUSH * job.rush


def urgency(
    dispatch: Dispatch, job: Job, hours: float, later: Sequence[float], ready: float, now: float
) -> float:
    """An operation's place in its queue: the least goes first, and of equals the oldest order."""
    place = standing(dispatch, job.priority, hours, later, ready)
    if dispatch.rule == "modd":  # By due date, but shortest first among those that are behind.
        place = max(place, on_tick(now + hours))
    elif dispatch.rule == "slack_spt":  # Shortest first, where half the slack is worth half the length.
        place = hours * max(dispatch.allowance, on_tick(place - now))
    return place - RUSH * job.rush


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
            self.add(centers[i], planned[i], i)

    def add(self, center: int, hours: float, step: int) -> None:
        """Add the load of one step."""
        self._load[self._gate[center]] += load_share(hours, step, self._corrected)

    def remove(self, center: int, hours: float, step: int) -> None:
        """Take off the load of a finished step."""
        gate = self._gate[center]
        left = self._load[gate] - load_share(hours, step, self._corrected)
        self._load[gate] = left if left > ROUNDING else 0.0


def _unfinished(snapshot: Snapshot) -> list[Job]:
    """The jobs with steps left. One counts as held while it waits for a date or for components."""
    jobs = []
    for i in (~snapshot.finished).nonzero()[0].tolist():
        job, date = snapshot.job(i), float(snapshot.dates_to_wait_for[snapshot.first[i] + snapshot.step[i]])
        held = job.held or date > snapshot.now or i in snapshot.missing
        jobs.append(job._replace(held=held, since=max(job.since, date)))
    return jobs


def _in_turn(snapshot: Snapshot, jobs: Iterable[Job]) -> list[Job]:
    """These waiting jobs, the most urgent first."""

    def place(job: Job) -> float:
        hours, *later = job.planned[job.step :]
        return urgency(snapshot.shop.dispatch, job, hours, later, job.since, snapshot.now)

    return sorted(jobs, key=place)


def _centers_for(job: Job) -> list[str]:
    """The centers that can do the job's next step. One that has been begun stays where it is."""
    step = job.steps[job.step]
    return [step.work_center] if job.worked else step.work_centers()


def release_now(snapshot: Snapshot) -> list[str]:
    """The orders that a review at this instant would release, most urgent first."""
    shop, jobs = snapshot.shop, _unfinished(snapshot)
    load = ReleasedLoad(shop)
    for job in jobs:
        if job.stage != IN_POOL:
            load.book(job.centers(shop), job.planned, job.step)
    pool = [job for job in jobs if job.stage == IN_POOL and not job.held]
    pool.sort(key=lambda job: pool_place(shop.dispatch, job, job.planned[job.step :]))
    released = set()
    for job in pool:
        centers, planned = job.centers(shop), job.planned
        if load.admits(load.claim(centers, planned, job.step, job.priority), snapshot.now):
            load.book(centers, planned, job.step)
            released.add(job.key)
    if shop.release.rule == "lums_cor":
        released |= _pulled(snapshot, jobs, pool, released)
    return list(dict.fromkeys(job.order for job in pool if job.key in released))


class _Idle:
    """The machines of open centers, and the people, that no running job occupies."""

    def __init__(self, shop: Shop, now: float, running: Iterable[Job]) -> None:
        self._centers = shop.work_centers
        is_open = {name: shop.timetables[i].next_open(now) <= now for name, i in shop.index.items()}
        self._machines = {
            name: _at(machine_steps(shop, name), now) if is_open[name] else 0 for name in shop.names
        }
        self._people = {name: _at(crew_steps(shop, name, now, now), now) for name in shop.crews}
        for job in running:
            step = job.steps[job.step]
            center = self._centers[step.work_center]
            self._machines[step.work_center] -= 1
            runs_alone = (
                center.attended < 1 and job.worked >= center.attended * center.actual_ratio * step.planned
            )
            if center.crew and is_open[step.work_center] and not runs_alone:
                self._people[center.crew] -= 1

    def take(self, name: str) -> bool:
        """Take a machine of this center, and a person if it needs one. Say whether they were there."""
        crew = self._centers[name].crew
        if self._machines[name] <= 0 or (crew and self._people[crew] <= 0):
            return False
        self._machines[name] -= 1
        if crew:
            self._people[crew] -= 1
        return True


def _at(levels: Levels, time: float) -> float:
    """The count that holds at this time."""
    return next(count for since, count in reversed(levels) if since <= time)


def _pulled(snapshot: Snapshot, jobs: list[Job], pool: list[Job], released: set[str]) -> set[str]:
    """LUMS COR's trigger: a machine with nothing to do takes the most urgent order that starts on it."""
    shop, moving = snapshot.shop, [job for job in jobs if not job.held]
    idle = _Idle(shop, snapshot.now, (job for job in moving if job.stage == RUNNING))
    for job in _in_turn(snapshot, (job for job in moving if job.stage == WAITING or job.key in released)):
        for name in _centers_for(job):
            if idle.take(name):
                break
    pulled = set()
    for job in pool:
        first = job.steps[job.step].work_center
        if job.key not in released and shop.work_centers[first].machines != "unlimited" and idle.take(first):
            pulled.add(job.key)
    return pulled


def dispatch_order(snapshot: Snapshot) -> dict[str, list[str]]:
    """Each work center's orders that can start, the one that a free machine would take first.

    An order with alternatives stands at each of their centers.
    """
    queues: dict[str, dict[str, None]] = {name: {} for name in snapshot.shop.names}
    waiting = (job for job in _unfinished(snapshot) if job.stage == WAITING and not job.held)
    for job in _in_turn(snapshot, waiting):
        for name in _centers_for(job):
            queues[name].setdefault(job.order)
    return {name: list(orders) for name, orders in queues.items()}
