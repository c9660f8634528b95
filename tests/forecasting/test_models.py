import json
import pickle

import numpy as np
import pytest

from duecast.errors import DuecastError
from duecast.forecasting import features, quantiles
from duecast.forecasting.case import Case
from duecast.forecasting.models import MOST_WEIGHTS, Model, load_model, save_model
from duecast.quoting.offline import quoters
from duecast.shop.jobs import Job
from tests.forecasting.orders import PAPER, busy, empty, linear, paper, small_shop
from tests.simulation.shops import routing


def test_a_model_survives_its_file(tmp_path):
    model = linear(paper(), 8.0, 0.4)
    save_model(model, tmp_path / "m.json")
    loaded = load_model(tmp_path / "m.json")
    assert loaded.version == model.version != linear(paper(), 8.0, 0.5).version
    assert loaded.predict(np.ones(12)) == pytest.approx(8 + 12 * 0.4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"masked": False}, "checksum"),
        ({"weights": "AAAA"}, "checksum"),
        ({"widths": None}, "damaged"),
        ({"format": 2}, "format 2"),
    ],
)
def test_a_damaged_model_is_refused(change, cause):
    with pytest.raises(DuecastError, match=cause):
        Model.from_dict(linear(paper(), 8.0).to_dict() | change)


def test_a_model_whose_training_diverged_is_refused():
    with pytest.raises(DuecastError, match="not finite"):
        Model.from_dict(linear(paper(), np.nan).to_dict())


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\xfe{", pickle.dumps({})])
def test_a_file_that_is_no_model_is_named(tmp_path, content):
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(DuecastError, match=r"m\.json"):
        load_model(tmp_path / "m.json")


def test_the_largest_model_fits_in_an_event():
    layer = np.ones((MOST_WEIGHTS - 1, 1), np.float32), np.ones(1, np.float32)
    assert len(json.dumps(Model("mlp", (layer,)).to_dict())) < 700_000


def test_masked_inputs_keep_only_the_routings_loads():
    loads, visited = np.arange(1.0, 7), np.array([True, False, True])
    assert features.load_inputs(loads, visited, masked=True).tolist() == [1, 0, 3, 4, 0, 6]
    assert features.load_inputs(loads, visited, masked=False).tolist() == loads.tolist()
    assert len(features.quadratic_terms(np.ones(12))) == 90


def test_any_shop_gives_the_rich_network_the_same_inputs():
    outside = small_shop(work_centers={"Coating": {"machines": "unlimited"}})
    for snapshot in (busy(paper()), empty(outside)):
        case = Case(snapshot, Job("a", routing((2, 0, 2), (1.0, 0.0, 3.0), snapshot.shop.names), -50.0))
        inputs = features.rich_inputs(case, case.priority)
        assert inputs.shape == (features.RICH_INPUTS,) and np.isfinite(inputs).all()


def test_a_wild_tail_does_not_carry_the_rich_networks_mean_away():
    tail = np.log1p(np.where(quantiles.LEVELS < 0.95, 20, 1e5)).astype(np.float32)
    layer = np.zeros((features.RICH_INPUTS, len(tail)), np.float32), tail
    quoter = quoters(paper(), "rich_mlp", model=Model("rich_mlp", (layer,), about={"longest_lead": 120.0}))(0)
    assert quoter.forecast(
        empty(paper()), Job("a", routing((0,), (1.0,), PAPER)), track=False
    ).mean == pytest.approx(26)


def test_offline_quoters_cross_processes_with_their_model():
    shop = paper()
    factory = pickle.loads(pickle.dumps(quoters(shop, "linear", model=linear(shop, 8.0))))
    forecast = factory(1).forecast(empty(shop), Job("a", routing((0,), (1.0,), PAPER)), track=True)
    assert (list(forecast.medians), forecast.mean) == (["linear"], 9.0)
    with pytest.raises(DuecastError, match="choose from"):
        quoters(shop, "oracle")
