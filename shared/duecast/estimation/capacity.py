"""How many orders a work center works on at once."""

from heapq import heapreplace
from typing import Literal

import numpy as np

from duecast import limits
from duecast.shop.snapshot import Floats

Machines = int | Literal["unlimited"]


class StepFunction:
    """A sum of amounts that each hold over an interval, as a step function."""

    def __init__(self, starts: Floats, ends: Floats, amounts: Floats | float = 1.0) -> None:
        kept = starts < ends
        amounts = np.broadcast_to(amounts, starts.shape)[kept]
        times, place = np.unique(np.concatenate([starts[kept], ends[kept]]).round(6), return_inverse=True)
        self.times = times
        self.values = np.cumsum(np.bincount(place, np.concatenate([amounts, -amounts]), len(times)))
        self.lengths = np.diff(times, append=times[-1:])

    def __call__(self, times: Floats) -> Floats:
        return np.append(0.0, self.values)[np.searchsorted(self.times, times.round(6), "right")]

    def without(self, spans: "StepFunction") -> "StepFunction":
        """The sum, but zero wherever `spans` is not."""
        times = np.union1d(self.times, spans.times)
        return steps_through(times, np.where(spans(times) == 0, self(times), 0))

    def hours_above(self) -> np.ndarray:
        """The hours for which the sum was above 0, above 1, and so on."""
        hours_at = np.bincount(self.values.astype(np.int64), self.lengths, 2)
        hours_at_or_above = np.cumsum(hours_at[::-1])[::-1]
        return hours_at_or_above[1:]

    def last_below(self, limit: float, times: Floats, lasting: float = 0.0) -> Floats:
        """The latest instant up to each time at which the sum had been below the limit.

        Stretches below it that are shorter than `lasting` do not count.
        """
        ends = np.append(self.times, np.inf)
        below = np.append(True, self.values < limit)
        stretch = np.cumsum(np.diff(below, prepend=True))
        below &= np.bincount(stretch, np.diff(ends, prepend=-np.inf))[stretch] >= lasting
        latest = np.maximum.accumulate(np.where(below, ends, -np.inf))
        return np.minimum(latest[np.searchsorted(self.times, times.round(6) - 2e-6)], times)


def steps_through(times: Floats, values: Floats) -> StepFunction:
    """The step function with each value from its time until the next, and zero after the last."""
    return StepFunction(times[:-1], times[1:], values[:-1])


def one_after_another(days: Floats, hours: Floats, machines: float) -> StepFunction:
    """The busy machines, for work that is known only by its day.

    Each operation is laid out from the start of its day, on the first free machine.
    """
    free = [-np.inf] * int(min(machines, len(days)))
    starts = np.empty(len(days))
    for i in np.argsort(days, kind="stable").tolist():
        starts[i] = max(days[i], free[0])
        heapreplace(free, starts[i] + hours[i])
    return StepFunction(starts, starts + hours)


def named_machines(machines: np.ndarray) -> int:
    """How many machines the reports name, without those that only stood in. Zero if few reports name one."""
    counts = np.unique(machines[machines >= 0], return_counts=True)[1]
    if counts.sum() <= len(machines) / 2:
        return 0
    # Each machine's count is weighted by itself, so that stand-ins hardly lower the usual one.
    least = 0.15 * (counts @ counts) / counts.sum()
    return min(int((counts >= least).sum()), limits.MACHINES)


def machines_in_use(busy: StepFunction, machines: np.ndarray) -> int:
    """How many machines a center has at least, if people keep it from using them all for long.

    `machines` are those that its reports name.
    """
    above = busy.hours_above()
    reached = int((above > 0.004 * above[0]).sum())
    named = named_machines(machines)
    if named:
        reached = min(reached, len(np.unique(machines[machines >= 0])))
    return min(max(named, reached, 1), limits.MACHINES)


def count_machines(busy: StepFunction, named: int, clock_hours: Floats) -> tuple[Machines, str]:
    """The number of machines, and the evidence for it."""
    above = busy.hours_above()
    if not above[0]:
        return max(named, 1), "named in the reports" if named else "assumed: no timed work"
    peak = int((above > 0).sum())
    # Reports overlap by mistake too, so one more machine must be in use for a fair part of the time.
    usual = 1
    while usual < min(peak, limits.MACHINES) and above[usual] > max(0.2 * above[usual - 1], 0.004 * above[0]):
        usual += 1
    # Where machines are the limit, the time piles up at the top. With no limit it tails off.
    tails_off = peak >= 3 and above[peak - 1] < 0.03 * above[0] and usual >= 2
    if tails_off and named < usual and np.median(clock_hours) >= 20:
        return (
            "unlimited",
            f"an outside process, with up to {peak} orders at once and no sign of a limit",
        )
    if named > peak and above[peak - 1] > 0.3 * above[0] and len(clock_hours) >= 100:
        return peak, f"{named} are named, but no more than {peak} ever ran at once"
    if named and above[named:].sum() <= 0.2 * above.sum():
        return named, "named in the reports"
    return usual, f"from the orders in work at once (at most {peak})"
