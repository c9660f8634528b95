from itertools import permutations

from duecast.orders.order import derive_order
from tests.stories import arrived, finished

REPORTS = [finished("A", hour + 1, center, start=hour) for hour, center in enumerate(["Saw", "Lathe"] * 2, 1)]


def visits(*events):
    return [(op.work_center, len(op.spells)) for op in derive_order(events).operations]


def test_interleaved_reports_make_no_new_operations_in_any_order_of_delivery():
    for reports in permutations(REPORTS):
        assert visits(*reports) == [("Saw", 2), ("Lathe", 2)]
        assert visits(arrived("A", 0, ("Saw", 2), ("Lathe", 2)), *reports) == [("Saw", 2), ("Lathe", 2)]


def test_a_return_after_more_than_a_day_is_a_new_operation():
    assert visits(*REPORTS, finished("A", 30, "Saw", start=29)) == [("Saw", 2), ("Lathe", 2), ("Saw", 1)]


def test_a_return_that_the_routing_has_is_its_next_step():
    arrival = arrived("A", 0, ("Saw", 1), ("Lathe", 2), ("Saw", 1))
    assert visits(arrival, *REPORTS) == [("Saw", 1), ("Lathe", 2), ("Saw", 1)]
