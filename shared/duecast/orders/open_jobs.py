"""An open order as a job: what the engines need to play it on from where it is."""

from collections.abc import Sequence

from duecast.orders import events as ev
from duecast.orders.lines import Line
from duecast.orders.operations import Operation
from duecast.orders.order import Order
from duecast.shop.clock import to_hours
from duecast.shop.jobs import IN_POOL, RUNNING, WAITING, Begun, Job, line_key
from duecast.shop.shop import Shop


def priority_of(shop: Shop, order: Order, arrival: float | None = None) -> float:
    """The date that sets an order's place in the pool and the queues."""
    if order.work_to is not None:
        return order.work_to
    return shop.priority(order.arrival if arrival is None else arrival, order.requested, order.promised)


def jobs_of(shop: Shop, order: Order) -> list[Job]:
    """An open order's job, or one for each of its lines that is not finished."""
    if not order.lines:
        return [_job(shop, order, order.operations, order.needs)]
    jobs = []
    for line in order.lines:
        operations = [op for op in order.operations if op.line == line.name]
        if not all(op.done for op in operations):
            job = _job(shop, order, operations, _line_needs(order.name, order.needs, line, order.lines))
            jobs.append(_as_line(job, line))
    return jobs


def asked_jobs(event: ev.Asking, now: float) -> list[Job]:
    """The job that an event asks a date for, or one for each of its lines."""
    name = event.id if isinstance(event, ev.EnquiryMade) else event.order
    requested = to_hours(event.requested) if event.requested else None
    job = Job(name, ev.steps_of(event), requested, now, rush=event.rush, needs=event.needs)
    job = job._replace(customer=event.customer, part=event.part, quantity=event.quantity)
    if isinstance(event, ev.OrderArrived) or not event.lines:
        return [job]
    return [
        _as_line(
            job._replace(
                steps=line.sized(event.quantity),
                needs=_line_needs(name, job.needs, line, event.lines),
                part=line.part or job.part,
                quantity=line.quantity or job.quantity,
            ),
            line,
        )
        for line in event.lines
    ]


def _line_needs(order: str, shared: tuple[str, ...], line: Line, lines: Sequence[Line]) -> tuple[str, ...]:
    """What a line waits for: what its order does, other lines by their keys, and further orders."""
    names = {one.name for one in lines}
    return (*shared, *(line_key(order, name) if name in names else name for name in line.needs))


def _as_line(job: Job, line: Line) -> Job:
    """A line with a date of its own is due then, and takes its priority from that."""
    if line.requested is None:
        return job._replace(line=line.name)
    return job._replace(line=line.name, promised=to_hours(line.requested), priority=to_hours(line.requested))


def _job(shop: Shop, order: Order, operations: list[Operation], needs: tuple[str, ...]) -> Job:
    """The job, with its finished operations first. A running one's `worked` is as of its `since`."""
    done = [op for op in operations if op.done]
    routing = done + [op for op in operations if not op.done]
    begun = any(op.last is not None for op in routing)
    current = routing[len(done)]
    if current.running_since is not None:
        stage, since = RUNNING, current.running_since
    elif order.released is not None:
        stage, since = WAITING, max([order.released] + [op.last for op in routing if op.last is not None])
    else:
        stage, since = IN_POOL, order.arrival
    return Job(
        order=order.name,
        steps=tuple(op.as_step(shop.work_centers[op.work_center].typical_hours) for op in routing),
        requested=order.requested,
        arrival=order.arrival,
        promised=order.due,
        priority=priority_of(shop, order),
        stage=stage,
        held=order.held,
        since=since,
        step=len(done),
        worked=_worked(shop, current),
        rush=order.rush,
        needs=() if begun else needs,
        alongside=tuple(
            Begun(position, _worked(shop, op), op.running_since)
            for position, op in enumerate(routing)
            if position > len(done) and op.last is not None
        ),
    )


def not_after(shop: Shop, job: Job, order: Order, latest: float) -> Job:
    """The job with its times brought back to `latest`, for news that is doubted or lies ahead."""
    arrival = min(job.arrival, latest)
    priority = job.priority if job.line else priority_of(shop, order, arrival)
    return job._replace(since=min(job.since, latest), arrival=arrival, priority=priority)


def _worked(shop: Shop, operation: Operation) -> float:
    """The working hours that count against the step's hours."""
    timetable = shop.timetables[shop.index[operation.work_center]]
    if operation.remaining is None:
        ended = [(b.start, b.end) for b in operation.spells if b.start is not None and b.end is not None]
        return sum(timetable.worked(start, end) for start, end in ended)
    # Its hours are those that remained at its last report, so the time before that does not count.
    if operation.running_since is None or operation.last is None:
        return 0.0
    return -timetable.worked(operation.running_since, operation.last)
