"""The embedded runtime through kills, restarts and a full disk."""

import itertools
import random
import shutil
import signal
import sqlite3
import threading
from contextlib import closing, suppress

import httpx
import pytest
from msgspec.msgpack import encode

from duecast.shop.file import shop_text
from duecast.storage.messages import Decided
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime import log_reader
from duecast_services.runtime.checkpointed import Checkpoint
from duecast_services.runtime.embedded.pipeline import pipeline
from tests.servers import running
from tests.stories import configured, fold, loads, play, quick_shop, said
from tests.support import duecast, duecast_json, eventually

SLOT = "checkpoint/pipeline/demo"


def post(http, number):
    event = {
        "id": f"e{number}",
        "type": "order.arrived",
        "time": "2025-07-01T08:00:00Z",
        "order": f"O{number}",
    }
    done = {
        "id": f"d{number}",
        "type": "order.completed",
        "time": "2025-07-01T12:00:00Z",
        "order": f"O{number}",
    }
    return http.post(
        "/v1/shops/s/events", json=[event | {"steps": [{"work_center": "M1", "hours": 1}]}, done]
    )


@pytest.fixture
def folder(tmp_path):
    with SqliteLog(tmp_path / "log.sqlite") as log:
        log.append([configured(quick_shop())])
    return tmp_path


@pytest.mark.parametrize("seed", [1, 2])
def test_an_acknowledged_event_survives_25_kills_at_random_moments(folder, seed):
    rng, numbers, acknowledged = random.Random(seed), itertools.count(), set()
    for _ in range(25):
        with (
            running("serve", "--data", folder, "--train-every", 0, forked=True) as (process, http),
            suppress(httpx.TransportError),
        ):
            for sent, number in enumerate(numbers):
                post(http, number).raise_for_status()
                acknowledged.add(f"e{number}")
                if sent == 0:
                    threading.Timer(rng.uniform(0, 0.15), process.kill).start()
    with SqliteLog(folder / "log.sqlite") as log:
        before = said(log, "decisions")
        pipeline(log).catch_up()
        stored = {event.id for event in said(log, "events") if event.type == "order.arrived"}
        decisions = said(log, "decisions")
    assert len(acknowledged) >= 25 and acknowledged <= stored
    assert sorted(d.id for d in decisions if isinstance(d, Decided)) == sorted(stored)
    assert decisions[: len(before)] == before


def test_the_demo_goes_on_after_a_kill_as_if_nothing_had_happened(tmp_path):
    (tmp_path / "shop.toml").write_text(shop_text(quick_shop()))
    demo = [
        "demo",
        "--data",
        tmp_path / "killed",
        "--shop",
        tmp_path / "shop.toml",
        "--speed",
        0,
        "--train-every",
        0,
    ]
    for wanted in (500, 3_000, 6_000):
        with running(*demo, forked=True) as (_, http):
            eventually(lambda: http.get("/v1/shops/demo").json()["events"] > wanted)  # noqa: B023
    with SqliteLog(tmp_path / "killed" / "log.sqlite") as log:
        killed = said(log, "events")
    (tmp_path / "calm").mkdir()
    SqliteLog(tmp_path / "calm" / "log.sqlite").append(killed[:1])
    calm = said(play(tmp_path / "calm", quick_shop(), 400), "events")
    assert killed[:5_000] == calm[:5_000]


def test_a_restart_reads_only_what_follows_the_checkpoint(tmp_path):
    log = play(tmp_path, quick_shop(), 100)
    expected = loads(fold(*said(log, "events")))
    with closing(sqlite3.connect(log.path)) as db, db:
        db.execute("UPDATE log SET body = 'unreadable' WHERE seq < (SELECT max(seq) - 300 FROM log)")
    restarted = pipeline(log)
    restarted.catch_up()
    with restarted.current() as shops:
        assert loads(shops["demo"].workload.state) == expected != {}


@pytest.mark.parametrize("fault", ["damaged", "from another release"])
def test_an_unusable_checkpoint_is_rebuilt_from_the_log(tmp_path, monkeypatch, caplog, fault):
    log = play(tmp_path, quick_shop(), 50)
    decisions = said(log, "decisions")
    caplog.set_level("INFO")
    if fault == "damaged":
        log.store((), {SLOT: encode(Checkpoint(log_reader.CHECKPOINT_FORMAT, log.head(), b"damaged"))})
    else:
        monkeypatch.setattr(log_reader, "CHECKPOINT_FORMAT", log_reader.CHECKPOINT_FORMAT + 1)
    rebuilt = pipeline(log)
    rebuilt.catch_up()
    with rebuilt.current() as shops:
        assert loads(shops["demo"].workload.state) == loads(fold(*said(log, "events")))
    assert said(log, "decisions") == decisions and "rebuilds from the log" in caplog.text


def test_a_full_disk_is_told_and_the_server_goes_on_once_there_is_room(folder):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit another process's file size")
    with running("serve", "--data", folder, "--train-every", 0) as (process, http):
        post(http, 0).raise_for_status()
        _, hard = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (300_000, hard))
        number, refusal = next((n, answer) for n in range(1, 2_000) if (answer := post(http, n)).is_error)
        assert refusal.status_code == 503 and "disk" in refusal.json()["detail"]
        assert http.get("/v1/shops/s").json()["events"] == 1 + 2 * number
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (hard, hard))
        assert post(http, number).json()["accepted"] == 2
        eventually(lambda: http.get(f"/v1/shops/s/orders/O{number}").json()["quote"])


def test_one_process_decides_while_others_ask_and_back_up(folder, tmp_path_factory):
    copy = tmp_path_factory.mktemp("backups") / "monday"
    with running("serve", "--data", folder, "--train-every", 0) as (process, http):
        post(http, 1).raise_for_status()
        second = duecast("serve", "--data", folder, "--port", 0)
        assert second.returncode == 1 and "already at work" in second.stderr
        live = duecast_json("quote", "--data", folder, "--step", "M1=2")
        assert duecast("backup", copy, "--data", folder).returncode == 0
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    shutil.rmtree(folder)
    assert duecast_json("quote", "--data", copy, "--step", "M1=2")["p90"] == live["p90"]
    assert "already exists" in duecast("backup", copy, "--data", copy).stderr
