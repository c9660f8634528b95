import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from duecast.errors import DuecastError
from duecast.evaluation.study import page, plan
from duecast.evaluation.study.experiments import MAIN, Experiments
from duecast.evaluation.study.forecasts import errors
from duecast.evaluation.study.plan import run_study
from duecast.evaluation.study.progress import NestedProgress
from duecast.evaluation.study.recommended import Weights
from duecast.evaluation.study.scales import SCALES, Scale
from duecast.evaluation.study.tables import shown
from duecast.forecasting import networks
from duecast.shop.paper import paper_shop
from duecast.simulation.cores import one_core
from duecast.simulation.runs import simulate
from duecast_services.cli.main import build
from tests.support import ROOT, duecast, missing

TINY = Scale(
    runs=3,
    search_runs=2,
    tested_runs=2,
    negotiated_runs=2,
    preset_runs=2,
    quoted_runs=2,
    training_runs=6,
    test_runs=2,
    futures=3,
    length=0.04,
)
WEIGHTS = Weights(holding=2, earliness=0.5, lateness=7)


@pytest.fixture
def without_tensorflow(monkeypatch):
    monkeypatch.setattr(networks, "find_spec", lambda name: None)
    with one_core():  # Worker processes take longer to start than so small a study takes.
        yield


def test_a_study_of_the_papers_shop(tmp_path, without_tensorflow):
    """One test, so that the study is played once however the tests are spread."""
    shares = []
    study = run_study(None, TINY, 5, weights=WEIGHTS, progress=lambda _, share: shares.append(share))
    html = study.write(tmp_path).read_text(encoding="utf-8")

    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
    assert {f"table_{n}.csv" for n in range(3, 12)} < {path.name for path in tmp_path.iterdir()}
    assert html.count('src="data:image/svg') == 2 and not re.search(r"https?:|<script|\bnan\b", html)
    assert "TensorFlow" in study.left_out[0] and "MLPs are left out" in html
    the_tables_are_what_simulate_gives(tmp_path)
    costs_follow_the_stated_weights(study)
    the_papers_numbers_stand_beside_ours(study)


def the_tables_are_what_simulate_gives(folder):
    with (folder / "table_3.csv").open(encoding="utf-8") as file:
        push, wlc, *_ = csv.DictReader(file)
    shop = paper_shop().changed(release={"norm": float(wlc["norm"].split()[0])})
    played = simulate(shop, TINY.runs, 5, warm_up=48, hours=146).mean
    assert float(wlc["gtt_low"]) < float(wlc["gtt"]) == pytest.approx(played.gtt, rel=1e-5)
    assert float(wlc["tardy_change"]) == pytest.approx(
        played.tardy_percent - float(push["tardy_percent"]), abs=1e-4
    )


def costs_follow_the_stated_weights(study):
    costs, tardiness = study.tables["costs"], study.tables["recommended"].records()
    push, plain = costs.records()[:2]
    assert push["holding"].value == pytest.approx(2 * tardiness[0]["gtt"].value)
    assert push["lateness"].value == pytest.approx(7 * tardiness[0]["mean_tardiness"].value)
    assert push["change"].value == pytest.approx(push["total"].value - plain["total"].value)
    assert "an hour late 7" in costs.caption


def the_papers_numbers_stand_beside_ours(study):
    rows = {row["paper"]: row for row in study.tables["paper_results"].records()}
    printed = "1.525 0.037 22,430,954 0.4 13.43 13.20 4.20 5.80 25.8 23.1 14 13.8 14.2 7.3 6.3 6.5"
    assert set(printed.split()) < set(rows)
    assert rows["7.3"]["ours"] == study.tables["table_3"].records()[1]["tardy_percent"]
    assert rows["12.01"]["word"] == "not run"
    results = study.tables["paper_results"].records()
    differing = [row["section"] for row in results if row["word"].startswith("differs")]
    assert f"differs: {len(differing)}" in study.headlines[-1] and "matched" not in study.html
    assert f"4.3 ({differing.count('4.3')})" in study.headlines[-1]


def test_the_matched_load_changes_only_the_usual_arrival_rate(tmp_path, monkeypatch, without_tensorflow):
    def headlines(experiments, tables):
        usual, stressed = experiments.shop(), experiments.shop(stressed=True)
        yield f"{usual.demand.rate} {stressed.demand.rate} {usual.dispatch.allowance:g}", "plain"

    monkeypatch.setitem(SCALES, "quick", TINY)
    monkeypatch.setattr(plan, "_stages", lambda weights: [])  # The test above plays them.
    monkeypatch.setattr(page, "headlines", headlines)
    options = "study", "--matched-load", "--scale", "quick", "--out", str(tmp_path), "--json"
    found = json.loads(CliRunner().invoke(build(), options, catch_exceptions=False).stdout)
    assert found["headlines"] == ["1.562 1.64 4"]
    assert "was chosen to give push" in Path(found["report"]).read_text(encoding="utf-8")


def test_another_shop_has_no_paper_column(tmp_path, monkeypatch, without_tensorflow):
    monkeypatch.setitem(SCALES, "quick", replace(TINY, training_runs=8, length=0.02))
    (tmp_path / "paper_results.csv").write_text("of an earlier study")
    options = "--shop", ROOT / "examples" / "machine_shop.toml", "--scale", "quick", "--out", tmp_path
    done = CliRunner().invoke(build(), ["study", *map(str, options), "--json"], catch_exceptions=False)
    found = json.loads(done.stdout)
    html = Path(found["report"]).read_text(encoding="utf-8")
    assert "beside ours" not in html and "pool[Lathe]" in html and "to 95.0%" in html
    assert set(map(Path, found["tables"].values())) == set(tmp_path.glob("*.csv"))


def test_the_mlp_beats_the_linear_model_on_unseen_runs_with_the_papers_12_inputs():
    from duecast.evaluation.comparison import compare

    if not networks.find_spec("tensorflow"):
        missing("TensorFlow is not installed")
    found = compare(paper_shop(), ["linear", "mlp"], runs=30, test_runs=8, warm_up=600, hours=1200)
    assert [len(model.layers[0][0]) for model in found.models.values()] == [12, 12]
    assert errors(found, "mlp").rmse.value == pytest.approx(found.accuracy("mlp").rmse)
    assert errors(found, "mlp").gain.low > 0


def test_a_policy_that_starves_an_order_is_named_and_the_study_goes_on():
    experiments = Experiments(paper_shop(), TINY, 0, NestedProgress(None))
    starved = experiments.play(experiments.shop(MAIN.dispatch).changed(release={"period": 300}))
    assert shown(starved.mean.tardy_percent) == "no figure" and "starved" in experiments.left_out[-1]


def test_the_full_scale_is_at_least_the_papers():
    full = SCALES["full"]
    assert (full.runs, full.training_runs + full.test_runs, full.tested_runs, full.length) == (
        100,
        5_000,
        1_000,
        1,
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "huge"}, "unknown scale"),
        ({"shop": paper_shop(), "matched_load": True}, "cannot go with another shop"),
        ({"weights": Weights(lateness=-1)}, "cost weight"),
        ({"shop": paper_shop().changed(demand={"rate": 3})}, "overloaded"),
    ],
)
def test_a_study_that_cannot_work_says_why_at_once(options, cause):
    with pytest.raises(DuecastError, match=cause):
        run_study(**options)


def test_the_command_refuses_a_wrong_folder_before_it_plays(tmp_path):
    (tmp_path / "file").touch()
    done = duecast("study", "--out", tmp_path / "file" / "study")
    assert done.returncode == 1 and done.stderr.startswith("duecast: cannot write to")
