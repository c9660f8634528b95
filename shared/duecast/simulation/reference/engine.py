"""The shop in SimPy: the definition that the compiled engine must match."""

from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from copy import copy
from heapq import heapify, heappop, heappush
from math import inf, nan
from typing import Self

import simpy

from duecast.errors import DuecastError
from duecast.shop import rules
from duecast.shop.jobs import Job
from duecast.shop.rules import TICKS, on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation import draws
from duecast.simulation.arrivals import arrival_groups
from duecast.simulation.reference.capacity import Capacity, Resource
from duecast.simulation.reference.checkpoint import Checkpoint
from duecast.simulation.reference.jobs import ON_A_MACHINE, Happening, JobState
from duecast.simulation.streams import stream_seed

Listener = Callable[[Happening], object]
_Entry = tuple[float, int, JobState]  # In a queue: a job's urgency, its number and the job.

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
        self._capacity = Capacity(shop)
        self._queues: list[list[_Entry]] = [[] for _ in self._centers]  # Heaps.
        self._unstaffed: list[JobState] = []
        self._coupled = bool(shop.crews)  # Whether a start may depend on other centers.
        self._started_hours = [0.0] * len(self._centers)
        self._choosing: dict[float, set[int]] = {}  # The centers that are to choose, by time.
        self._pulls = shop.release.rule == "lums_cor"
        self._load = rules.ReleasedLoad(shop)
        self._pool: list[tuple[float, int, rules.Claim, JobState]] = []
        self._jobs: dict[int, JobState] = {}
        self._ends: dict[int, _Alarm] = {}  # Of each waiting order: set when its wait is over.
        self._unfinished: Counter[str] = Counter()  # Open jobs, and the book's still to come, by their names.
        self._lacking: dict[str, list[JobState]] = {}  # Jobs that wait for components, by one of those.
        self._coming: deque[Job] = deque()  # Orders that arrive together: the next, and those after it.
        self._amid_group = False  # Whether some that arrive with those have been admitted.
        self._has_book = book is not None
        self._review_at: float | None = None
        self._arrived, self._last_arrival, self._admitted = 0, self.now, 0
        if _from:
            self._resume(_from)
        self._source: Iterator[list[Job]]
        if book is None:
            skip = self._arrived + len(self._coming)
            self._source = arrival_groups(shop, seed, skip=skip, after=self._last_arrival)
        else:
            self._source = ([new] for new in book[self._arrived :])
            self._unfinished.update(name for new in book[self._arrived :] for name in _names(new))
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
        self._coming.popleft()
        if self._has_book:  # It has been counted from the start.
            self._unfinished.subtract(_names(new))
        self._amid_group = bool(self._coming)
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
            if state.phase in ON_A_MACHINE:
                hours[state.center] -= state.hours_to_go(self.shop, self.now)
        return hours

    def checkpoint(self) -> Checkpoint:
        """The state between two calls. A pending arrival comes again after `restore`."""
        coming = self._coming if self._amid_group else ()
        return Checkpoint(
            format=2,
            seed=self.seed,
            now=self.now,
            arrived=self._arrived,
            last_arrival=self._last_arrival,
            admitted=self._admitted,
            review_at=self._review_at,
            jobs=tuple(map(copy, self._jobs.values())),
            coming=tuple(new._replace(priority=0.0) for new in coming),  # JSON has no NaN.
            last_calls={
                name: crew.last_call for name, crew in self._capacity.crews.items() if crew.last_call > -inf
            },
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
        self._coming = deque(new._replace(priority=nan) for new in saved.coming)
        self._amid_group = bool(saved.coming)
        for name, time in saved.last_calls.items():
            self._capacity.crews[name].last_call = time
        if saved.review_at is not None:
            self._plan_review(saved.review_at)
        for state in map(copy, saved.jobs):
            if state.phase not in ("entering", "pooled"):
                self._load.book(state.centers, state.planned, state.step)
            if state.phase in ON_A_MACHINE:
                self._capacity.machines[state.center].busy += 1
                self._started_hours[state.center] += state.hours_to_go(self.shop, self.now)
            if state.phase == "attended":
                self._crew(state).busy += 1
            self._take_in(state)

    def _at(self, time: float, rank: int, action: Callable[[simpy.Event], None]) -> None:
        _Alarm(self._env).set(time, rank).callbacks.append(action)

    def _expect_arrival(self) -> None:
        """Schedule the next order of the demand or the book."""
        if not self._coming:
            self._coming.extend(next(self._source, ()))
        if self._coming:
            new = self._coming[0]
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
            job=Job(
                new.order,
                new.steps,
                new.requested,
                now,
                promised,
                priority,
                rush=new.rush,
                needs=new.needs,
                line=new.line,
            ),
            number=self._admitted,
            key=key,
            center=centers[0],
            centers=centers,
            planned=new.planned,
            phase="entering",
            since=now,
            until=on_tick(now + on_tick(delay)) if delay else now,
        )
        state.wait_for_material(self.shop.material)
        self._admitted += 1
        self._take_in(state)

    def _take_in(self, state: JobState) -> None:
        self._jobs[state.number] = state
        self._unfinished.update(_names(state.job))
        self._env.process(self._life(state))

    def _life(self, state: JobState) -> Generator[simpy.Event, None, None]:
        """An order's way through the shop, from whichever phase it is in."""
        while state.phase != "complete":
            if state.until > self.now:
                yield _Alarm(self._env).set(state.until, _ORDERS + state.number)
            if state.phase == "running":
                self._finish(state)
            elif state.phase == "attended":
                self._free_person(state)
            elif state.phase == "paused" and self._keeps_person(state):
                self._attend(state)
            else:
                end = self._ends[state.number] = _Alarm(self._env)
                self._wait(state)
                yield end

    def _wait(self, state: JobState) -> None:
        """Have a job wait for a person, for components, for release or for a machine, until `_wake`."""
        if state.phase in ("paused", "unstaffed"):
            state.phase = "unstaffed"
            self._unstaffed.append(state)
            self._plan_choice_at(self.now)
        elif state.phase in ("moving", "queued"):
            self._join_queue(state)
        elif state.phase == "entering" and (missing := self._missing(state.job)):
            self._lacking.setdefault(missing[0], []).append(state)
        else:
            self._join_pool(state)

    def _wake(self, state: JobState) -> None:
        """End a job's wait. Its life goes on at `state.until`."""
        self._ends.pop(state.number).set(state.until, _ORDERS + state.number)

    def _missing(self, job: Job) -> list[str]:
        """The job's components that are not complete."""
        return [name for name in job.needs if self._unfinished[name]]

    def _join_pool(self, state: JobState) -> None:
        """Put a job in the pool, and plan the review that may release it."""
        if self.shop.release.rule == "push":
            self._release(state)
            return
        entered, state.phase = state.phase == "entering", "pooled"
        place = rules.pool_place(self.shop.dispatch, state.job, state.planned)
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
        """Put a job in the queue of each center that can do its next operation."""
        state.phase = "queued"
        entry, options = self._ranked(state), state.options(self.shop)
        self._coupled |= len(options) > 1
        for center in options:
            heappush(self._queues[center], entry)
            self._plan_choice(center)

    def _ranked(self, state: JobState) -> _Entry:
        """A job's entry in its queue."""
        hours = state.hours(self._centers)
        place = rules.urgency(self.shop.dispatch, state.job, hours, state.later, state.until, self.now)
        return place, state.number, state

    def _plan_choice(self, center: int) -> None:
        """Have a center with work to choose from do so, as soon as it might start some."""
        if self._queues[center] or (self._pulls and self._pool):
            self._plan_choice_at(self._capacity.next_chance(center, self.now), center)

    def _plan_choice_at(self, time: float, *centers: int) -> None:
        if time == inf:
            return
        if time not in self._choosing:
            self._choosing[time] = set()
            self._at(time, _CHOICE, self._choose)
        self._choosing[time].update(centers)

    def _choose(self, _: simpy.Event) -> None:
        """Paused operations go on first. Then the waiting ones start that can, from the most urgent."""
        self._staff_paused()
        if self._coupled:
            self._start_in_turn(range(len(self._centers)))
        else:  # Each center for itself has the same outcome, and is quicker.
            for center in sorted(self._choosing[self.now]):
                self._start_in_turn([center])
        del self._choosing[self.now]

    def _staff_paused(self) -> None:
        """Give free people to the paused operations, first to the one that stopped first."""
        waiting, self._unstaffed = sorted(self._unstaffed, key=lambda job: (job.paused_at, job.number)), []
        for state in waiting:
            crew = self._crew(state)
            if crew.free(self.now) <= 0:
                self._unstaffed.append(state)
                self._plan_choice_at(crew.next_change(self.now))
                continue
            state.phase, state.until = "paused", self.shop.timetables[state.center].next_open(self.now)
            if state.until == self.now:
                crew.last_call = self.now
                self._attend(state)
            self._wake(state)

    def _start_in_turn(self, centers: Sequence[int]) -> None:
        """Start the most urgent operation that can start at one of these centers, until none can."""
        if self.shop.dispatch.rule in rules.MOVE_WITH_TIME:
            for center in centers:
                self._queues[center] = [self._ranked(state) for _, _, state in self._queues[center]]
                heapify(self._queues[center])
        while ready := [center for center in centers if self._capacity.can_start(center, self.now)]:
            if firsts := [self._queues[center][0] for center in ready if self._queues[center]]:
                self._start(min(firsts)[2], ready)
            elif not self._pull(ready):
                break
        for center in centers:
            self._plan_choice(center)

    def _pull(self, ready: Sequence[int]) -> bool:
        """LUMS COR's trigger: an idle machine takes the most urgent order that starts on it, norms or not."""
        if not self._pulls:
            return False
        idle = {center for center in ready if self._centers[center].machines != "unlimited"}
        if entry := min((entry for entry in self._pool if entry[3].center in idle), default=None):
            self._pool.remove(entry)
            self._release(entry[3])
        return entry is not None

    def _start(self, state: JobState, ready: Sequence[int]) -> None:
        """Put a job on a machine, at the first of its centers that is ready."""
        self._leave_queues(state, ready)
        center, hours = state.center, state.actual_hours(self._centers)
        self._capacity.machines[center].busy += 1
        self._started_hours[center] += hours
        if crew := self._capacity.crew_at[center]:
            state.attended = on_tick(hours * self._centers[center].attended)
            state.unattended, crew.last_call = on_tick(hours - state.attended), self.now
            self._attend(state)
        else:
            state.phase, state.until = (
                "running",
                on_tick(self.shop.timetables[center].finish(self.now, hours)),
            )
        if not state.redo:
            state.since = self.now
        if self._reports_operations:
            self._listener(state.report("started", self.now))
        self._wake(state)

    def _leave_queues(self, state: JobState, ready: Sequence[int]) -> None:
        """Take a job out of its queues. If it goes to an alternative, its step's load goes with it."""
        options = state.options(self.shop)
        if len(options) == 1:
            heappop(self._queues[state.center])
            return
        for center in options:
            self._queues[center] = sorted(entry for entry in self._queues[center] if entry[2] is not state)
        chosen = next(place for place, center in enumerate(options) if center in ready)
        if chosen > 0:
            self._load.remove(state.center, state.planned[state.step], state.step)
            state.take_alternative(chosen - 1, options[chosen])
            self._load.add(state.center, state.planned[state.step], state.step)
            self._review_if_continuous()

    def _crew(self, state: JobState) -> Resource:
        """The crew of the center that a job is on, which must have one."""
        crew = self._capacity.crew_at[state.center]
        assert crew is not None
        return crew

    def _attend(self, state: JobState) -> None:
        """Give a job a person until its attended hours are over, its center closes, or its crew is away."""
        crew, end = self._crew(state), on_tick(self.now + state.attended)
        stop = self._capacity.next_close(state.center, self.now, end)
        crew.busy += 1
        state.phase, state.until = "attended", min(stop, crew.first_absence(self.now, stop))
        state.attended = on_tick(end - state.until)

    def _free_person(self, state: JobState) -> None:
        """End a job's spell with a person. It pauses, or runs on by itself."""
        crew, timetable = self._crew(state), self.shop.timetables[state.center]
        crew.busy -= 1
        self._plan_choice_at(self.now)
        if state.attended:
            state.phase, state.paused_at, state.until = "paused", self.now, timetable.next_open(self.now)
        else:
            state.phase = "running"
            if state.unattended:
                state.until = on_tick(timetable.finish(self.now, state.unattended))

    def _keeps_person(self, state: JobState) -> bool:
        """Whether a paused job simply goes on, as its crew has not taken up other work or been away."""
        crew = self._crew(state)
        return crew.last_call < state.paused_at and crew.first_absence(state.paused_at, self.now) == inf

    def _review_if_continuous(self) -> None:
        if self._pool and self.shop.release.rule == "continuous":
            self._plan_review(self.now)

    def _finish(self, state: JobState) -> None:
        """End a job's operation, free its machine, and send it on."""
        if self._reports_operations:
            self._listener(state.report("finished", self.now))
        self._capacity.machines[state.center].busy -= 1
        self._plan_choice(state.center)
        self._review_if_continuous()
        if not state.redo:
            self._load.remove(state.center, state.planned[state.step], state.step)
        state.move_on(self._centers, self.shop.material, self.now)
        if state.phase == "complete":
            self._complete(state)

    def _complete(self, state: JobState) -> None:
        """Forget a job, and let those that waited for it see what they still lack."""
        del self._jobs[state.number]
        self._listener(Happening("completed", state.job.order, self.now))
        for name in _names(state.job):
            self._unfinished[name] -= 1
            if not self._unfinished[name]:
                del self._unfinished[name]
                for whole in self._lacking.pop(name, ()):
                    whole.until = self.now
                    self._wake(whole)


def _names(job: Job) -> set[str]:
    """The names by which another job may need this one."""
    return {job.order, job.key}
