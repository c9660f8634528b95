"""The kernel's memory: a few arrays of records, which Python allocates and the kernel only fills.

Times are in hours of model time. Orders, steps and centers are known by their row in their array.
A sigma is the standard deviation of a lognormal's logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

Records = Any  # A structured array.
Record = Any  # One row of it. Setting a field writes to the array.

FLOAT, INT, FLAG = np.float64, np.int64, np.bool_
SHORT = np.int32  # For rows that few records use, so that the common ones stay small.
KEY = np.uint64  # The address of random draws: see `simulation.draws`.
NONE = -1  # In place of a row.
CHANGE_DUE = -(2**62)  # On the agenda: a change of capacity, which comes first in its instant.
LEFT_BEHIND = -(
    2**32
)  # On the agenda, less a center's row: the end of an operation whose order has moved on.

RELEASE_RULES = ("push", "periodic", "continuous", "lums_cor")
PUSH, PERIODIC, CONTINUOUS, LUMS_COR = range(len(RELEASE_RULES))
DISPATCH_RULES = ("edd", "odd", "modd", "fcfs", "spt", "slack_spt")
EDD, ODD, MODD, FCFS, SPT, SLACK_SPT = range(len(DISPATCH_RULES))

# An order's phase.
COMING = 0  # It has not arrived, or it is held.
ENTERING = 1  # It has arrived, and is on its way to the pool, or waits for material or components first.
POOLED = 2  # It waits for release.
MOVING = 3  # It is on its way to a center, or waits for material first.
QUEUED = 4  # It waits for a machine.
WORKING = 5  # It is on a machine, and needs nobody from a crew.
COMPLETE = 6
ATTENDED = 7  # It is on a machine, and has a person from the center's crew.
PAUSED = 8  # It is on a machine, and waits for the center to open or for a person.

# How a snapshot shows a step after an order's first unfinished one. 0 is for one that has not begun.
BEGUN = 1  # Some of it is done.
ALONGSIDE = 2  # It is on a machine.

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
QUEUE = 0  # Orders that wait for a machine, by standing. A crew's: paused ones, by when they stopped.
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
    late_chance=FLOAT,  # That material misses its date,
    late_hours=FLOAT,  # by this much on average,
    late_sigma=FLOAT,  # with this sigma.
    coupled=FLAG,  # Whether any center is.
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
    most_steps=INT,  # The longest routing, random or not, with its components.
    most_orders=INT,  # That arrive together: an order and its components.
    routing_count=INT,  # The first rows of `routings` are drawn from. Those of components follow.
    rush_share=FLOAT,  # The chance that an arrival is rushed.
    phases=INT,  # A random step's time is the sum of this many exponential times,
    phase_hours=FLOAT,  # each with this mean,
    longest=FLOAT,  # and is drawn again if it exceeds this.
    order_stream=KEY,  # Gives each new order its arrival, routing and requested date.
    draw_stream=KEY,  # Gives each new order its `draw_key`.
    # What is unsure. See `uncertainty`.
    unsure_settings=FLAG,  # Whether each future draws any of the shop's settings.
    stated_entry_hours=FLOAT,  # `entry_hours` as the shop states it,
    entry_error=FLOAT,  # and its sigma over futures.
    stated_late_hours=FLOAT,  # The same for `late_hours`.
    late_error=FLOAT,
    rate_error=FLOAT,  # The sigma of the rate over futures, at `rate_time`
    long_run_sigma=FLOAT,  # and far from it.
    surging=FLAG,  # Whether this is a future with a rate of its own.
    surge=FLOAT,  # The logarithm of its rate over the expected one, but for a constant,
    surge_variance=FLOAT,  # and the variance of that over futures,
    surge_time=FLOAT,  # at this time.
    # What the caller wants.
    until=FLOAT,  # The last instant to play.
    pauses=FLAG,  # Whether to return at each arrival, for its date.
    records_loads=FLAG,  # Whether to fill `State.loads`.
    # Where the run stands.
    now=FLOAT,  # The clock.
    review_at=FLOAT,  # The next review of the pool; infinite if none is due.
    change=INT,  # The first row of `changes` that is not yet in force.
    crews_called=FLAG,  # Whether a crew must look for work at the end of this instant.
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
    given_links=INT,  # The first rows of `links`, which are theirs.
    first_line=INT,  # The request's lines are `orders[first_line:given]`,
    first_line_step=INT,  # and their steps begin at this row.
    times_people=FLAG,  # Whether to add up how long those lines wait for a person.
    first_awaited=INT,  # A future waits for the given orders from this row on.
    awaited=INT,  # How many of them are still open; negative in a run that waits for none.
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
    machines=INT,  # Those that it has now: a huge number at an outside process. A crew's are its people.
    outside=FLAG,  # Whether it takes every order at once.
    first_spell=INT,  # Its calendar is `spells[first_spell:last_spell]`.
    last_spell=INT,
    actual_ratio=FLOAT,  # Mean actual time over planned time,
    actual_sigma=FLOAT,  # and the actual time's sigma.
    move_hours=FLOAT,  # The mean delay of an order on its way here,
    move_sigma=FLOAT,  # and its sigma.
    first_hand_over=SHORT,  # Those to this center are `hand_overs[first_hand_over:end_hand_over]`.
    end_hand_over=SHORT,
    overlaps=FLAG,  # Whether an order may move on from here before its operation has ended.
    rework_chance=FLOAT,  # That a step here fails, and is done again with the one before it.
    rework_ratio=FLOAT,  # The time of that rework over the planned time.
    gate=INT,  # The row at which its load is held against a norm: its own, or the total load's.
    crew=INT,  # The row of its crew, or NONE.
    attended=FLOAT,  # The first share of an operation, which needs one of that crew.
    next_center=INT,  # The crew's next center, or NONE. In a crew's row: its first.
    coupled=FLAG,  # Whether a start here may depend on other centers, through a crew or alternatives.
    # What is unsure. See `uncertainty`.
    stated_ratio=FLOAT,  # `actual_ratio` as the shop states it,
    ratio_error=FLOAT,  # and its sigma over futures.
    stated_move_hours=FLOAT,  # The same for `move_hours`.
    move_error=FLOAT,
    # As a crew.
    absent_at=FLOAT,  # When it next has nobody; infinite for never.
    last_call=FLOAT,  # When one of it last took up work, or all went away.
    # As a gate.
    norm=FLOAT,  # Infinite if it has none.
    booked=FLOAT,  # The released load that counts against the norm.
    need=FLOAT,  # Working space for adding up one order's load.
    # Where it stands.
    free=INT,  # Idle machines; negative if more orders are running than there are machines.
    must_choose=FLAG,  # Whether it is among the `run.choosers`. Of a crew: whether it has been called.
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
    head_start=FLOAT,  # Taken off its urgency: `rules.RUSH` if it is rushed, and else 0.
    first_link=SHORT,  # The orders that need it are `links[first_link:end_link]`.
    end_link=SHORT,
    is_line=FLAG,  # Whether it is a line of the request,
    takes_priority=FLAG,  # and whether each future sets its priority.
    # Where it stands.
    phase=INT,  # COMING to PAUSED.
    missing=SHORT,  # Its components that are not complete,
    lacks_only_those=FLAG,  # and whether nothing else keeps it from its first step.
    at=INT,  # The row of its first unfinished step.
    redo=INT,  # How many of the steps before that one it must do again first.
    since=FLOAT,  # When it arrived, was released, ended an operation, or began one that is not rework.
    until=FLOAT,  # When its delay or operation ends. In a queue: when it joined.
    released=FLOAT,  # Infinite until it is.
    completed=FLOAT,  # Infinite until it is.
    # Where operations overlap.
    moves_early=FLAG,  # Whether it goes straight from this operation to the next queue,
    left_behind=FLOAT,  # while the machine still has these hours to do.
    earliest_end=FLOAT,  # Of its operation: the end of the one that it left behind.
    alongside_end=FLOAT,  # When the last of its steps ends that a snapshot shows ALONGSIDE.
    # On a machine of a center with a crew.
    hours=FLOAT,  # The operation's actual hours.
    attended=FLOAT,  # Those that still need a person after `until`,
    unattended=FLOAT,  # and those that follow them.
    paused_at=FLOAT,  # When work on it stopped.
    # In the pool.
    standing=FLOAT,  # The least is tested first.
    rescue=FLOAT,  # From then on it is released whatever the loads.
    blocker=INT,  # The gate that last blocked it, or NONE.
    blocked_since=FLOAT,  # Of a line: the time up to which its wait has been charged to a gate.
    # As a snapshot shows it. Every future starts from these.
    stage=INT,  # IN_POOL, WAITING or RUNNING.
    step=INT,  # The position of its first unfinished step, from 0.
    given_since=FLOAT,  # When that stage began.
    worked=FLOAT,  # Hours already worked on a running step.
    is_assembly=FLAG,  # Whether it has components, complete or not,
    components=SHORT,  # and how many are not.
    has_begun_later=FLAG,  # Whether any of its steps is `begun`.
    held=FLAG,  # A held order keeps its load, and does not move.
    # A list of orders, kept as a column.
    finisher=INT,  # The first `run.completed` rows list the orders as they were completed.
)

STEP = _record(
    center=INT,  # Where it is done.
    planned=FLOAT,  # Its hours.
    not_before=FLOAT,  # The date of its material; minus infinity if it has none.
    first_option=SHORT,  # With alternatives: its own center and then those are
    end_option=SHORT,  # `options[first_option:end_option]`.
    share=FLOAT,  # The load that it counts for (Eq. 5).
    # In the pool: the whole order's load at this step's gate. Once it is finished: when its order left it.
    need_or_end=FLOAT,  # A field for each would slow every future by 4 to 12%.
    begun=SHORT,  # BEGUN, ALONGSIDE or 0. It is set only for the orders of a snapshot.
)

HAND_OVER = _record(
    previous=INT,  # The center that the order comes from.
    first_wait=INT,  # The quantiles of its wait are `waits[first_wait:end_wait]`.
    end_wait=INT,
    overlap_chance=FLOAT,  # That it moves on early,
    overlap=FLOAT,  # by this share of the shorter operation.
)

OPTION = _record(
    center=INT,  # That can do a step,
    planned=FLOAT,  # in these hours.
)

CHANGE = _record(
    time=FLOAT,  # From then
    until=FLOAT,  # until then,
    center=INT,  # the center or crew in this row
    count=INT,  # has so many machines or people.
    absent_at=FLOAT,  # The first time from `time` on at which it has none.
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
    material_share=FLOAT,  # The chance that the first step has a date for its material,
    least_lead=FLOAT,  # at least
    most_lead=FLOAT,  # and at most so long after arrival.
    first_component=INT,  # The routings that arrive with it are `routings[first_component:end_component]`.
    end_component=INT,
)

OUTCOME = _record(
    priority=FLOAT,  # The request's in this future, which the caller sets.
    released=FLOAT,  # When the first of the request's lines left the pool.
    completion=FLOAT,  # When the last of them was complete.
    cut=FLAG,  # Whether the future was stopped before its end.
    effort=INT,  # What it counts for against `run.total_effort`.
)

STEP_TIMES = _record(
    ready=FLOAT,  # When the request joined this step's queue,
    start=FLOAT,  # when work began,
    end=FLOAT,  # and when it ended.
    center=INT,  # Where it ran.
    hours=FLOAT,  # The working hours that it took.
    material=FLOAT,  # Clock hours that it waited for its material after its move or entry,
    component=FLOAT,  # and after that for components.
    person=FLOAT,  # Working hours in the queue in which its own center had a free machine.
    completion=FLOAT,  # Of its line.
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
    centers: Records  # CENTER: the shop's, then the gate of the total load, then the crews.
    orders: Records  # ORDER, oldest first.
    steps: Records  # STEP, of all the orders.
    options: Records  # OPTION, of the steps with alternatives.
    links: Records  # Rows of orders that need a component.
    changes: Records  # CHANGE, by time. Any are followed by one that never comes.
    heaps: Records  # HEAP.
    entries: Records  # ENTRY, of all the heaps.
    spells: Records  # SPELL, of all the calendars.
    routings: Records  # ROUTING, of the demand.
    routing_steps: Records  # STEP, of those routings.
    hand_overs: Records  # HAND_OVER, by the center that they lead to.
    waits: Records  # Hours, of all the hand-overs.
    loads: Records  # By order, as it arrived: each center's pool load, then each one's shop load.
    results: Results
