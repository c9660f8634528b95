import json

from duecast.orders import events as ev
from duecast.shop.clock import EPOCH
from tests.services.feeds.imported import OPEN_SHOP, TROUBLE


def test_an_import_is_taken_back_on_kafka_and_can_be_made_again(plant):
    def run(*args):
        done = plant.duecast(*args, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def picture():
        quote = run("quote", "--step", "Mill=1")
        return quote["as_of"], quote["p50"], quote["p90"], quote["basis"]["loads"]

    with plant.log() as log:
        log.append([ev.ShopConfigured(v=1, id="shop", shop="default", time=EPOCH, definition=OPEN_SHOP)])
    plant.start_workers()
    run("import", TROUBLE / "base.csv")
    before = picture()
    later = "import", TROUBLE / "order_vanished.csv", "--all-open-orders"
    stored = run(*later)["new_events"]
    changed = picture()
    assert changed != before
    assert run("undo")["open_orders"] == 2
    assert picture() == before
    assert run(*later)["new_events"] == stored
    assert picture() == changed
