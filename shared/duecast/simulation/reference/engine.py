"""The shop in SimPy: the definition that the compiled engine must match."""

from collections.abc import Callable, Generator, Sequence
from copy import copy
from heapq import heapify, heappop, heappush
from math import inf
from typing import Self

import simpy

from duecast.errors import DuecastError
from duecast.shop import rules
from duecast.shop.jobs import Job
from duecast.shop.rules import TICKS, on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation import draws
from duecast.simulation.arrivals import arrivals
from duecast.simulation.reference.checkpoint import Checkpoint
from duecast.simulation.reference.jobs import Happening, JobState
from duecast.simulation.streams import stream_seed

Listener = Callable[[Happening], object]

# Within one instant: completions, oldest order first, then arrivals, then release, then machines choose.
_ORDERS, _ARRIVAL, _RELEASE, _CHOICE = 2, 2**60, 2**60 + 1, 2**60 + 2


class _Alarm(simpy.Event):
    """Like a timeout, but it can be set later, and has a rank among the events of its instant."""

    def set(self, time: float, rank: int) -> Self:
        env, self._ok, self._value = self.env, True, None
        env.schedule(self, rank, round(time * TICKS) - env.now)  # type: ignore[arg-type]
        return self


class ReferenceEngine:
    """A shop that plays until an arrival needs its date.

    Orders come from `book`, in order of arrival, or else from the shop's demand.
    """

    def __init__(
        self,
        shop: Shop,
        seed: int = 0,
        *,
        start: float = 0.0,
        book: Sequence[Job] | None = None,
        listener: Listener | None = None,
        _from: Checkpoint | None = None,
    ) -> None:
        self.shop, self.seed, self.now = shop, seed, on_tick(start)
        self.pending: Job | None = None  # The arrival that waits for `admit`.
        self._env = simpy.Environment(round(start * TICKS))
        self._listener = listener or (lambda report: None)
        self._reports_operations = listener is not None
        self._draw_stream = stream_seed(seed, "luck")
        self._centers = list(shop.work_centers.values())
        self._free = [inf if center.machines == "unlimited" else center.machines for center in self._centers]
        self._queues: list[list[tuple[float, int, JobState]]] = [[] for _ in self._centers]  # Heaps.
        self._started_hours = [0.0] * len(self._centers)
        self._choosing: dict[float, set[int]] = {}  # The centers that are to choose, by time.
        self._pulls = shop.release.rule == "lums_cor"
        self._load = rules.ReleasedLoad(shop)
        self._pool: list[tuple[float, int, rules.Claim, JobState]] = []
        self._jobs: dict[int, JobState] = {}
        self._ends: dict[int, _Alarm] = {}  # Of each waiting order's next operation: set when it starts.
        self._review_at: float | None = None
        self._arrived, self._last_arrival, self._admitted = 0, self.now, 0
        if _from:
            self._resume(_from)
        drawn = arrivals(shop, seed, skip=self._arrived, after=self._last_arrival)
        self._source = drawn if book is None else iter(book[self._arrived :])
        self._expect_arrival()

    def advance(self, until: float = inf) -> Job | None:
        """Play up to and including `until`, or stop at an arrival and return it: `admit` it to go on."""
        env, last = self._env, until if until == inf else round(until * TICKS)
        while self.pending is None and (tick := env.peek()) <= last and tick < inf:
            self.now = tick / TICKS
            env.step()
        if self.pending is None and self.now < until < inf:
            self.now = on_tick(until)
            env.run(_Alarm(env).set(until, _CHOICE))
        return self.pending

    def admit(self, promised: float | None = None) -> None:
        """Take in the pending arrival with its agreed date, by default the requested one."""
        if (new := self.pending) is None:
            raise DuecastError("no arrival is waiting to be admitted")
        self._open(new, promised, draws.subkey(self._draw_stream, self._arrived))
        self.pending, self._arrived, self._last_arrival = None, self._arrived + 1, self.now
        self._expect_arrival()

    def add(self, new: Job, promised: float | None = None) -> None:
        """Take in an order from outside, now. The shop's own orders and their draws stay as they were."""
        self._open(new, promised, stream_seed(self.seed, "luck", new.order))

    def snapshot(self) -> Snapshot:
        """The open orders, without the pending arrival."""
        return Snapshot.of(
            self.shop, self.now, (state.shown(self.shop, self.now) for state in self._jobs.values())
        )

    def busy_hours(self) -> list[float]:
        """Machine hours worked at each center since this engine was made."""
        hours = self._started_hours.copy()
        for state in self._jobs.values():
            if state.phase == "running":
                hours[state.center] -= self.shop.timetables[state.center].worked(self.now, state.until)
        return hours

    def checkpoint(self) -> Checkpoint:
        """The state between two calls. A pending arrival comes again after `restore`."""
        return Checkpoint(
            format=2,
            seed=self.seed,
            now=self.now,
            arrived=self._arrived,
            last_arrival=self._last_arrival,
            admitted=self._admitted,
            review_at=self._review_at,
            jobs=tuple(map(copy, self._jobs.values())),
        )

    @classmethod
    def restore(
        cls,
        shop: Shop,
        saved: Checkpoint,
        *,
        book: Sequence[Job] | None = None,
        listener: Listener | None = None,
    ) -> Self:
        """An engine that goes on from a checkpoint."""
        return cls(shop, saved.seed, start=saved.now, book=book, listener=listener, _from=saved)

    def _resume(self, saved: Checkpoint) -> None:
        self._arrived, self._last_arrival, self._admitted = saved.arrived, saved.last_arrival, saved.admitted
        if saved.review_at is not None:
            self._plan_review(saved.review_at)
        for state in map(copy, saved.jobs):
            if state.phase not in ("entering", "pooled"):
                self._load.book(state.centers, state.planned, state.step)
            if state.phase == "running":
                self._free[state.center] -= 1
                self._started_hours[state.center] += self.shop.timetables[state.center].worked(
                    self.now, state.until
                )
            self._jobs[state.number] = state
            self._env.process(self._life(state))

    def _at(self, time: float, rank: int, action: Callable[[simpy.Event], None]) -> None:
        _Alarm(self._env).set(time, rank).callbacks.append(action)

    def _expect_arrival(self) -> None:
        """Schedule the next order of the demand or the book."""
        if new := next(self._source, None):
            if new.arrival != (arrival := max(on_tick(new.arrival), self.now)):
                new = new._replace(arrival=arrival)
            self._at(arrival, _ARRIVAL, lambda _: setattr(self, "pending", new))

    def _open(self, new: Job, promised: float | None, key: int) -> None:
        """Start a job's life, with the key of its draws."""
        entry, now = self.shop.entry, self.now
        promised = new.requested if promised is None else on_tick(promised)
        delay = draws.lognormal(entry.hours, entry.spread, key, draws.ENTRY)
        priority = self.shop.priority(now, new.requested, promised)
        centers = new.centers(self.shop)
        state = JobState(
            job=Job(new.order, new.steps, new.requested, now, promised, priority),
            number=self._admitted,
            key=key,
            center=centers[0],
            centers=centers,
            planned=new.planned,
            phase="entering",
            since=now,
            until=on_tick(now + on_tick(delay)) if delay else now,
        )
        self._admitted += 1
        self._jobs[state.number] = state
        self._env.process(self._life(state))

    def _life(self, state: JobState) -> Generator[simpy.Event, None, None]:
        """An order's way through the shop, from whichever phase it is in."""
        env, rank = self._env, _ORDERS + state.number
        if state.phase == "running":
            yield _Alarm(env).set(state.until, rank)
            self._finish(state)
        while state.phase != "complete":
            if state.until > self.now:  # Paperwork, or the way to the next center.
                yield _Alarm(env).set(state.until, rank)
            end = self._ends[state.number] = _Alarm(env)
            (self._join_pool if state.phase in ("entering", "pooled") else self._join_queue)(state)
            yield end
            self._finish(state)

    def _join_pool(self, state: JobState) -> None:
        """Put a job in the pool, and plan the review that may release it."""
        if self.shop.release.rule == "push":
            self._release(state)
            return
        entered, state.phase = state.phase == "entering", "pooled"
        place = rules.standing(
            self.shop.dispatch, state.job.priority, state.planned[0], state.later, state.job.arrival
        )
        self._pool.append(
            (
                place,
                state.number,
                self._load.claim(state.centers, state.planned, 0, state.job.priority),
                state,
            )
        )
        if self.shop.release.rule != "continuous":
            self._plan_review(rules.next_review(self.shop.release.period, self.now))
        elif entered:
            self._plan_review(self.now)
        if self._pulls:
            self._plan_choice(state.center)

    def _plan_review(self, time: float) -> None:
        if self._review_at is None:
            self._review_at = time
            self._at(time, _RELEASE, self._review)

    def _review(self, _: simpy.Event) -> None:
        """Walk the whole pool, most urgent first, and release each order that fits."""
        waiting, self._pool, self._review_at = sorted(self._pool), [], None
        for entry in waiting:
            if self._load.admits(entry[2], self.now):
                self._release(entry[3])
            else:
                self._pool.append(entry)
        if self._pool and self.shop.release.rule != "continuous":
            self._plan_review(rules.next_review(self.shop.release.period, self.now + 1 / TICKS))

    def _release(self, state: JobState) -> None:
        state.since = state.until = self.now
        self._load.book(state.centers, state.planned, 0)
        self._listener(Happening("released", state.job.order, self.now))
        self._join_queue(state)

    def _join_queue(self, state: JobState) -> None:
        state.phase = "queued"
        heappush(self._queues[state.center], self._ranked(state))
        self._plan_choice(state.center)

    def _ranked(self, state: JobState) -> tuple[float, int, JobState]:
        """A job's entry in its queue."""
        hours = state.hours(self._centers)
        place = rules.urgency(
            self.shop.dispatch, state.job.priority, hours, state.later, state.until, self.now
        )
        return place, state.number, state

    def _plan_choice(self, center: int) -> None:
        """Have a center with a free machine choose, as soon as it is open."""
        if self._free[center] > 0 and (self._queues[center] or self._pulls):
            opens = self.shop.timetables[center].next_open(self.now)
            if opens not in self._choosing:
                self._choosing[opens] = set()
                self._at(opens, _CHOICE, self._choose)
            self._choosing[opens].add(center)

    def _choose(self, _: simpy.Event) -> None:
        """Free machines take the most urgent orders of their queues."""
        for center in sorted(self._choosing.pop(self.now)):
            queue = self._queues[center]
            if self.shop.dispatch.rule in rules.MOVE_WITH_TIME:
                queue[:] = [self._ranked(state) for _, _, state in queue]
                heapify(queue)
            while self._free[center] > 0 and (queue or self._pull(center)):
                self._start(heappop(queue)[2])

    def _pull(self, center: int) -> bool:
        """LUMS COR's trigger: an idle machine takes the most urgent order that starts on it, norms or not."""
        if not self._pulls or self._free[center] == inf:
            return False
        if entry := min((entry for entry in self._pool if entry[3].center == center), default=None):
            self._pool.remove(entry)
            self._release(entry[3])
        return entry is not None

    def _start(self, state: JobState) -> None:
        """Put a job on a free machine."""
        center, hours = state.center, state.actual_hours(self._centers)
        self._free[center] -= 1
        self._started_hours[center] += hours
        state.phase, state.until = "running", on_tick(self.shop.timetables[center].finish(self.now, hours))
        if not state.redo:
            state.since = self.now
        if self._reports_operations:
            self._listener(state.report("started", self.now))
        self._ends.pop(state.number).set(state.until, _ORDERS + state.number)

    def _finish(self, state: JobState) -> None:
        """End a job's operation, free its machine, and send it on."""
        if self._reports_operations:
            self._listener(state.report("finished", self.now))
        self._free[state.center] += 1
        self._plan_choice(state.center)
        if self._pool and self.shop.release.rule == "continuous":
            self._plan_review(self.now)
        if not state.redo:
            self._load.remove(state.center, state.planned[state.step], state.step)
        state.move_on(self._centers, self.now)
        if state.phase == "complete":
            del self._jobs[state.number]
            self._listener(Happening("completed", state.job.order, self.now))
