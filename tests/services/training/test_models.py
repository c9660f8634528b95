"""Models are trained, published and rolled back while the services run."""

import re
from importlib.util import find_spec

import numpy as np
import psutil
import pytest
from msgspec.structs import replace

from duecast.forecasting.models import Model, save_model
from duecast.shop.file import shop_text
from duecast.storage.models import publication
from tests.servers import Gateway, running
from tests.stories import quick_shop, said
from tests.support import duecast, duecast_json, eventually

ENQUIRY = {"steps": [{"work_center": "M1", "hours": 1}]}


def constant(wait):
    layer = np.zeros((12, 1), np.float32), np.full(1, wait, np.float32)
    return Model("linear", (layer,), quick_shop().names)


def test_models_are_taken_up_and_rolled_back_with_no_restart_and_a_damaged_one_changes_nothing(tmp_path):
    models = [constant(wait) for wait in (5, 10, 20)]
    with Gateway(tmp_path, shop=quick_shop("linear")) as gateway:

        def version():
            return gateway.post("quotes", ENQUIRY).json()["basis"]["model_version"]

        assert "linear" in gateway.post("quotes", ENQUIRY).json()["basis"]["note"]
        gateway.log.append([publication("s", model) for model in models[:2]])
        save_model(models[2], file := tmp_path / "model.json")
        assert duecast("model", "publish", file, "--data", tmp_path).returncode == 0
        assert version() == models[2].version

        file.write_text(file.read_text().replace("AAAA", "AAAB", 1))
        assert "damaged" in duecast("model", "publish", file, "--data", tmp_path).stderr
        damaged = publication("s", constant(99))
        gateway.log.append([replace(damaged, model=damaged.model | {"weights": "AAAA"})])
        assert version() == models[2].version
        assert "damaged" in said(gateway.log, "dead_letters")[0].reason

        for earlier in models[1], models[0]:
            assert duecast("model", "rollback", "--data", tmp_path).returncode == 0
            assert version() == earlier.version
        listed = duecast_json("model", "list", "--data", tmp_path)["models"]
        assert [row["version"] for row in listed if row["in_force"]] == [models[0].version]
        assert "no model before" in duecast("model", "rollback", "--data", tmp_path).stderr


@pytest.mark.long
@pytest.mark.skipif(not find_spec("tensorflow"), reason="the mlp extra is not installed")
def test_the_demo_quotes_at_once_and_comes_to_score_with_an_mlp_trained_in_another_process(tmp_path):
    (tmp_path / "shop.toml").write_text(shop_text(quick_shop("land", "linear", "mlp", "twin")))
    with (
        (tmp_path / "output").open("w") as output,
        running("demo", "--data", tmp_path, "--shop", tmp_path / "shop.toml", stdout=output) as (
            process,
            http,
        ),
    ):

        def scorers():
            return set(http.post("/v1/shops/demo/quotes", json=ENQUIRY).json()["forecasts"])

        assert "mlp" not in scorers()
        eventually(lambda: http.get("/v1/shops/demo/trust").json()["models"].get("mlp"), 350)
        assert {"land", "linear", "mlp", "twin"} <= scorers()
        if psutil.LINUX:
            assert not [
                part for part in psutil.Process(process.pid).memory_maps() if "tensorflow" in part.path
            ]
        children = psutil.Process(process.pid).children()
    assert not psutil.wait_procs(children, 30)[1] or all(
        c.status() == "zombie" for c in children if c.is_running()
    )
    assert re.search(r"(?s)http://127.0.0.1:\d+.* J\d+ +accept", (tmp_path / "output").read_text())
