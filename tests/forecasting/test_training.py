from importlib.util import find_spec

import numpy as np
import pytest

from duecast.evaluation.comparison import compare
from duecast.forecasting import networks
from duecast.forecasting.examples import Examples, Seen, observed
from duecast.forecasting.logged import log_examples
from duecast.forecasting.models import Model, load_model
from duecast.forecasting.regressions import coefficients, fit_regression
from duecast.forecasting.training import retrain
from duecast.orders import events as ev
from duecast.shop.clock import to_moment
from duecast_services.runtime.embedded.folder import open_folder
from tests.forecasting.orders import linear, paper, small_shop
from tests.stories import arrived, configured, event, finished
from tests.support import duecast, duecast_json

needs_tensorflow = pytest.mark.skipif(not find_spec("tensorflow"), reason="the mlp extra is not installed")


def history(waits, gap=10.0):
    """One-hour orders for the Saw, each of which waits this long."""
    events = [arrived(f"O{i}", i * gap, ("Saw", 1.0)) for i in range(len(waits))]
    events += [finished(f"O{i}", i * gap + wait + 1, "Saw") for i, wait in enumerate(waits)]
    return sorted(events, key=lambda event: event.time)


def made_up(seed, runs=12, orders=150):
    """Waiting is 5 + 2 pool[Saw], with an error that the orders of a run share, as they share its loads."""
    draws, group = np.random.default_rng(seed), np.repeat(np.arange(runs), orders)
    loads = (draws.normal(10, 1, (runs, 4))[group] + draws.normal(0, 2, (len(group), 4))).astype(np.float32)
    lead = 5 + 2 * loads[:, 0] + draws.normal(0, 2, runs)[group] + draws.normal(0, 1, len(group))
    ones = np.ones(len(group))
    return Examples(loads, loads[:, :2] < np.inf, loads[:, :0], 0 * ones, lead, ones * np.inf, ones, group)


def test_intervals_allow_for_the_orders_of_a_run_being_alike():
    covered = []
    for seed in range(60):
        examples = made_up(seed, runs=30, orders=60)
        terms = coefficients(fit_regression("linear", ("Saw", "Mill"), examples, masked=True), examples)
        covered += [t.low <= true <= t.high for t, true in zip(terms, (5, 2, 0, 0, 0), strict=True)]
    assert 0.89 < np.mean(covered) < 0.99
    assert terms[1].term == "pool[Saw]" and terms[1].p_value < 1e-9


def test_the_lasso_drops_terms_that_the_quadratic_model_keeps():
    examples = made_up(0, runs=200, orders=5)
    quadratic, lasso = (
        coefficients(fit_regression(name, ("Saw", "Mill"), examples, masked=True), examples)
        for name in ("quadratic", "lasso")
    )
    assert len(lasso) < len(quadratic) == 15 and "pool[Saw]" in [term.term for term in lasso]


def test_open_orders_count_in_training_with_the_time_that_they_can_expect():
    lead, elapsed = np.random.default_rng(0).exponential(100, 4_000), np.linspace(500, 0, 4_000)
    seen = [Seen(np.zeros(2), np.ones(1, bool), np.zeros(0), 1.0)] * 4_000
    examples = observed(seen, np.where(lead <= elapsed, lead, np.inf), elapsed, 0)
    assert lead[lead <= elapsed].mean() < 80
    assert examples.lead.mean() == pytest.approx(100, abs=6)


def test_an_example_holds_the_loads_that_the_order_met():
    events = history([25.0] * 5)
    examples = log_examples(small_shop(), [*events, *events, arrived("stray", 99, ("Laser", 1.0))])
    assert examples.loads[:, 0].tolist() == [0, 1, 2, 2, 2]
    assert examples.waiting == pytest.approx(25)


def test_an_example_leaves_out_a_shutdown_that_was_on_record():
    closed = event(ev.CapacityChanged, 0, work_center="Saw", machines=0, start=5, end=to_moment(25))
    assert log_examples(small_shop(), [closed, *history([25.0])]).waiting == pytest.approx([5])


def test_a_log_that_begins_mid_history_gives_no_examples_with_loads_missing():
    examples = log_examples(small_shop(), history([25.0] * 60)[20:])
    assert set(examples.loads[:, 0].tolist()) == {2}


