import json

import numpy as np
import pytest
from typer.testing import CliRunner

from duecast.errors import DuecastError
from duecast.evaluation.study.tuning import norms_from, run_length, tune
from duecast.shop.file import load_shop
from duecast.shop.paper import paper_shop
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.runs import run_seed
from duecast_services.cli.main import build
from tests.support import ROOT

SHORT = {"runs": 8, "warm_up": 300, "hours": 700}
MACHINE_SHOP = ROOT / "examples" / "machine_shop.toml"


def printed(*options):
    return CliRunner().invoke(build(), ["tune", *map(str, options)], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def tuning():
    return tune(paper_shop(), **SHORT)


def test_the_search_stops_at_the_first_norm_that_costs_throughput(tuning):
    *held, failed = tuning.trials
    assert all(trial.holds for trial in held) and not failed.holds
    assert list(tuning.allowed) == sorted((trial.norm for trial in held), reverse=True)


def test_each_goal_gets_the_allowed_norm_that_serves_it_best(tuning):
    tardy = {norm: results.mean.tardy_percent for norm, results in tuning.allowed.items()}
    assert tardy[tuning.norm] == min(tardy.values()) < tuning.push.mean.tardy_percent
    assert tuning.best("wip") == min(tuning.allowed) < tuning.norm == tuning.shop.release.norm


def test_the_paired_test_sees_a_loss_that_the_unpaired_one_misses():
    shop = paper_shop().changed(release={"load": "aggregate"})  # With corrected load, orders starve first.
    failed = tune(shop, runs=30, step=0.5, warm_up=0, hours=200).trials[-1]
    assert failed.p_value < 0.05 < failed.unpaired_p_value


@pytest.mark.parametrize("load", ["corrected", "aggregate"])
@pytest.mark.parametrize(
    ("scope", "per_machine"), [("each", np.max), ("total", np.mean), ("bottleneck", lambda loads: loads[2])]
)
def test_the_search_starts_at_the_highest_load_under_push(load, scope, per_machine):
    shop = paper_shop().changed(
        release={"rule": "continuous", "load": load, "scope": scope, "bottleneck": "M3"}
    )
    seen = []
    for run in range(2):
        twin = CompiledEngine(shop.changed(release={"rule": "push"}), run_seed(0, run))
        while twin.advance(60):
            twin.admit()
            twin.advance(twin.now)
            seen.append(per_machine(twin.snapshot().loads.shop))
    found = tune(shop, runs=2, warm_up=0, hours=60)
    assert found.highest_load == pytest.approx(max(seen), rel=1e-5)
    assert found.trials[0].results["tardy_percent"] == pytest.approx(found.push["tardy_percent"])


def test_steps_are_longer_at_high_norms_unless_one_is_given():
    assert list(norms_from(30.2, 1, constant=False))[:8] == [31, 28, 26, 24, 22, 20, 18, 17]
    assert list(norms_from(0.95, 0.1, constant=True)) == [n / 10 for n in range(10, 0, -1)]


def test_a_centers_own_norm_does_not_hide_from_the_search(tuning):
    own = paper_shop().changed(work_centers={"M1": {"norm": 2}})
    assert tune(own, **SHORT).shop == tuning.shop


def test_a_slow_shop_gets_longer_runs():
    assert run_length(paper_shop()) == (1200, 3650)
    assert run_length(load_shop(MACHINE_SHOP))[0] > 20 * 300


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({}, {"goal": "cost"}, "unknown goal"),
        ({}, {"runs": 1}, "at least 2 runs"),
        ({}, {"step": float("nan")}, "step must be"),
        ({}, {"step": 1e-6}, "norms to try"),
        ({"demand": {"rate": 2}}, {}, "overloaded"),
        ({"demand": {"rate": 0}}, {}, "no demand"),
        ({"release": {"period": 200}}, {}, "shorten the period"),
        ({"work_centers": {f"M{n}": {"machines": "unlimited"} for n in range(1, 7)}}, {}, "none to tune"),
    ],
)
def test_a_search_that_cannot_work_says_why(change, options, cause):
    with pytest.raises(DuecastError, match=cause):
        tune(paper_shop().changed(**change), **SHORT | options)


def test_the_command_tunes_the_busiest_center_of_a_shop_with_calendars():
    options = "--scope", "bottleneck", "--goal", "wip", "--runs", 3, "--hours", 4000
    found = json.loads(printed("--shop", MACHINE_SHOP, *options, "--json"))
    assert (found["release"]["rule"], found["release"]["bottleneck"]) == ("periodic", "Lathe")
    assert found["norm"] == found["best"]["wip"] == found["release"]["norm"]
    assert (
        found["wip"]
        == min(trial["wip"] for trial in found["trials"] if trial["holds"])
        < found["push"]["wip"]
    )


def test_the_command_prints_each_norm_and_its_choice(tuning):
    text = printed("--runs", 8, "--warm-up", 300, "--hours", 700)
    assert f"Fewest tardy orders: norm = {tuning.norm:g} " in text
    assert text.count("fails") + text.count("starves") == 1
