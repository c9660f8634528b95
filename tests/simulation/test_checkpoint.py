import json

import msgspec

from duecast.shop.paper import paper_shop
from duecast.simulation.reference.checkpoint import read_checkpoint
from duecast.simulation.reference.engine import ReferenceEngine
from tests.support import ROOT


def play(engine, until):
    while engine.advance(until):
        engine.admit()


def test_a_simulated_shop_goes_on_from_the_first_releases_checkpoint():
    saved = json.loads((ROOT / "tests/data/released/0.1.0-engine/checkpoint.json").read_text())
    shop, resumed, unbroken = paper_shop(), [], []
    play(ReferenceEngine.restore(shop, read_checkpoint(saved, shop), listener=resumed.append), 200)
    play(ReferenceEngine(shop, 7, listener=unbroken.append), 200)
    assert len(saved["jobs"]) > 10
    assert resumed == [happening for happening in unbroken if happening.time > saved["now"]]


def test_a_checkpoint_from_before_crews_and_components_opens():
    engine = ReferenceEngine(paper_shop(), 7)
    play(engine, 50)
    saved = msgspec.to_builtins(engine.checkpoint())
    del saved["coming"], saved["last_calls"]
    saved["jobs"] = [[job[:11], *progress[:10]] for job, *progress in saved["jobs"]]
    assert len(saved["jobs"]) > 10
    assert read_checkpoint(saved, paper_shop()) == engine.checkpoint()
