"""Shops take turns on one log, each has a checkpoint of its own, and a rebuild forecasts nothing again."""

import random
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import msgspec
import pytest
from msgspec.structs import replace

from duecast.quoting.quoter import Quoter
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.gateway.routes import quotes
from duecast_services.runtime import checkpointed, log_reader, shop_queue
from duecast_services.runtime.embedded.pipeline import pipeline
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.service import Service
from tests.servers import Gateway
from tests.stories import arrived, configured, play, quick_shop, said
from tests.support import eventually


class Listing(Service):
    name = "listing"

    def __init__(self, shop):
        self.orders = []

    def handle(self, message):
        self.orders.append(message.order)
        return []

    def save(self):
        return msgspec.msgpack.encode(self.orders)

    def load(self, saved):
        self.orders = msgspec.msgpack.decode(saved)


def listing(log):
    return LogReader(log, Listing.name, ["events"], Listing)


def orders(shop, numbers, **fields):
    return [replace(arrived(f"O{n}", 0, ("M1", 1.0), **fields), shop=shop) for n in numbers]


@pytest.fixture
def log(tmp_path):
    with SqliteLog(tmp_path / "log.sqlite") as log:
        yield log


@pytest.fixture
def forecasts(monkeypatch):
    """A list that grows with each forecast."""
    made, forecast = [], Quoter.forecast
    monkeypatch.setattr(Quoter, "forecast", lambda *args, **more: made.append(1) or forecast(*args, **more))
    return made


def test_a_shops_backlog_does_not_hold_up_its_neighbours_decision(log):
    reader = pipeline(log)
    log.append(replace(configured(quick_shop()), shop=shop) for shop in ("s", "neighbour"))
    log.append([*orders("s", range(5_000)), *orders("neighbour", [1])])
    while not log.of_type("neighbour", "quote.decided"):
        assert reader.step()
    assert len(said(log, "decisions")) < 1_000 and reader.unready() is None


def test_one_shops_waiting_requests_leave_threads_for_the_others(tmp_path, monkeypatch):
    waiting, over = [], Event()
    monkeypatch.setattr(quotes, "answer", lambda *_: waiting.append(1) or over.wait(60))
    with Gateway(tmp_path) as gateway, ThreadPoolExecutor(50) as clients:
        for _ in range(50):
            clients.submit(gateway.post, "quotes", {"steps": [{"work_center": "M1", "hours": 1}]})
        eventually(lambda: len(waiting) >= 40)
        answer = gateway.http.post("/v1/shops/other/events", json=[], timeout=20)
        over.set()
    assert answer.is_success


def test_after_a_start_a_shop_is_served_once_it_is_ready_and_readiness_tells_the_progress(log):
    log.append([*orders("small", [1]), *orders("large", range(12_000))])
    reader = listing(log)
    while "serves 1 of 2 shops" not in reader.unready():
        reader.step()
    with reader.shop("small", timeout=0) as small:
        assert small.orders == ["O1"]
    with pytest.raises(StorageError, match="still being read"), reader.shop("large", timeout=0):
        pass


def test_a_checkpoint_writes_only_the_shops_that_changed(log, monkeypatch):
    log.append([*orders("quiet", [1]), *orders("busy", [1])])
    reader, written = listing(log), set()
    reader.catch_up()
    log.append(orders("busy", [2]))
    monkeypatch.setattr(log, "store", lambda messages, slots: written.update(slots))
    reader.catch_up()
    reader.checkpoint()
    assert written == {"checkpoint/listing", "checkpoint/listing/busy"}


@pytest.mark.parametrize("seed", range(10))
def test_each_entry_is_handled_once_in_order_through_crashes_and_lost_checkpoints(log, seed, monkeypatch):
    monkeypatch.setattr(shop_queue, "_ROOM_BYTES", 3_000)
    monkeypatch.setattr(log_reader, "_PAGE", 9)
    monkeypatch.setattr(log_reader, "_TURN_ENTRIES", 3)
    monkeypatch.setattr(checkpointed, "_CHECKPOINT_ENTRIES", 10)
    rng, reader, counts = random.Random(seed), listing(log), dict.fromkeys("abc", 0)
    for _ in range(60):
        shop, more = rng.choice("abc"), rng.choice([1, 1, 20])
        log.append(orders(shop, range(counts[shop], counts[shop] + more)))
        counts[shop] += more
        for _ in range(rng.randrange(8)):
            reader.step()
        if rng.random() < 0.3:
            log.store((), {"checkpoint/listing" + rng.choice(["", "/a", "/b", "/unknown"]): b""})
            reader = listing(log)
    reader.catch_up()
    with reader.current() as shops:
        assert {shop: shops[shop].orders for shop in counts} == {
            shop: [f"O{n}" for n in range(count)] for shop, count in counts.items()
        }


def test_a_new_format_keeps_what_was_learned_and_forecasts_nothing_again(tmp_path, monkeypatch, forecasts):
    logs = [play(tmp_path / name, quick_shop(), 60) for name in ("same", "upgraded")]
    last = said(logs[0], "events")[-1]
    for log in logs:
        log.append([replace(arrived("next", 0, ("M1", 1.0)), shop="demo", time=last.time)])
    pipeline(logs[0]).catch_up()
    monkeypatch.setattr(log_reader, "CHECKPOINT_FORMAT", log_reader.CHECKPOINT_FORMAT + 1)
    forecasts.clear()
    pipeline(logs[1]).catch_up()
    assert len(forecasts) == 1
    assert said(logs[1], "decisions") == said(logs[0], "decisions")


def test_without_a_checkpoint_only_the_unanswered_are_forecast(tmp_path, monkeypatch, forecasts):
    monkeypatch.setattr(checkpointed, "_RELEARNED_ENTRIES", 0)
    log = play(tmp_path, quick_shop(), 30)
    log.store(orders("demo", ["unanswered"]), {"checkpoint/pipeline/demo": b""})
    forecasts.clear()
    pipeline(log).catch_up()
    assert len(forecasts) == 1 and said(log, "decisions")[-1].order == "Ounanswered"
