"""How much a study plays."""

from dataclasses import astuple, dataclass

from duecast.errors import DuecastError


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Runs per policy, by what a run costs. Fewer runs are always the first seeds of more."""

    runs: int  # With no negotiation, and at each norm of the paper's searches.
    search_runs: int  # At each norm of the searches for the field's other rules.
    tested_runs: int  # In the ANOVA, and with blind and selective negotiation.
    negotiated_runs: int  # With one of the paper's forecasts at every arrival.
    preset_runs: int  # With the recommended preset, which plays the twin at every arrival.
    quoted_runs: int  # With each of Duecast's own forecasters under the paper's rule.
    training_runs: int
    test_runs: int
    futures: int = 30
    length: float = 1.0  # Of a run and its warm-up, over the usual.

    def __post_init__(self) -> None:
        *runs, futures, length = astuple(self)
        if min(runs) < 2 or futures < 1 or not 0 < length <= 100:
            raise DuecastError(
                "a scale needs 2 or more runs of each kind, a future, and a length from 0 to 100"
            )


SCALES = {
    "quick": Scale(
        runs=20,
        search_runs=5,
        tested_runs=4,
        negotiated_runs=4,
        preset_runs=3,
        quoted_runs=2,
        training_runs=40,
        test_runs=8,
        futures=10,
        length=0.25,
    ),
    "default": Scale(
        runs=100,
        search_runs=12,
        tested_runs=20,
        negotiated_runs=10,
        preset_runs=20,
        quoted_runs=4,
        training_runs=80,
        test_runs=12,
    ),
    "full": Scale(
        runs=100,
        search_runs=100,
        tested_runs=1_000,
        negotiated_runs=100,
        preset_runs=100,
        quoted_runs=100,
        training_runs=4_000,
        test_runs=1_000,
    ),
}
