"""The whole study, from the first search to the files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from duecast.errors import DuecastError
from duecast.evaluation.study import forecasts, negotiating, norms, page, printed, recommended
from duecast.evaluation.study.experiments import Experiments, matched_shop
from duecast.evaluation.study.progress import NestedProgress, StageListener
from duecast.evaluation.study.recommended import Weights
from duecast.evaluation.study.scales import SCALES, Scale
from duecast.evaluation.study.tables import ResultTable
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop

# The order of reading, which is not that of the work.
_CONTENTS = (
    *("figure_2", "table_3", "odd_allowance", "field_rules"),
    *("table_4", "forecast_errors", "figure_3"),
    *("table_5", "table_6", "table_7", "table_8", "table_9", "own_forecasters"),
    *("blind_and_selective", "table_10", "table_11"),
    *("recommended", "costs", "paper_results", "paper_settings"),
)


@dataclass(frozen=True)
class Study:
    """A finished study: its report, and its tables by the name of their CSV file."""

    html: str
    tables: dict[str, ResultTable]
    headlines: list[str]
    left_out: list[str]

    def write(self, folder: str | Path) -> Path:
        """Write the report and a CSV file for each table, and return the report's path."""
        folder = Path(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name in set(_CONTENTS) - self.tables.keys():
                (folder / f"{name}.csv").unlink(missing_ok=True)  # An earlier study's would pass for ours.
            for name, table in self.tables.items():
                table.write_csv(folder / f"{name}.csv")
            (folder / "report.html").write_text(self.html, encoding="utf-8")
        except OSError as error:
            raise DuecastError(f"cannot write {error.filename or folder}: {error.strerror}") from None
        return folder / "report.html"


def run_study(
    shop: Shop | None = None,
    scale: Scale | str = "default",
    seed: int = 0,
    *,
    weights: Weights | None = None,
    progress: StageListener | None = None,
    matched_load: bool = False,
) -> Study:
    """The paper's experiments and ours, by default on the paper's shop. Only that shop has a paper column.

    With `matched_load`, its orders arrive at the rate that gives push the paper's share of tardy orders.
    """
    if matched_load:
        if shop is not None:
            raise DuecastError("the matched load is for the paper's shop, and cannot go with another shop")
        shop = matched_shop()
    if isinstance(scale, str) and scale not in SCALES:
        raise DuecastError(f"unknown scale {scale!r}: use {', '.join(SCALES)}")
    weights = weights or Weights()
    weights.check()
    if isinstance(scale, str):
        scale = SCALES[scale]
    experiments = Experiments(shop or paper_shop(), scale, seed, NestedProgress(progress))
    stages = _stages(weights)
    found: list[ResultTable] = []
    for title, _, stage in experiments.progress.over(stages, [share for _, share, _ in stages]):
        experiments.progress.stage = title
        experiments.progress(0, 1)
        found += stage(experiments)
    tables = {table.name: table for table in sorted(found, key=lambda table: _CONTENTS.index(table.name))}
    headlines = list(page.headlines(experiments, tables))
    return Study(
        page.page(experiments, tables, headlines),
        tables,
        [text for text, _ in headlines],
        experiments.left_out,
    )


def _stages(weights: Weights) -> list[tuple[str, float, Callable[[Experiments], Iterator[ResultTable]]]]:
    """The stages of the work, each with its title and its rough share of the time.

    The ANOVA comes first of its kind: the others reuse its runs.
    """
    return [
        ("Searching for the norms", 8, norms.searches),
        ("Training the models", 25, forecasts.training),
        ("Testing the models", 5, forecasts.accuracy),
        ("Playing the tuned norms", 1, norms.tuned_norms),
        ("Playing the field's rules", 5, norms.field_rules),
        ("Playing runs for the ANOVA", 6, negotiating.significance),
        ("Negotiating under each market power", 20, negotiating.market_powers),
        ("Negotiating with Duecast's forecasters", 12, negotiating.own_forecasters),
        ("Negotiating without forecasts", 3, negotiating.without_forecasts),
        ("Offering earlier dates", 5, negotiating.reverse),
        ("Playing the stress test", 6, negotiating.stress),
        ("Playing the recommended preset", 8, partial(recommended.recommended, weights=weights)),
        ("Writing the report", 1, printed.beside_the_paper),
    ]
