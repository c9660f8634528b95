"""`duecast feed --recipe tryton` beside `duecast serve`, on a real Tryton with synthetic orders."""

import random
import time
from datetime import UTC, date, datetime, timedelta

import pytest

from deploy.local import servers
from duecast.orders.order import derive_orders
from duecast.shop.clock import to_hours
from duecast_services.runtime.embedded.folder import open_folder
from tests.erp.tryton import ROUTINGS, WORK_CENTERS, running_tryton
from tests.servers import running
from tests.support import DUECAST, duecast, eventually

DUE = date.today() + timedelta(days=14)
# First come, first served: by due date, the enquiry would overtake the load that it is to show.
SETTINGS = 'format = 1\ntimezone = "Europe/Rome"\ndispatch.rule = "fcfs"'
ENQUIRY = {"steps": [{"work_center": "Sawing", "hours": 1}, {"work_center": "Turning", "hours": 2}]}


class FollowedShop:
    """The feed's process, and the shop as its log shows it."""

    def __init__(self, tryton, folder):
        self.data = folder / "data"
        self.log = open_folder(self.data, create=True)
        self.command = ["feed", "--recipe", "tryton", "--timezone", "Europe/Rome", "--data", str(self.data)]
        self.env = servers.inherited() | {"DUECAST_SQL_URL": tryton.url}
        command = [*DUECAST, *self.command, "--every", "0.2"]
        self.feed = servers.Process(command, *servers.free_ports(1), folder / "feed.log", self.env)
        self.delays = []

    def orders(self):
        return {order.name: order for order in derive_orders(self.log.events("default"))}

    def state_machines(self):
        """Put Tryton's machines into force. A history booked in a minute cannot show their number."""
        assert set(self.log.configured("default").definition.names) == set(WORK_CENTERS)
        centers = [f"[work_centers.{name}]\nmachines = {len(own)}" for name, own in WORK_CENTERS.items()]
        (self.data / "shop.toml").write_text("\n".join([SETTINGS, *centers]))
        done = duecast("configure", self.data / "shop.toml", "--data", self.data)
        assert done.returncode == 0, done.stderr

    def sees(self, number, check):
        """The order, once it passes the check."""

        def passes():
            assert self.feed.running, self.feed.said()
            order = self.orders().get(number)
            return order if order and check(order) else None

        began = time.monotonic()
        order = eventually(passes)
        self.delays.append(time.monotonic() - began)
        return order


def make(tryton, part, rng):
    """Book a whole order. Cycles cannot be back-dated, so their durations are typed in."""
    number = tryton.order(part, rng.randint(1, 20), DUE)
    tryton.click(number, "assign_try", "run")
    for step in range(len(ROUTINGS[part])):
        tryton.start(number, step)
        tryton.stop(number, step, timedelta(minutes=rng.randint(30, 120)))
    tryton.click(number, "do")
    return number


def quoted_hours(http):
    """The median lead time that is quoted for a new order."""
    quote = http.post("/v1/shops/default/quotes", json=ENQUIRY).raise_for_status().json()
    return (datetime.fromisoformat(quote["p50"]) - datetime.fromisoformat(quote["as_of"])) / timedelta(
        hours=1
    )


def turning_load(http):
    loads = http.get("/v1/shops/default/workload").raise_for_status().json()["work_centers"]["Turning"]
    return loads["pool_load"] + loads["shop_load"]


@pytest.mark.timeout(1800)  # On a busy machine Tryton takes five minutes to make its database.
@pytest.mark.parametrize("database", ["postgresql", "sqlite"])
def test_the_feed_follows_tryton_to_a_quote_through_a_cancellation_and_a_restart(database, tmp_path):
    rng = random.Random(0)
    with running_tryton(database, tmp_path) as tryton:
        shop = FollowedShop(tryton, tmp_path)
        serve = ["serve", "--data", shop.data, "--train-every", 0]
        with shop.log, shop.feed:
            with running(*serve) as (_, http):
                made = [make(tryton, part, rng) for part in list(ROUTINGS) * 10]
                shop.sees(made[-1], lambda order: order.status == "completed")
                shop.state_machines()
                idle = quoted_hours(http)
                assert turning_load(http) == 0

                waiting = [tryton.order("Shaft", 5, DUE) for _ in range(12)]
                last = shop.sees(waiting[-1], lambda order: order.status == "in_pool")
                assert [op.work_center for op in last.operations] == ROUTINGS["Shaft"]
                assert (last.part, last.quantity) == ("Shaft", 5)
                assert last.arrival == pytest.approx(to_hours(datetime.now(UTC)), abs=0.1)
                busy, load = quoted_hours(http), turning_load(http)
                assert busy > idle + 5 and load > 0

                timed, scrapped, withdrawn, *unwanted = waiting
                tryton.click(timed, "assign_try", "run")
                tryton.start(timed, 0)
                shop.sees(timed, lambda order: order.operations[0].running_since)
                tryton.cancel_cycle(timed, 0)
                shop.sees(timed, lambda order: not order.operations[0].spells)
                tryton.start(timed, 0)
                shop.sees(timed, lambda order: order.operations[0].running_since)

                tryton.click(scrapped, "assign_try", "run")
                tryton.start(scrapped, 0)
                tryton.stop(scrapped, 0, timedelta(hours=1))
                shop.sees(scrapped, lambda order: order.operations[0].done)
                for number in [scrapped, *unwanted[:4]]:
                    tryton.click(number, "cancel")
                    shop.sees(number, lambda order: order.status == "cancelled")
                tryton.click(withdrawn, "draft")
                shop.sees(withdrawn, lambda order: order.status == "cancelled")
                eased = quoted_hours(http)
                assert idle < eased < busy and 0 < turning_load(http) < load
                shop.feed.kill()

            # Both were killed. Work goes on in Tryton meanwhile.
            tryton.stop(timed, 0)
            tryton.click(withdrawn, "wait")
            for number in unwanted[4:]:
                tryton.click(number, "cancel")
            made.append(make(tryton, "Spacer", rng))
            shop.feed.start()
            with running(*serve) as (_, http):
                shop.sees(made[-1], lambda order: order.status == "completed")
                again = quoted_hours(http)
                assert again < eased
            shop.feed.stop()

            orders, worked = shop.orders(), tryton.hours_by_order()
            expected = dict.fromkeys(made, "completed") | dict.fromkeys([scrapped, *unwanted], "cancelled")
            expected |= {timed: "released", withdrawn: "in_pool"}
            assert {name: order.status for name, order in orders.items()} == expected
            for name, order in orders.items():
                hours = [spell.end - spell.start for op in order.operations for spell in op.spells]
                assert sorted(hours) == pytest.approx(sorted(worked.get(name, [])), abs=1 / 3600), name
            assert shop.log.read(["dead_letters"]) == []
            events = list(shop.log.events("default"))
            assert duecast(*shop.command, "--once", env=shop.env).returncode == 0
            assert list(shop.log.events("default")) == events

    print(
        f"\nTryton on {database}: {len(orders)} orders and {sum(map(len, worked.values()))} cycles."
        f" A booking showed within {max(shop.delays):.1f} s. Hours quoted: {idle:.1f} when idle,"
        f" {busy:.1f} when busy, {eased:.1f} after cancellations, {again:.1f} after the restart."
    )
