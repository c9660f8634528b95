"""`duecast demo` is bounded and removable, and leaves the other shops in its folder alone."""

import pytest
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.shop.file import shop_text
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.embedded.demo import remove_demo
from duecast_services.runtime.embedded.folder import deciding
from duecast_services.runtime.embedded.pipeline import pipeline
from tests.servers import running
from tests.stories import arrived, configured, play, quick_shop
from tests.support import duecast, eventually

STREAMS = ["events", "decisions", "dead_letters"]


@pytest.fixture
def log(tmp_path):
    """Of a folder with the real shop "s", and one decided order in it."""
    with SqliteLog(tmp_path / "log.sqlite") as log:
        log.append([configured(quick_shop()), arrived("A", 0, ("M1", 1))])
        pipeline(log).catch_up()
        yield log


def test_the_demo_starts_afresh_at_its_bound_and_a_real_shop_beside_it_stays(log, tmp_path):
    real, said = log.read(STREAMS), tmp_path / "stderr"
    (tmp_path / "shop.toml").write_text(shop_text(quick_shop()))
    demo = ["demo", "--data", tmp_path, "--shop", tmp_path / "shop.toml", "--speed", 30, "--train-every", 0]
    with said.open("w") as stderr, running(*demo, "--orders", 40, stderr=stderr) as (process, _):
        eventually(lambda: said.read_text().count("starts afresh") >= 2)
        eventually(lambda: said.read_text().count("holds other shops too") >= 3)
        eventually(lambda: log.of_type("demo", "quote.decided"))
        process.terminate()
        assert process.wait(30) == 0
    assert len(log.of_type("demo", "order.arrived")) <= 40
    assert log.read(STREAMS, shop="s") == real
    assert "Traceback" not in said.read_text()


def test_removing_the_demo_frees_its_space_and_keeps_every_other_shop_and_cursor(log, tmp_path):
    real = log.read(STREAMS)
    play(tmp_path, quick_shop(), 200).close()
    log.store((), {"feed/s/source": b"progress"})
    head, size = log.head(), sum(path.stat().st_size for path in tmp_path.iterdir())

    assert "is removed" in duecast("demo", "--remove", "--data", tmp_path).stdout
    assert (log.shops(), log.read(STREAMS)) == (["s"], real)
    assert (log.slot("player/demo"), log.slot("feed/s/source")) == (None, b"progress")
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < size / 10
    assert not remove_demo(tmp_path)

    log.append([arrived("B", 1, ("M1", 1))])
    reader = pipeline(log)
    reader.catch_up()
    assert [decided.quote.order for _, decided in log.read(["decisions"], after=head)] == ["B"]
    with reader.current() as shops:
        assert list(shops) == ["s"]


def test_a_demo_that_was_removed_begins_again_as_it_did_at_first(tmp_path):
    def entries():
        with play(tmp_path, quick_shop(), 30) as log:
            return {(message.id, type(message)): message for _, message in log.read(STREAMS)}

    first = entries()
    assert remove_demo(tmp_path)
    assert entries() == first


def test_a_real_shop_named_demo_is_not_removed(log, tmp_path):
    log.append([replace(configured(quick_shop()), shop="demo")])
    with pytest.raises(DuecastError, match="real one"):
        remove_demo(tmp_path)
    assert log.shops() == ["demo", "s"]


def test_a_demo_that_is_running_is_not_removed(tmp_path):
    with play(tmp_path, quick_shop(), 5) as log, deciding(log):
        with pytest.raises(DuecastError, match="stop the Duecast process"):
            remove_demo(tmp_path)
        assert log.shops() == ["demo"]
