"""The Tryton recipe on the columns that it reads, and its command. `tests/erp` runs Tryton itself."""

import os
from datetime import timedelta

import pytest
from msgspec.structs import replace

from tests.services.feeds.recipes.following import FollowedErp, utc, work
from tests.support import duecast


@pytest.fixture(params=["postgresql", "sqlite"])
def erp(request, tmp_path):
    on_sqlite = request.param == "sqlite"
    url = f"sqlite:///{tmp_path / 'tryton.sqlite'}" if on_sqlite else request.getfixturevalue("postgres_url")
    with FollowedErp("tryton", url, tmp_path) as erp:
        yield erp


def test_a_cycle_ends_when_it_was_done_and_began_its_duration_earlier(erp):
    orders = erp.orders()
    assert {name: work(order) for name, order in orders.items()} == {
        "P1": ["Saw 04 08:30-04 10:00", "Turning 04 11:00-"],
        "P2": ["Saw", "Turning"],
    }
    first = orders["P1"]
    assert (utc(first.arrival), utc(first.requested)) == ("03 07:00", "20 22:59")
    assert (first.part, first.quantity, first.operations[1].spells[0].machine) == ("Shaft", 5, "Lathe 1")
    assert (first.status, orders["P2"].status) == ("released", "in_pool")


def test_an_order_stays_open_until_its_production_is_done(erp):
    erp.orders()
    erp.execute("""
        UPDATE production_work_cycle SET state = 'done', duration = '7200', write_date = '2025-03-04 13:00:01'
        WHERE id = 2;
        UPDATE production_work SET state = 'finished' WHERE id = 1""")
    assert erp.orders()["P1"].open
    erp.execute("UPDATE production SET state = 'done' WHERE id = 1")
    order = erp.orders()["P1"]
    assert (order.status, work(order)[1]) == ("completed", "Turning 04 11:00-04 13:00")


def test_a_cancelled_cycle_takes_back_its_start(erp):
    erp.orders()
    erp.execute("""
        UPDATE production_work_cycle SET state = 'cancelled', write_date = '2025-03-04 11:20:00' WHERE id = 2;
        UPDATE production_work SET state = 'draft' WHERE id = 1""")
    assert work(erp.orders()["P1"]) == ["Saw 04 08:30-04 10:00", "Turning"]


@pytest.mark.parametrize("state", ["cancelled", "draft"])
def test_an_order_whose_works_were_deleted_is_cancelled_until_it_has_new_ones(erp, state):
    erp.orders()
    erp.execute(f"UPDATE production SET state = '{state}' WHERE id = 2")
    erp.execute("DELETE FROM production_work WHERE production = 2")
    order = erp.orders()["P2"]
    assert (order.status, work(order)) == ("cancelled", ["Saw", "Turning"])
    erp.execute("UPDATE production SET state = 'waiting' WHERE id = 2")
    erp.execute("INSERT INTO production_work VALUES (5, 2, NULL, 2, 2, 'request')")
    order = erp.orders()["P2"]
    assert (order.status, work(order)) == ("in_pool", ["Turning"])


def test_a_shop_that_refuses_new_work_centers_still_hears_of_a_cancellation(erp):
    erp.orders()
    derived = erp.log.configured("default")
    strict = derived.definition.changed(new_work_centers="refuse")
    erp.log.append(
        [replace(derived, id="strict", time=derived.time + timedelta(seconds=1), definition=strict)]
    )
    erp.execute("UPDATE production SET state = 'cancelled' WHERE id = 2")
    erp.execute("DELETE FROM production_work WHERE production = 2")
    order = erp.orders()["P2"]
    assert (order.status, work(order)) == ("cancelled", ["Saw", "Turning"])


def test_an_order_that_never_had_work_adds_nothing(erp):
    erp.execute("DELETE FROM production_work WHERE production = 2")
    assert list(erp.orders()) == ["P1"]
    assert set(erp.log.configured("default").definition.names) == {"Saw", "Turning"}


def test_an_erp_with_no_orders_yet_can_be_followed(erp):
    erp.execute("DELETE FROM production")
    assert erp.orders() == {}


@pytest.mark.parametrize("erp", ["sqlite"], indirect=True)
@pytest.mark.parametrize("words", ["--recipe tryton URL", "--recipe=Tryton", "sql URL --recipe tryton"])
def test_the_command_takes_the_url_as_an_argument_or_a_variable(erp, words):
    env = os.environ | ({} if "URL" in words else {"DUECAST_SQL_URL": erp.url})
    given = [erp.url if word == "URL" else word for word in words.split()]
    done = duecast("feed", *given, "--once", "--data", erp.log.path.parent, env=env)
    assert done.returncode == 0, done.stderr
    assert {event.order for _, event in erp.log.of_type("default", "order.arrived")} == {"P1", "P2"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--recipe sap", "choose one of erpnext, odoo, tryton"),
        ("--recipe odoo", "reads postgresql, not sqlite"),
        ("--recipe tryton --query SELECT", "not both"),
        ("sql", "--query"),
    ],
)
def test_a_feed_that_cannot_work_says_why_and_makes_no_folder(tmp_path, words, cause):
    done = duecast("feed", *words.split(), f"sqlite:///{tmp_path / 'erp.db'}", "--data", tmp_path / "data")
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert cause in done.stderr
