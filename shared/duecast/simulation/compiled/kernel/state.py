"""The kernel's memory: a few arrays of records, which Python allocates and the kernel only fills."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit, types

F = TypeVar("F", bound=Callable[..., Any])
Records = Any  # A structured array, or one of its records.

# Without Numba's runtime there is no counting of references, which would cost more than the simulation.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F, forceinline: bool = False) -> F:
    """A part of the kernel, which only other parts can call."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "forceinline": forceinline}
    dispatcher: Any = njit(**options)(function)
    # Numba would compile one more copy for each constant that is passed, such as the name of a line.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: resolve(tuple(map(types.unliteral, args)), named)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """For the hot path, where passing the whole `State` would cost more than the work."""
    return compiled(function, forceinline=True)


def _record(floats: str = "", ints: str = "", keys: str = "", flags: str = "") -> np.dtype:
    kinds = (floats, np.float64), (keys, np.uint64), (ints, np.int64), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


RELEASE_RULES = ("push", "periodic", "continuous", "lums_cor")
PUSH, PERIODIC, CONTINUOUS, LUMS_COR = range(len(RELEASE_RULES))
DISPATCH_RULES = ("edd", "odd", "modd", "fcfs", "spt", "slack_spt")
EDD, ODD, MODD, FCFS, SPT, SLACK_SPT = range(len(DISPATCH_RULES))

# An order's phase.
COMING, ENTERING, POOLED, MOVING, QUEUED, WORKING, COMPLETE = range(7)
# What Python asks for.
PLAY, FUTURES = range(2)
# Why the kernel returned.
REACHED, ARRIVAL, FULL, ENDED, EXHAUSTED = range(5)

# The shop's lines, each a heap. After these three, each center has three of its own.
AGENDA, CANDIDATES, RESCUES = range(3)
QUEUE, BLOCKED, STARTERS = range(3, 6)
LINES_PER_CENTER = 3

# Columns of `State.out`. Blocked hours by gate follow, then three times per step, then the open orders.
PRIORITY, COMPLETION, CUT, EFFORT, RELEASED, FIRST_GATE = range(6)
TESTS_PER_OPERATION = 2  # In effort, which counts operations.

RUN = _record(
    floats=(
        # The shop's settings.
        "period rescue allowance stretch entry_hours entry_sigma rate least_allowance most_allowance "
        "phase_hours longest "
        # The clock. `origin` is a snapshot's time.
        "now until review_at last_arrival origin blocked_since"
    ),
    keys="order_stream luck_stream future_stream",
    ints=(
        "release dispatch center_count first_spell last_spell least_steps most_steps phases "
        # Rows of `orders`: given by a snapshot, in use, arrived, given their date, complete.
        "given known arrived decided completed "
        "steps_used entries_used pooled stirred "
        # A future ends when `awaited` of the rows from `first_awaited` to `given` are complete.
        "first_awaited awaited watched blocker future future_stride "
        "effort tests most_effort cut_effort total_effort"
    ),
    flags="corrected endless pauses records_loads may_grow",
)
CENTER = _record(
    floats=(
        "actual_ratio actual_sigma move_hours move_sigma rework_chance rework_ratio "
        "norm booked "  # As a gate.
        "pool_load shop_load started_hours need last_start last_standing"
    ),
    # `deck` is for shuffling routings, and `stack` lists the centers that are to choose.
    ints="machines free gate first_spell last_spell deck stack",
    flags="outside stirred wakes",
)
ORDER = _record(
    # As in `jobs.Job`. A snapshot sets `given_since`, `worked`, `stage`, `step` and `held` for all futures.
    floats="arrival requested promised priority released completed "
    "since until place rescue given_since worked",
    keys="luck",
    # Its routing is `steps[first:end]`, and `at` the first unfinished one. `finisher` logs completions.
    # `blocker` is the gate in whose line it last waited.
    ints="first end at redo phase stage step finisher blocker",
    flags="held",
)
STEP = _record(floats="planned share need", ints="center")  # `need`: the order's whole load at this gate.
LINE = _record(ints="start size room")
ENTRY = _record(floats="key", ints="order")
SPELL = _record(floats="start end before")
ROUTING = _record(floats="bound size_sigma step_sigma least_allowance most_allowance", ints="first end")


class State(NamedTuple):
    run: Records  # One record.
    centers: Records  # One more than the shop has: the gate of the total load.
    orders: Records
    steps: Records
    lines: Records
    entries: Records  # Room for all the lines.
    spells: Records  # Of all the calendars.
    routings: Records
    routing_steps: Records
    loads: Records  # By order, as it arrived: pool loads, then shop loads.
    out: Records  # By future.
