"""An open order as a job: what the engines need to play it on from where it is."""

from duecast.orders.operations import Operation
from duecast.orders.order import Order
from duecast.shop.jobs import IN_POOL, RUNNING, WAITING, Job
from duecast.shop.shop import Shop


def priority_of(shop: Shop, order: Order, arrival: float | None = None) -> float:
    """The date that sets an order's place in the pool and the queues."""
    if order.work_to is not None:
        return order.work_to
    return shop.priority(order.arrival if arrival is None else arrival, order.requested, order.promised)


def job_of(shop: Shop, order: Order) -> Job:
    """The job, with its finished operations first. A running one's `worked` is as of its `since`."""
    done = [op for op in order.operations if op.done]
    routing = done + [op for op in order.operations if not op.done]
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
    )


def not_after(shop: Shop, job: Job, order: Order, latest: float) -> Job:
    """The job with its times brought back to `latest`, for news that is doubted or lies ahead."""
    arrival = min(job.arrival, latest)
    return job._replace(
        since=min(job.since, latest), arrival=arrival, priority=priority_of(shop, order, arrival)
    )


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
