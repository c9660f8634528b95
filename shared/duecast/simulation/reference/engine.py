"""The shop in SimPy: the definition that the compiled engine must match."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from copy import copy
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
from duecast.simulation.reference.capacity import Capacity
from duecast.simulation.reference.checkpoint import Checkpoint
from duecast.simulation.reference.components import Components
from duecast.simulation.reference.jobs import ON_A_MACHINE, Happening, JobState
from duecast.simulation.reference.queues import Queues
from duecast.simulation.streams import stream_seed

Listener = Callable[[Happening], object]

# Within one instant: completions, oldest order first, then arrivals, then release, then machines choose.
# An operation whose order has moved on ends before all of those.
_LEFT_BEHIND, _ORDERS, _ARRIVAL, _RELEASE, _CHOICE = 1, 2, 2**60, 2**60 + 1, 2**60 + 2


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
        self._queues = Queues(shop)
        self._unstaffed: list[JobState] = []
        self._left_behind: list[Happening] = []  # The ends to come of operations whose orders have moved on.
        self._coupled = bool(shop.crews)  # Whether a start may depend on other centers.
        self._started_hours = [0.0] * len(self._centers)
        self._choosing: dict[float, set[int]] = {}  # The centers that are to choose, by time.
        self._pulls = shop.release.rule == "lums_cor"
        self._load = rules.ReleasedLoad(shop)
        self._pool: list[tuple[float, int, rules.Claim, JobState]] = []
        self._jobs: dict[int, JobState] = {}
        self._ends: dict[int, _Alarm] = {}  # Of each waiting order: set when its wait is over.
        self._components = Components()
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
            for new in book[self._arrived :]:  # An order may need one that comes after it.
                self._components.expect(new)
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
        if not self._has_book:
            self._components.expect(new)
        self._amid_group = bool(self._coming)
        self.pending, self._arrived, self._last_arrival = None, self._arrived + 1, self.now
        self._expect_arrival()

    def add(self, new: Job, promised: float | None = None) -> None:
        """Take in an order from outside, now. The shop's own orders and their draws stay as they were."""
        self._components.expect(new)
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
        for end in self._left_behind:
            hours[end.center] -= self.shop.timetables[end.center].worked(self.now, end.time)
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
            left_behind=tuple(self._left_behind),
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
        for end in saved.left_behind:
            self._capacity.machines[end.center].busy += 1
            self._started_hours[end.center] += self.shop.timetables[end.center].worked(self.now, end.time)
            self._expect_end(end)
        for state in map(copy, saved.jobs):
            if state.phase not in ("entering", "pooled"):
                self._load.book(state.centers, state.planned, state.step)
            if state.phase in ON_A_MACHINE:
                self._capacity.machines[state.center].busy += 1
                self._started_hours[state.center] += state.hours_to_go(self.shop, self.now)
            if state.phase == "attended":
                self._capacity.crew_of(state).busy += 1
            self._components.expect(state.job)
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
        self._env.process(self._life(state))

    def _life(self, state: JobState) -> Generator[simpy.Event, None, None]:
        """An order's way through the shop, from whichever phase it is in."""
        while state.phase != "complete":
            if state.until > self.now:
                yield _Alarm(self._env).set(state.until, _ORDERS + state.number)
            if state.phase == "running":
                if state.earliest_end is None or state.earliest_end <= self.now or state.moves_early:
                    self._finish(state)
                else:  # The last of its lot has yet to come.
                    state.until = state.earliest_end
            elif state.phase == "attended":
                self._capacity.free_person(state, self.now)
                self._plan_choice_at(self.now)
            elif state.phase == "paused" and self._capacity.keeps_person(state, self.now):
                self._capacity.attend(state, self.now)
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
        elif state.phase == "pooled" or not self._components.hold(state):
            self._join_pool(state)

    def _wake(self, state: JobState) -> None:
        """End a job's wait. Its life goes on at `state.until`."""
        self._ends.pop(state.number).set(state.until, _ORDERS + state.number)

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
        self._queues.join(state, self.now)
        options = state.options(self.shop)
        self._coupled |= len(options) > 1
        for center in options:
            self._plan_choice(center)

    def _plan_choice(self, center: int) -> None:
        """Have a center with work to choose from do so, as soon as it might start some."""
        if self._queues.has_work(center) or (self._pulls and self._pool):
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
            crew = self._capacity.crew_of(state)
            if crew.free(self.now) > 0:
                self._capacity.go_on(state, self.now)
                self._wake(state)
            else:
                self._unstaffed.append(state)
                self._plan_choice_at(crew.next_change(self.now))

    def _start_in_turn(self, centers: Sequence[int]) -> None:
        """Start the most urgent operation that can start at one of these centers, until none can."""
        self._queues.rank(centers, self.now)
        while ready := [center for center in centers if self._capacity.can_start(center, self.now)]:
            if state := self._queues.take_most_urgent(ready):
                self._start(state, ready)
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
        if state.center not in ready:
            self._take_alternative(state, ready)
        hours = state.actual_hours(self._centers)
        self._started_hours[state.center] += hours
        state.plan_overlap(self.shop, self._centers, hours)
        self._capacity.start(state, hours, self.now)
        if not state.redo:
            state.since = self.now
        if self._reports_operations:
            self._listener(state.report("started", self.now))
        self._wake(state)

    def _take_alternative(self, state: JobState, ready: Sequence[int]) -> None:
        """Move a job's step, and its load, to the first of its alternatives that is ready."""
        others = state.options(self.shop)[1:]
        center = next(center for center in others if center in ready)
        self._load.remove(state.center, state.planned[state.step], state.step)
        state.take_alternative(others.index(center), center)
        self._load.add(center, state.planned[state.step], state.step)
        self._review_if_continuous()

    def _review_if_continuous(self) -> None:
        if self._pool and self.shop.release.rule == "continuous":
            self._plan_review(self.now)

    def _finish(self, state: JobState) -> None:
        """Take a job off its machine, and send it on."""
        if state.moves_early:
            self._leave_behind(state)
        else:
            self._end_operation(state.report("finished", self.now))
        self._review_if_continuous()
        if not state.redo:
            self._load.remove(state.center, state.planned[state.step], state.step)
        state.move_on(self.shop, self._centers, self.now)
        if state.phase == "complete":
            self._complete(state)

    def _leave_behind(self, state: JobState) -> None:
        """Have a job's machine do the rest of the operation without it."""
        end = self.now
        if state.left_behind:
            end = on_tick(self.shop.timetables[state.center].finish(self.now, state.left_behind))
        if state.earliest_end is not None:
            end = max(end, state.earliest_end)
        state.earliest_end, state.left_behind = end, 0.0
        self._expect_end(state.report("finished", end))

    def _expect_end(self, end: Happening) -> None:
        """Schedule the end of an operation that was left behind."""

        def come(_: simpy.Event) -> None:
            self._left_behind.remove(end)
            self._end_operation(end)

        self._left_behind.append(end)
        self._at(end.time, _LEFT_BEHIND, come)

    def _end_operation(self, end: Happening) -> None:
        """Report an operation's end, and free its machine."""
        if self._reports_operations:
            self._listener(end)
        self._capacity.machines[end.center].busy -= 1
        self._plan_choice(end.center)

    def _complete(self, state: JobState) -> None:
        """Forget a job, and let those that waited for it see what they still lack."""
        del self._jobs[state.number]
        self._listener(Happening("completed", state.job.order, self.now))
        for whole in self._components.complete(state.job):
            whole.until = self.now
            self._wake(whole)
