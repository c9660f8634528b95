"""A large import is learned from beside the stream."""

import threading

import pytest

from duecast import limits, quote_order
from duecast.errors import DuecastError
from duecast.orders import packing
from duecast.quoting.learned_history import STILL_LEARNING
from duecast_services.cli.learning import learn_unless_served
from duecast_services.runtime.embedded.folder import deciding
from duecast_services.runtime.embedded.pipeline import decide_pending
from duecast_services.training.history import begin_learning, learned_parts
from duecast_services.training.learner import Learner
from tests.servers import Gateway
from tests.services.feeds.imported import OPEN_SHOP, DataFolder, history
from tests.support import eventually

ROWS, MORE = history(1, 25), history(25, 50, hours=3)  # The last five of each are open.


@pytest.fixture(scope="module", autouse=True)
def few_orders_make_a_large_import():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "QUOTED_ARRIVALS", 20)
        yield


@pytest.fixture
def folder(tmp_path):
    made = DataFolder(tmp_path / "data", OPEN_SHOP)
    made.add(ROWS)
    return made


@pytest.fixture(scope="module")
def learned(tmp_path_factory, few_orders_make_a_large_import):
    """The picture of a shop that has learned from `ROWS` undisturbed."""
    made = DataFolder(tmp_path_factory.mktemp("learned") / "data", OPEN_SHOP)
    made.add(ROWS)
    return picture(made)


def picture(folder):
    return folder.picture("Mill")["quote"], folder.view().track_record.by_order


def test_the_first_quote_learns_every_order_once_and_as_the_library_does(folder, learned):
    (*_, p50, p90, _, _, note), promises = learned
    assert list(promises) == [f"J{number}" for number in range(1, 25)]
    assert sum(promise.completed is None for promise in promises.values()) == 5
    assert STILL_LEARNING not in (note or "")
    with folder.log() as log:
        quote = quote_order(OPEN_SHOP, log.events("default"), [("Mill", 1)])
    assert (quote.p50, quote.p90) == (p50, p90)


def test_with_a_server_a_quote_does_not_wait_and_says_so(tmp_path):
    folder, gateway, engine_ready = DataFolder(tmp_path, OPEN_SHOP), Gateway(tmp_path), threading.Event()
    gateway.host.add("learning", Learner(gateway.log, engine_ready.is_set).run)

    def trust():
        return gateway.http.get("/v1/shops/default/trust").json()

    def note():
        enquiry = {"steps": [{"work_center": "Mill", "hours": 1}]}
        return gateway.http.post("/v1/shops/default/quotes", json=enquiry).json()["basis"]["note"] or ""

    with gateway:
        folder.add(ROWS)
        assert STILL_LEARNING in note()
        assert trust()["learning"] and trust()["quotes_judged"] == 0
        engine_ready.set()
        eventually(lambda: not trust()["learning"])
        assert 15 < trust()["quotes_judged"] == trust()["quotes_replayed"] <= 24
        assert STILL_LEARNING not in note()


def test_a_command_leaves_the_learning_to_a_server(folder):
    with folder.log() as log, deciding(log):
        learn_unless_served(log, "default", print)
        assert not log.of_type("default", "learning.began")


def test_a_learning_that_was_cut_off_is_finished(folder, learned, monkeypatch):
    monkeypatch.setattr(packing, "_PART_BYTES", 500)
    with folder.log() as log:
        began = begin_learning(log, "default")
        parts = learned_parts(log, began)
        log.append(parts[:2])
        assert len(parts) > 2 and begin_learning(log, "default") == began
    assert folder.view().track_record.learning.pending
    assert picture(folder) == learned
    folder.lose_checkpoints()
    assert picture(folder) == learned


def test_news_that_comes_during_the_learning_counts(folder):
    with folder.log() as log:
        began = begin_learning(log, "default")
        folder.send(type="order.completed", order="J23", time="2023-01-05T09:00:00Z")
        folder.send(type="order.cancelled", order="J24", time="2023-01-05T09:00:00Z")
        log.append(learned_parts(log, began))
    promises = folder.view().track_record.by_order
    assert promises["J23"].completed is not None and "J24" not in promises


def test_an_undo_takes_back_what_its_import_taught_and_keeps_the_rest(folder, learned):
    folder.quote("Mill")
    folder.add(MORE)
    assert picture(folder)[0] != learned[0]
    folder.undo()
    with folder.log() as log:
        assert begin_learning(log, "default") is None
    assert picture(folder) == learned
    folder.undo()
    assert not folder.view().track_record.by_order


def test_a_learning_that_ends_after_the_undo_has_no_effect(folder, learned):
    folder.add(MORE)
    with folder.log() as log:
        parts = learned_parts(log, begin_learning(log, "default"))
        folder.undo()
        log.append(parts)
    assert not folder.view().track_record.by_order
    assert picture(folder) == learned


def test_a_real_quote_is_not_replaced_by_a_replayed_one(folder):
    steps = [{"work_center": "Mill", "hours": 1}]
    folder.send(type="order.arrived", order="Live", time="2023-01-05T09:00:00Z", steps=steps)
    with folder.log() as log:
        decide_pending(log, lambda done, total: None)
    promises = picture(folder)[1]
    assert [name for name, promise in promises.items() if not promise.replayed] == ["Live"]


def test_a_bad_count_of_orders_is_named(folder, monkeypatch):
    monkeypatch.setenv("DUECAST_LEARNED_ORDERS", "all")
    with pytest.raises(DuecastError, match="DUECAST_LEARNED_ORDERS must be from 1 to 5000, not 'all'"):
        folder.quote("Mill")
