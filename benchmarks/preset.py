"""The recommended preset beside plain workload control and the other rules, on the same orders.

python -m benchmarks.preset [RUNS_WITH_FORECASTS]

Rules alone take seconds for their 100 runs. A run that forecasts every arrival takes about 25 CPU seconds.
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from duecast.quoting.offline import quoters
from duecast.shop.paper import paper_shop
from duecast.shop.presets import recommended
from duecast.simulation.records import Results
from duecast.simulation.runs import simulate

SEED, RUNS = 77, 100  # The search used seed 1000.
PLAIN = paper_shop().changed(negotiation={"rule": "none"})
PRESET = recommended(PLAIN).changed(forecasting={"futures": 30})
ALONE = PRESET.changed(negotiation={"rule": "none"})
RULES = {
    "Periodic, norm 8, EDD (plain WLC)": PLAIN,
    "Continuous, norm 9, MODD": PLAIN.changed(
        release={"rule": "continuous", "norm": 9}, dispatch={"rule": "modd"}
    ),
    "The same, with `rescue = 3`": PLAIN.changed(
        release={"rule": "continuous", "norm": 9, "rescue": 3}, dispatch={"rule": "modd"}
    ),
    "LUMS COR, norm 9, MODD": PLAIN.changed(
        release={"rule": "lums_cor", "norm": 9}, dispatch={"rule": "modd"}
    ),
    "Push, SPT": PLAIN.changed(release={"rule": "push"}, dispatch={"rule": "spt"}),
    "Continuous, norm 10, `slack_spt`": ALONE.changed(release={"rule": "continuous", "norm": 10}),
    "Push, `slack_spt` (the preset's rules)": ALONE,
}


def show(name: str, results: Results) -> None:
    mean, error = results.mean, results.standard_error
    print(
        f"| {name} | {len(results.runs)} | {mean.tardy_percent:.2f} ± {error.tardy_percent:.2f} "
        f"| {mean.negotiated_percent:.1f} | {mean.gtt:.1f} | {mean.sftt:.1f} "
        f"| {mean.mean_tardiness:.2f} | {mean.max_tardiness:.0f} |",
        flush=True,
    )


def main(runs: int) -> bool:
    print("| Policy | Runs | Tardy, % | Negotiated, % | GTT | SFTT | Mean tardiness | Worst tardiness |")
    for name, shop in RULES.items():
        show(name, simulate(shop, RUNS, SEED))
    plain = simulate(PLAIN, runs, SEED)
    if runs != RUNS:
        show("Plain WLC", plain)
        show("The preset's rules", simulate(ALONE, runs, SEED))
    preset = simulate(PRESET, runs, SEED, quoter=quoters(PRESET, "twin", SEED))
    show("The preset, with 30 futures", preset)
    ours, theirs = preset.mean, plain.mean
    met = (
        ours.tardy_percent <= theirs.tardy_percent / 3
        and ours.gtt <= theirs.gtt
        and ours.negotiated_percent <= 20
    )
    print("A third of plain WLC's tardy orders, no longer a GTT, 20% negotiated:", "met" if met else "MISSED")
    return met


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else RUNS))
