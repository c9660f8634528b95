import numpy as np
import pytest
from msgspec import structs

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.quoter import Quoter
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import EPOCH, to_moment
from duecast.shop.jobs import Job, Step
from duecast.shop.snapshot import Snapshot
from tests.forecasting.orders import SMALL, empty, live_through, small_shop, waiting
from tests.simulation.shops import routing

JOB, NOW = Job("new", routing((0, 1), (1.0, 2.0), SMALL)), 2_000.0


def noise(count, sigma=0.15):
    return np.exp(sigma * np.random.default_rng(0).standard_normal(count))


@pytest.fixture(scope="module")
def taught():
    """A quoter in a shop where orders take about 40 hours, of which the twin explains three."""
    shop = small_shop()
    quoter = Quoter(shop)
    live_through(quoter, shop, 40 * noise(120))
    return quoter


def closed(center, hours):
    return CapacityChange(work_center=center, machines=0, start=to_moment(NOW), end=to_moment(NOW + hours))


def with_material(hours):
    return JOB._replace(
        steps=(JOB.steps[0], structs.replace(JOB.steps[1], not_before=to_moment(NOW + hours)))
    )


@pytest.mark.parametrize(
    ("jobs", "job", "changes"),
    [
        pytest.param([], JOB, [closed("Saw", 200)], id="the first center is down"),
        pytest.param([], JOB, [closed("Mill", 200)], id="the last center is down"),
        pytest.param([], with_material(200), [], id="material"),
        pytest.param([waiting(f"B{i}", 0, 10.0, NOW, NOW) for i in range(20)], JOB, [], id="a backlog"),
    ],
)
def test_what_history_never_showed_moves_the_blend_as_it_moves_the_twin(taught, jobs, job, changes):
    shop = small_shop()
    usual = taught.forecast(empty(shop, NOW), JOB, track=False)
    moved = taught.forecast(Snapshot.of(shop, NOW, jobs), job, track=False, changes=changes)
    assert usual.weights["twin"] < 0.1 and usual.p50 - NOW == pytest.approx(40, rel=0.1)
    by_the_twin = moved.medians["twin"] - usual.medians["twin"]
    assert by_the_twin > 190
    assert [moved.p50 - usual.p50, moved.p90 - usual.p90] == pytest.approx([by_the_twin] * 2, rel=0.05)


def test_overtime_brings_the_blend_forward_as_it_does_the_twin():
    days = {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
    shop = small_shop(calendars={"days": days}, work_centers={"Saw": {"calendar": "days"}})
    quoter, job = Quoter(shop), Job("new", routing((0, 1), (6.0, 1.0), SMALL))
    requests = [job._replace(order=f"O{i}") for i in range(100)]
    live_through(quoter, shop, 150 * noise(100, 0.05), gap=24.0, requests=requests)
    saturday = next(at for at in range(2_400, 2_600) if to_moment(at).strftime("%a %H") == "Sat 06")
    overtime = CapacityChange(
        work_center="Saw", open=True, start=to_moment(saturday), end=to_moment(saturday + 8)
    )
    usual, sooner = (
        quoter.forecast(empty(shop, saturday), job, track=False, changes=c) for c in ([], [overtime])
    )
    assert usual.weights["twin"] < 0.2
    assert usual.p50 - sooner.p50 == pytest.approx(usual.medians["twin"] - sooner.medians["twin"], rel=0.1)
    assert usual.p50 - sooner.p50 > 40


def test_a_customers_approval_that_no_column_shows_is_learned():
    shop, customers = small_shop(), np.random.default_rng(1).integers(0, 8, 400)
    requests = [JOB._replace(order=f"O{i}", customer=f"C{one}") for i, one in enumerate(customers)]
    quoter = Quoter(shop)
    live_through(quoter, shop, (10 + 150 * (customers == 3)) * noise(400), requests=requests)
    slow, quick = (
        quoter.forecast(empty(shop, NOW), JOB._replace(customer=c), track=False) for c in ("C3", "C4")
    )
    assert [slow.p50 - NOW, quick.p50 - NOW] == pytest.approx([160, 10], rel=0.15)


def test_a_twin_that_is_exact_stays_exact_as_the_learners_join():
    shop, hours = small_shop(), np.random.default_rng(2).uniform(1, 4, 60)
    requests = [Job(f"O{i}", routing((0, 1), (one, 1.0), SMALL)) for i, one in enumerate(hours.tolist())]
    quoted = live_through(Quoter(shop), shop, hours + 1, gap=10.0, requests=requests)
    assert "forest" in quoted[-1].medians
    assert [forecast.p50 - forecast.as_of for forecast in quoted] == pytest.approx(hours + 1, abs=1 / 60)


def test_orders_that_never_close_do_not_make_quotes_run_away():
    shop, leads = small_shop(), 4 * noise(200)
    leads[::3] = 1e6
    last = live_through(Quoter(shop), shop, leads, gap=24.0)[-1]
    assert last.p50 - last.as_of < 8 and last.p90 - last.as_of < 100


def test_a_wait_is_learned_for_its_hand_over_and_serves_a_new_routing():
    """Orders wait three days at Mill after Saw, and not after Drill. None has gone Saw, Mill, Drill."""
    shop = small_shop(work_centers={"Drill": {}})
    events = [ev.ShopConfigured(v=1, id="shop", shop="s", time=EPOCH, definition=shop)]
    routings = [("Saw", "Mill"), ("Drill", "Mill"), ("Mill", "Drill")]
    for i in range(75):
        centers, at, about = routings[i % 3], 10.0 * i, {"v": 1, "shop": "s", "order": f"O{i}"}
        steps = tuple(Step(center, 1.0) for center in centers)
        events.append(ev.OrderArrived(id=f"O{i}", time=to_moment(at), steps=steps, **about))
        for step, center in enumerate(centers):
            at += 1 + 72 * (step == 1 and centers[0] == "Saw")
            events.append(
                ev.OperationFinished(id=f"O{i}-{step}", time=to_moment(at), work_center=center, **about)
            )
    quoter = EventQuoter()
    for event in sorted(events, key=lambda event: event.time):
        quoter.handle(event)

    def lead(*centers):
        job = Job("new", tuple(Step(center, 1.0) for center in centers))
        return quoter.quoter.forecast(empty(shop, NOW), job, track=False).medians["handovers"] - NOW

    assert lead("Saw", "Mill", "Drill") == pytest.approx(75, abs=3)
    assert lead("Drill", "Mill", "Drill") == pytest.approx(3, abs=3)


class Nobody:
    """A shop's state that has no news of any order."""

    shop, doubts = small_shop(), ()

    def order(self, name):
        return None


def test_a_history_teaches_another_quoter_as_much_and_only_once(taught):
    shop, other = small_shop(), Quoter(small_shop())
    leads = []
    for _ in range(2):
        other.adopt_history(taught.history(), Nobody())
        leads.append(other.forecast(empty(shop, NOW), JOB, track=False).p50 - NOW)
    assert leads == pytest.approx(
        [taught.forecast(empty(shop, NOW), JOB, track=False).p50 - NOW] * 2, rel=0.05
    )
    assert len(other._learned.outcomes.places) <= 120
    with pytest.raises(DuecastError, match="the learned history is damaged"):
        other.adopt_history(taught.history()[:-9], Nobody())


def test_a_restored_quoter_keeps_its_trees_and_weights(taught):
    shop, restored = small_shop(), Quoter(small_shop())
    restored.load(taught.save())
    snapshot = empty(shop, NOW)
    assert restored.forecast(snapshot, JOB, track=False) == taught.forecast(snapshot, JOB, track=False)
