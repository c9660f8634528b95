"""The compiled engine behind the twin's interface."""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from duecast.errors import DuecastError
from duecast.shop.jobs import Alternative, Job, check_job, step_columns
from duecast.shop.rules import RUSH, on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING, Floats, Ints, Loads, Snapshot, dated_steps
from duecast.simulation.arrivals import order_name
from duecast.simulation.capacity import mean_steps
from duecast.simulation.compiled.kernel import memory, state
from duecast.simulation.compiled.kernel.entry import execute
from duecast.simulation.compiled.linking import Linking, alternatives_of, needs_of
from duecast.simulation.draws import subkey
from duecast.simulation.records import PlayedOrders, StepEnd
from duecast.simulation.streams import stream_seed

# By phase.
_STAGES = np.array([IN_POOL, IN_POOL, IN_POOL, WAITING, WAITING, RUNNING, WAITING, RUNNING, RUNNING])


class CompiledEngine:
    """Plays as `twin.Twin` does, and keeps every order's record.

    Without `pauses` it admits each order at its requested date by itself. Calendars reach `years` past
    the start, or past the book's last arrival. `expected` orders have room from the start.
    """

    def __init__(
        self,
        shop: Shop,
        seed: int = 0,
        *,
        start: float = 0.0,
        book: Sequence[Job] | None = None,
        pauses: bool = True,
        loads: bool = False,
        expected: int = 1_000,
        years: float = 10.0,
    ) -> None:
        self.shop, self.seed, self._book = shop, seed, book
        self.pending: Job | None = None
        self._tables = memory.tables(shop, start, (book[-1].arrival if book else start) + years * memory.YEAR)
        self._oldest = self._reported = self._seen = 0
        self._untold: dict[int, int] = {}  # By open order: the row of its first step whose end is not told.
        if book is None:
            steps = int(expected * mean_steps(shop.demand)) + 500
            self._state = memory.allocate(self._tables, expected, steps, now=on_tick(start))
        else:
            self._state = self._with_book(book, on_tick(start))
        self._run = self._state.run[0]
        memory.fill(self._run, now=on_tick(start), last_arrival=on_tick(start), pauses=pauses)
        memory.fill(
            self._run, order_stream=stream_seed(seed, "orders"), draw_stream=stream_seed(seed, "luck")
        )
        if loads:
            self._run["records_loads"] = True
            self._state = self._state._replace(
                loads=np.empty((len(self._state.orders), 2 * len(shop.names)), np.float32)
            )

    @property
    def now(self) -> float:
        """The engine's clock, in hours of model time."""
        return float(self._run["now"])

    def advance(self, until: float = inf) -> Job | None:
        """Play up to and including `until`, or stop at an arrival and return it: `admit` it to go on."""
        if self.pending is None and until >= self.now:
            self._run["until"] = until if until == inf else on_tick(until)
            while (stop := execute(self._state, state.PLAY)) == state.FULL:
                self._grow()
            if stop == state.ARRIVAL:
                self.pending = self._new_order(int(self._run["arrived"]))
        return self.pending

    def admit(self, promised: float | None = None) -> None:
        """Take in the pending arrival with its agreed date, by default the requested one."""
        if (new := self.pending) is None:
            raise DuecastError("no arrival is waiting to be admitted")
        if promised is not None:
            order, promised = self._state.orders[self._run["arrived"]], on_tick(promised)
            order["promised"] = promised
            order["priority"] = self.shop.priority(new.arrival, new.requested, promised)
        self._run["decided"] += 1
        self.pending = None

    def snapshot(self) -> Snapshot:
        """The open orders, as of the last `advance`."""
        s, now = self._state, self.now
        numbers = (s.orders["phase"][self._oldest : self._run["arrived"]] != state.COMPLETE).nonzero()[0]
        numbers += self._oldest
        self._oldest = int(numbers[0]) if len(numbers) else self._oldest
        rows = s.orders.take(numbers)
        first = np.zeros(len(rows) + 1, np.int64)
        lengths = rows["end"] - rows["first"]
        lengths.cumsum(out=first[1:])
        steps = s.steps.take((rows["first"] - first[:-1]).repeat(lengths) + np.arange(first[-1]))
        stage = _STAGES[rows["phase"]]
        stage[rows["redo"] > 0] = WAITING
        return Snapshot(
            shop=self.shop,
            now=now,
            orders=tuple(map(self.name, numbers.tolist())),
            arrival=rows["arrival"],
            priority=rows["priority"],
            promised=rows["promised"],
            stage=stage,
            held=np.zeros(len(rows), np.bool_),
            since=rows["since"],
            step=rows["at"] - rows["first"],
            worked=self._worked(rows, stage),
            first=first,
            center=steps["center"],
            planned=steps["planned"],
            not_before=steps["not_before"],
            rush=rows["head_start"] > 0,
            alternatives=self._alternatives(steps) if len(s.options) else None,
            needs=self._needs(numbers, rows) if len(s.links) else None,
        )

    def _alternatives(self, steps: state.Records) -> dict[int, tuple[Alternative, ...]]:
        """The alternatives of these steps, by their place."""
        options, names, found = self._state.options, self.shop.names, {}
        for i in steps["end_option"].nonzero()[0].tolist():
            others = options[steps["first_option"][i] + 1 : steps["end_option"][i]].tolist()
            found[i] = tuple([Alternative(names[center], hours) for center, hours in others])
        return found

    def _needs(self, numbers: Ints, rows: state.Records) -> dict[int, tuple[int, ...]]:
        """The components of these open orders among themselves, by their place."""
        needs: dict[int, tuple[int, ...]] = {}
        for component in rows["end_link"].nonzero()[0].tolist():
            wholes = self._state.links[rows["first_link"][component] : rows["end_link"][component]]
            for place in numbers.searchsorted(wholes[wholes < self._run["arrived"]]).tolist():
                needs[place] = (*needs.get(place, ()), component)
        return needs

    def _worked(self, rows: state.Records, stage: Ints) -> Floats:
        """The hours that each of these orders has worked on its running step."""
        worked = np.where(stage == RUNNING, self.now - rows["since"], 0.0)
        if len(self._state.spells) or self.shop.crews:
            for i in worked.nonzero()[0]:
                center = self._state.steps["center"][rows["at"][i]]
                if self._state.centers["crew"][center] == state.NONE:
                    worked[i] = self.shop.timetables[center].worked(float(rows["since"][i]), self.now)
                else:
                    worked[i] = rows["hours"][i] - self._hours_to_go(rows[i], center)
        return worked

    def _hours_to_go(self, order: state.Record, center: int) -> float:
        """The working hours that are left of the operation of an order on a machine."""
        hours = 0.0 if order["phase"] == state.WORKING else order["attended"] + order["unattended"]
        hours += order["left_behind"]
        if order["phase"] != state.PAUSED and order["until"] < inf:
            hours += self.shop.timetables[center].worked(self.now, float(order["until"]))
        return float(hours)

    def loads(self) -> Loads:
        """What `snapshot().loads` gives, at a tenth of the cost."""
        centers = self._state.centers[: len(self.shop.names)]
        return Loads(np.maximum(centers["pool_load"], 0.0), np.maximum(centers["shop_load"], 0.0))

    def busy_hours(self) -> list[float]:
        """Machine hours worked at each center so far."""
        s, hours = self._state, self._state.centers["started_hours"][: len(self.shop.names)].tolist()
        for order in s.orders.take(
            (_STAGES[s.orders["phase"][: self._run["arrived"]]] == RUNNING).nonzero()[0]
        ):
            center = s.steps["center"][order["at"] - order["redo"]]
            hours[center] -= self._hours_to_go(order, center)
        first, length = (s.heaps[field][state.AGENDA] for field in ("start", "length"))
        for end, entry in s.entries[first : first + length][["key", "order"]].tolist():
            if state.CHANGE_DUE < entry <= state.LEFT_BEHIND and end < inf:
                center = state.LEFT_BEHIND - entry
                hours[center] -= self.shop.timetables[center].worked(self.now, end)
        return hours

    def completions(self) -> list[tuple[str, float]]:
        """The orders that were completed since the last call, in order of time."""
        since, self._reported = self._reported, int(self._run["completed"])
        numbers, times = (
            self._state.orders["finisher"][since : self._reported].tolist(),
            self._state.orders["completed"],
        )
        return [(self.name(number), float(times[number])) for number in numbers]

    def step_ends(self) -> list[StepEnd]:
        """The steps that were finished since the last call, in order of time. Rework is left out."""
        orders, steps, found = self._state.orders, self._state.steps, []
        since, self._seen = self._seen, int(self._run["arrived"])
        untold = self._untold | dict(enumerate(orders["first"][since : self._seen].tolist(), since))
        self._untold = {}
        for (number, first), (at, end) in zip(
            untold.items(), orders[["at", "end"]][list(untold)].tolist(), strict=True
        ):
            for row in range(first, at):
                center = self.shop.names[steps["center"][row]]
                found.append(StepEnd(float(steps["need_or_end"][row]), self.name(number), center))
            if at < end:
                self._untold[number] = at
        return sorted(found, key=lambda one: one.time)

    def oldest_open(self) -> float:
        """The arrival of the oldest open order; infinite if there is none."""
        orders = self._state.orders[self._oldest : self._run["arrived"]]
        still_open = (orders["phase"] != state.COMPLETE).nonzero()[0]
        return float(orders["arrival"][still_open[0]]) if len(still_open) else inf

    def records(self) -> PlayedOrders:
        """Every order that has arrived, as views of the engine's memory."""
        s, count = self._state, int(self._run["arrived"])
        orders = s.orders[:count]
        first = np.append(0, orders["end"])
        return PlayedOrders(
            number=np.arange(count),
            arrival=orders["arrival"],
            requested=orders["requested"],
            promised=orders["promised"],
            released=orders["released"],
            completed=orders["completed"],
            first=first,
            center=s.steps["center"][: first[-1]],
            planned=s.steps["planned"][: first[-1]],
            loads=s.loads[:count] if self._run["records_loads"] else None,
        )

    def name(self, number: int) -> str:
        """The name of the order with this number."""
        return order_name(number) if self._book is None else self._book[number].order

    def _new_order(self, number: int) -> Job:
        """The order with this number, which arrives now."""
        if self._book is not None:
            return self._book[number]._replace(arrival=self.now)
        order = self._state.orders[number]
        steps = self._state.steps[order["first"] : order["end"]]
        routing = dated_steps(self.shop, steps["center"], steps["planned"], steps["not_before"])
        needs, component = [], number - 1
        while component >= 0 and self._state.orders["end_link"][component]:  # They come just before it.
            if self._state.links[component] == number:
                needs.append(order_name(component))
            component -= 1
        rush, requested = bool(order["head_start"]), float(order["requested"])
        return Job(order_name(number), routing, requested, self.now, rush=rush, needs=tuple(needs[::-1]))

    def _with_book(self, book: Sequence[Job], now: float) -> state.State:
        """The kernel's memory, with the book's orders as the only ones that will arrive."""
        for new in book:
            check_job(self.shop, new)
        columns = step_columns(self.shop, book)
        needs = needs_of(book, {}) if any(new.needs for new in book) else {}
        linking = Linking(self.shop, columns["center"], columns["planned"], alternatives_of(book), needs)
        size = len(book), len(columns["center"])
        s = memory.allocate(
            self._tables, *size, now=now, given=size, options=linking.options, links=linking.links
        )
        arrival = [max(on_tick(new.arrival), now) for new in book]
        requested = [nan if new.requested is None else new.requested for new in book]
        lengths = np.array([len(new.steps) for new in book], np.int64)
        stream = stream_seed(self.seed, "luck")
        memory.fill(
            s.orders,
            head_start=[RUSH * new.rush for new in book],
            arrival=arrival,
            requested=requested,
            promised=requested,
            priority=[
                self.shop.priority(at, new.requested, None) for at, new in zip(arrival, book, strict=True)
            ],
            draw_key=np.array([subkey(stream, number) for number in range(len(book))], np.uint64),
            first=lengths.cumsum() - lengths,
            end=lengths.cumsum(),
        )
        memory.fill(s.steps, **columns)
        linking.write(s.orders, s.steps)
        memory.fill(s.run, known=len(book), endless=False)
        return s

    def _grow(self) -> None:
        """Move to twice the room for orders and steps."""
        old = self._state
        new = memory.allocate(self._tables, 2 * len(old.orders) + 1, 2 * len(old.steps))
        memory.copy_into(new.entries, old.entries[: self._run["entries_used"]])
        self._state = old._replace(
            orders=memory.copy_into(new.orders, old.orders),
            steps=memory.copy_into(new.steps, old.steps),
            links=memory.copy_into(new.links, old.links),
            entries=new.entries,
            loads=memory.copy_into(np.empty((len(new.orders), old.loads.shape[1]), np.float32), old.loads),
        )
