"""The kernel's memory: a few arrays of records, which Python allocates and the kernel only fills.

Times are in hours of model time. Orders, steps and centers are known by their row in their array.
A sigma is the standard deviation of a lognormal's logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

Records = Any  # A structured array.
Record = Any  # One row of it. Setting a field writes to the array.

FLOAT, INT, FLAG = np.float64, np.int64, np.bool_
KEY = np.uint64  # The address of random draws: see `simulation.draws`.
NONE = -1  # In place of a row.

RELEASE_RULES = ("push", "periodic", "continuous", "lums_cor")
PUSH, PERIODIC, CONTINUOUS, LUMS_COR = range(len(RELEASE_RULES))
DISPATCH_RULES = ("edd", "odd", "modd", "fcfs", "spt", "slack_spt")
EDD, ODD, MODD, FCFS, SPT, SLACK_SPT = range(len(DISPATCH_RULES))

# An order's phase.
COMING = 0  # It has not arrived, or it is held.
ENTERING = 1  # It has arrived, and is on its way to the pool.
POOLED = 2  # It waits for release.
MOVING = 3  # It is on its way to a center.
QUEUED = 4  # It waits for a machine.
WORKING = 5  # It is on a machine.
COMPLETE = 6

# What Python asks for.
PLAY = 0  # Go on until `run.until`.
FUTURES = 1  # Play futures from a snapshot.

# Why the kernel returned.
REACHED = 0  # The clock is at `run.until`, or nothing more will happen.
ARRIVAL = 1  # An order waits to be given its date.
FULL = 2  # There is no room for the next order.
ENDED = 3  # All awaited orders are complete.
EXHAUSTED = 4  # The future has used `run.most_effort`.

# The shop's heaps, which are rows of `State.heaps`.
AGENDA = 0  # What will happen, by time: an order's delay or operation ends, or a shift begins.
CANDIDATES = 1  # Orders that the next review tests, by standing.
RESCUES = 2  # Orders in the pool, by the time from which they are released whatever the loads.
SHOP_HEAPS = 3
# Each center's heaps, which follow. `heaps.heap_of` gives their rows.
QUEUE = 0  # Orders that wait for a machine, by standing.
BLOCKED = 1  # Orders that this gate keeps in the pool, by the load that they need at it.
STARTERS = 2  # Under LUMS COR, orders in the pool whose first step is here, by standing.
HEAPS_PER_CENTER = 3


def _record(**fields: type) -> np.dtype:
    """The type of a record with these fields. The widest are stored first, which leaves no gaps."""
    widest_first = sorted(fields.items(), key=lambda field: -np.dtype(field[1]).itemsize)
    return np.dtype(widest_first, align=True)


RUN = _record(
    # The shop's settings.
    center_count=INT,  # Work centers, without the gate of the total load.
    release=INT,  # The rule's place in RELEASE_RULES.
    period=FLOAT,  # Between periodic reviews.
    rescue=FLOAT,  # Slack per step at which an order is released whatever the loads; infinite for never.
    corrected=FLAG,  # Whether norms count corrected load, and not aggregate load.
    dispatch=INT,  # The rule's place in DISPATCH_RULES.
    allowance=FLOAT,  # Hours allowed for each later step; under "slack_spt", the least slack that counts.
    stretch=FLOAT,  # Under "slack_spt": hours allowed for each hour of work that is left.
    entry_hours=FLOAT,  # The mean delay from arrival to the pool,
    entry_sigma=FLOAT,  # and its sigma.
    # The demand.
    endless=FLAG,  # Whether new orders are drawn.
    rate=FLOAT,  # Orders per working hour,
    rate_time=FLOAT,  # at this time.
    long_run_rate=FLOAT,  # The rate far from that time,
    half_life=FLOAT,  # and the clock hours in which their difference halves.
    first_spell=INT,  # Its calendar is `spells[first_spell:last_spell]`.
    last_spell=INT,
    least_allowance=FLOAT,  # With random routings: the shortest time from arrival to the requested date,
    most_allowance=FLOAT,  # and the longest.
    least_steps=INT,  # The shortest random routing.
    most_steps=INT,  # The longest routing, random or not.
    phases=INT,  # A random step's time is the sum of this many exponential times,
    phase_hours=FLOAT,  # each with this mean,
    longest=FLOAT,  # and is drawn again if it exceeds this.
    order_stream=KEY,  # Gives each new order its arrival, routing and requested date.
    draw_stream=KEY,  # Gives each new order its `draw_key`.
    # What the caller wants.
    until=FLOAT,  # The last instant to play.
    pauses=FLAG,  # Whether to return at each arrival, for its date.
    records_loads=FLAG,  # Whether to fill `State.loads`.
    # Where the run stands.
    now=FLOAT,  # The clock.
    review_at=FLOAT,  # The next review of the pool; infinite if none is due.
    last_arrival=FLOAT,  # Of the newest known order.
    known=INT,  # Rows of `orders` in use.
    arrived=INT,  # Of those, the ones that have arrived,
    decided=INT,  # that the caller has given their date,
    completed=INT,  # that are complete,
    pooled=INT,  # and that are in the pool.
    steps_used=INT,  # Rows of `steps` in use.
    entries_used=INT,  # Rows of `entries` that heaps have taken.
    choosers=INT,  # Centers that must choose at the end of this instant.
    # Futures.
    origin=FLOAT,  # The snapshot's time.
    given=INT,  # The first rows of `orders`, which are the snapshot's and the request's.
    request=INT,  # The request's row, or NONE.
    first_awaited=INT,  # A future waits for the given orders from this row on.
    awaited=INT,  # How many of them are still open; negative in a run that waits for none.
    blocker=INT,  # The gate that keeps the request in the pool, or NONE,
    blocked_since=FLOAT,  # and since when.
    future=INT,  # The number of the one being played.
    future_stride=INT,  # This thread plays every so-many-th.
    future_stream=KEY,  # Gives each future its own streams.
    may_grow=FLAG,  # Whether a future that runs out of room is played again with more, and not cut.
    # Effort, which counts operations and work that costs as much.
    effort=INT,  # Of this future, without its tests.
    tests=INT,  # Tests for release that failed in this future.
    most_effort=INT,  # A future is cut beyond this.
    cut_effort=INT,  # A future that was cut counts as at least this.
    total_effort=INT,  # No future begins once the earlier ones have used this.
)

CENTER = _record(
    # Its settings.
    machines=INT,  # A huge number at an outside process.
    outside=FLAG,  # Whether it takes every order at once.
    first_spell=INT,  # Its calendar is `spells[first_spell:last_spell]`.
    last_spell=INT,
    actual_ratio=FLOAT,  # Mean actual time over planned time,
    actual_sigma=FLOAT,  # and the actual time's sigma.
    move_hours=FLOAT,  # The mean delay of an order on its way here,
    move_sigma=FLOAT,  # and its sigma.
    rework_chance=FLOAT,  # That a step here fails, and is done again with the one before it.
    rework_ratio=FLOAT,  # The time of that rework over the planned time.
    gate=INT,  # The row at which its load is held against a norm: its own, or the total load's.
    # As a gate.
    norm=FLOAT,  # Infinite if it has none.
    booked=FLOAT,  # The released load that counts against the norm.
    need=FLOAT,  # Working space for adding up one order's load.
    # Where it stands.
    free=INT,  # Idle machines; negative if a snapshot runs more orders than there are machines.
    must_choose=FLAG,  # Whether it is among the `run.choosers`.
    awaits_shift=FLAG,  # Whether the start of its next shift is on the agenda.
    pool_load=FLOAT,  # Of orders that are not yet released.
    shop_load=FLOAT,  # Of released orders.
    started_hours=FLOAT,  # Actual hours of all the operations that it has started.
    last_start=FLOAT,  # When the newest of a snapshot's running operations began here,
    last_standing=FLOAT,  # and that operation's standing.
    # Two lists of centers, kept as columns. A row's value says nothing about that row's center.
    chooser=INT,  # The first `run.choosers` rows list the centers that must choose.
    undrawn=INT,  # Lists the centers that a random routing has not visited yet.
)

ORDER = _record(
    arrival=FLOAT,  # When it reaches the shop.
    requested=FLOAT,  # The customer's date; NaN if there is none.
    promised=FLOAT,  # The agreed date; NaN if there is none.
    priority=FLOAT,  # The date that the rules go by.
    first=INT,  # Its routing is `steps[first:end]`.
    end=INT,
    draw_key=KEY,  # Gives its delays, actual times and rework.
    # Where it stands.
    phase=INT,  # COMING to COMPLETE.
    at=INT,  # The row of its first unfinished step.
    redo=INT,  # How many of the steps before that one it must do again first.
    since=FLOAT,  # When it arrived, was released, ended an operation, or began one that is not rework.
    until=FLOAT,  # When its delay or operation ends. In a queue: when it joined.
    released=FLOAT,  # Infinite until it is.
    completed=FLOAT,  # Infinite until it is.
    # In the pool.
    standing=FLOAT,  # The least is tested first.
    rescue=FLOAT,  # From then on it is released whatever the loads.
    blocker=INT,  # The gate that last blocked it, or NONE.
    # As a snapshot shows it. Every future starts from these.
    stage=INT,  # IN_POOL, WAITING or RUNNING.
    step=INT,  # The position of its first unfinished step, from 0.
    given_since=FLOAT,  # When that stage began.
    worked=FLOAT,  # Hours already worked on a running step.
    held=FLAG,  # A held order keeps its load, and does not move.
    # A list of orders, kept as a column.
    finisher=INT,  # The first `run.completed` rows list the orders as they were completed.
)

STEP = _record(
    center=INT,  # Where it is done.
    planned=FLOAT,  # Its hours.
    not_before=FLOAT,  # It cannot start earlier.
    share=FLOAT,  # The load that it counts for (Eq. 5).
    need=FLOAT,  # The whole order's load at this step's gate.
)

HEAP = _record(
    start=INT,  # Its first row in `entries`.
    length=INT,  # Rows in use.
    room=INT,  # Rows that are its own.
)

ENTRY = _record(
    key=FLOAT,  # The least comes first,
    order=INT,  # and of equals the oldest order. On the agenda, a negative one stands for a center's shift.
)

SPELL = _record(
    start=FLOAT,  # When work begins,
    end=FLOAT,  # and when it stops.
    before=FLOAT,  # The working hours of the calendar's earlier spells.
)

ROUTING = _record(
    bound=FLOAT,  # The share of orders that take this routing or an earlier one.
    first=INT,  # Its steps, with their mean hours, are `routing_steps[first:end]`.
    end=INT,
    size_sigma=FLOAT,  # Of the factor that all of an order's steps share.
    step_sigma=FLOAT,  # Of each step's own factor.
    least_allowance=FLOAT,  # The shortest time from arrival to the requested date,
    most_allowance=FLOAT,  # and the longest.
)

OUTCOME = _record(
    priority=FLOAT,  # The request's in this future, which the caller sets.
    released=FLOAT,  # When the request left the pool.
    completion=FLOAT,  # When the request was complete.
    cut=FLAG,  # Whether the future was stopped before its end.
    effort=INT,  # What it counts for against `run.total_effort`.
)

STEP_TIMES = _record(
    ready=FLOAT,  # When the request joined this step's queue,
    start=FLOAT,  # when work began,
    end=FLOAT,  # and when it ended.
)


class Results(NamedTuple):
    """What futures write, with one row for each future. Threads share it."""

    outcomes: Records  # OUTCOME.
    step_times: Records  # STEP_TIMES, by step of the request.
    blocked: Records  # By gate: the hours that it kept the request in the pool.
    others: Records  # By order of the snapshot, if asked for: its completion.


class State(NamedTuple):
    """All that the kernel reads and writes."""

    run: Records  # One RUN.
    centers: Records  # CENTER. One more than the shop has: the gate of the total load.
    orders: Records  # ORDER, oldest first.
    steps: Records  # STEP, of all the orders.
    heaps: Records  # HEAP.
    entries: Records  # ENTRY, of all the heaps.
    spells: Records  # SPELL, of all the calendars.
    routings: Records  # ROUTING, of the demand.
    routing_steps: Records  # STEP, of those routings.
    loads: Records  # By order, as it arrived: each center's pool load, then each one's shop load.
    results: Results