def test_only_a_better_model_is_published():
    shop, events = small_shop("linear"), history(np.random.default_rng(0).uniform(20, 30, 200).tolist())
    (model,) = retrain(shop, events, {"linear": linear(shop, 2.0)})
    assert model.predict(np.array([2, 0, 0, 0])) == pytest.approx(25, abs=1.5)
    assert not list(retrain(shop, events, {"linear": model}))
    assert list(retrain(shop.changed(work_centers={"Drill": {}}), events, {"linear": model}))


def test_models_are_judged_on_later_orders_than_they_were_trained_on():
    shop = small_shop("linear")
    assert not list(retrain(shop, history([2.0] * 160 + [8.0] * 40), {"linear": linear(shop, 8.0)}))


def test_with_no_history_the_twin_teaches_and_without_tensorflow_a_message_helps(monkeypatch, caplog):
    monkeypatch.setattr(networks, "find_spec", lambda name: None)
    monkeypatch.setattr(networks, "_imported", networks._imported.__wrapped__)
    models = list(retrain(paper("linear", "mlp", "rich_mlp"), [], {}, orders=1_000))
    assert [model.forecaster for model in models] == ["linear"]
    assert caplog.text.count("`mlp` extra") == 1


def test_with_no_history_and_no_demand_nothing_is_trained(caplog):
    assert not list(retrain(small_shop("linear"), [], {}))
    assert "nothing to train on" in caplog.text


def test_a_short_history_corrects_a_twin_that_is_far_too_fast():
    demand = {"rate": 0.1, "routings": [{"work_centers": ["Saw"], "hours": [1.0]}]}
    (model,) = retrain(small_shop("linear", demand=demand), history([7.0] * 60), {}, orders=1_500)
    assert model.about["orders"] > 1_000
    assert model.predict(np.zeros(4)) == pytest.approx(7, rel=0.15)


@needs_tensorflow
def test_numpy_serves_what_keras_trained():
    keras, draws = networks._keras(0), np.random.default_rng(0)
    layers = keras.layers
    network = keras.Sequential(
        [keras.Input((3,)), layers.Dense(8, "relu"), layers.BatchNormalization(), layers.Dense(2)]
    )
    network.set_weights(
        [
            draws.uniform(0.1, 1, w.shape) * (1 if w.ndim == 1 else draws.choice([-1, 1], w.shape))
            for w in network.get_weights()
        ]
    )
    inputs, scale, offset = draws.normal(size=(20, 3)), np.array([1, 2, 3.0]), np.array([0, -1, 1.0])
    served = Model("mlp", networks.plain_layers(network, scale, offset)).predict(inputs)
    assert served == pytest.approx(np.array(network(inputs * scale + offset)), abs=1e-4)


@needs_tensorflow
def test_the_more_a_forecaster_sees_the_less_it_errs():
    found = compare(paper(), ["linear", "mlp", "rich_mlp", "twin"], runs=12, test_runs=2, futures=12)
    mae = {name: found.accuracy(name).mae for name in found.forecasts}
    assert mae["twin"] < mae["rich_mlp"] < 0.85 * mae["mlp"] and mae["mlp"] < mae["linear"]
    served = found.models["mlp"]
    assert [len(bias) for _, bias in served.layers] == [128, 128, 128, 1] and len(served.layers[0][0]) == 12


def test_train_compares_forecasters_and_writes_their_models(tmp_path):
    options = (
        "--forecaster",
        "land",
        "--forecaster",
        "linear",
        "--runs",
        8,
        "--test-runs",
        2,
        "--out",
        tmp_path,
    )
    found = duecast_json("train", *options)["forecasters"]
    assert found["linear"]["rmse"] < found["land"]["rmse"]
    assert len(found["linear"]["coefficients"]) == 13
    assert load_model(tmp_path / "linear.json").version == found["linear"]["version"]


def test_train_publishes_from_a_data_folder(tmp_path):
    with open_folder(tmp_path, create=True) as log:
        log.append([configured(small_shop("linear")), *history([25.0] * 120)])
    assert list(duecast_json("train", "--data", tmp_path)["published"]) == ["linear"]
    assert duecast_json("train", "--data", tmp_path)["published"] == {}


@pytest.mark.parametrize(
    ("options", "cause"), [(["--forecaster", "oracle"], "oracle"), (["--data", "x", "--runs", 3], "--runs")]
)
def test_train_names_what_is_wrong(options, cause):
    done = duecast("train", *options)
    assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr
