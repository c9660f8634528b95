"""What a shop file is unsure of: each future draws its own settings, and its own course of demand.

Over all futures, each has the mean that the shop states. Runs are no forecasts, and play it as stated.
"""

from math import exp, log, sqrt

from duecast.simulation.compiled.kernel.compiling import compiled
from duecast.simulation.compiled.kernel.draws import Key, lognormal, normal, subkey
from duecast.simulation.compiled.kernel.state import Record, Records

# Slots of the key of a future's settings. A lognormal takes two. Each center has a key, from _CENTERS on.
_RATE, _ENTRY, _LATE, _CENTERS = 0, 2, 4, 6
_RATIO, _MOVE = 0, 2  # Slots of a center's key.


@compiled
def draw_settings(run: Record, centers: Records, key: Key) -> None:
    """Give the future that begins its own settings, and the surge with which its demand starts."""
    run.surging = run.rate_error > 0 or run.long_run_sigma > 0
    if run.surging:
        # A `rate_time` that is still to come, or that the shop does not give, counts as now.
        run.surge_time = min(run.rate_time, run.origin) if run.rate_time else run.origin
        run.surge, run.surge_variance = run.rate_error * normal(key, _RATE), run.rate_error * run.rate_error
    if run.unsure_settings:
        run.entry_hours = lognormal(run.stated_entry_hours, run.entry_error, key, _ENTRY)
        run.late_hours = lognormal(run.stated_late_hours, run.late_error, key, _LATE)
        for c in range(run.center_count):
            center, own_key = centers[c], subkey(key, _CENTERS + c)
            center.actual_ratio = lognormal(center.stated_ratio, center.ratio_error, own_key, _RATIO)
            center.move_hours = lognormal(center.stated_move_hours, center.move_error, own_key, _MOVE)


@compiled
def next_surge(run: Record, key: Key) -> float:
    """Carry the surge on to the last arrival, and return the factor by which it multiplies the rate.

    It fades with the demand's half-life while new swings arise: an Ornstein-Uhlenbeck process.
    """
    kept = exp(-log(2.0) * (run.last_arrival - run.surge_time) / run.half_life)
    sigma = run.long_run_sigma * sqrt(1 - kept * kept)
    run.surge = kept * run.surge + sigma * normal(key, 0)
    run.surge_variance = kept * kept * run.surge_variance + sigma * sigma
    run.surge_time = run.last_arrival
    return exp(run.surge - run.surge_variance / 2)
