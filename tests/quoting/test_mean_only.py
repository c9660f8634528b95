import numpy as np
import pytest

from duecast.forecasting.models import Model
from duecast.forecasting.simulated_training import train_models
from duecast.quoting.offline import Quoters, quoters
from duecast.shop.file import load_shop
from duecast.shop.paper import paper_shop
from duecast.simulation.runs import play_runs
from tests.support import ROOT

PAPER = paper_shop().changed(demand={"allowance": (10, 40)})
SHIFTS = load_shop(ROOT / "examples" / "machine_shop.toml").changed(
    release={"rule": "periodic", "norm": 15}, forecasting={"step_hours": 35}, demand={"allowance": (50, 300)}
)


def model_for(shop, name, hours):
    if name == "land":
        return None
    linear = train_models(shop, ["linear"], runs=3, warm_up=0, hours=4 * hours)[0]["linear"]
    if name == "linear":
        return linear
    slopes, intercept = linear.layers[0]  # A network with a kink, made without TensorFlow.
    hidden = np.hstack([slopes, slopes]), np.float32([intercept[0], -10])
    return Model("mlp", (hidden, (np.float32([[1], [0.3]]), np.float32([0]))), shop.names)


@pytest.mark.parametrize("name", ["land", "linear", "mlp"])
@pytest.mark.parametrize(("shop", "hours"), [(PAPER, 200), (SHIFTS, 1200)], ids=["paper", "shifts"])
def test_the_mean_alone_decides_as_a_whole_forecast_does(shop, hours, name):
    shop = shop.changed(negotiation={"rule": "mean", "alpha": 0.3, "priority": "promised"})
    model = model_for(shop, name, hours)
    light, real = (
        next(play_runs(shop, 1, 3, quoter=quoter, warm_up=0, hours=hours))
        for quoter in (Quoters(shop, name, model, mean_only=True), quoters(shop, name, model=model))
    )
    assert min(real.figures.negotiated_percent, real.figures.earlier_percent) > 3
    assert light.mean == pytest.approx(real.mean, abs=1e-3)
    assert light.promised == pytest.approx(real.promised, abs=1e-3)
    assert np.array_equal(light.completed, real.completed)
