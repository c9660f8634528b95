"""The kernel's heaps, run as plain Python, where NumPy checks every index."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from duecast.shop.paper import paper_shop
from duecast.simulation.compiled.kernel import heaps, memory
from duecast.simulation.compiled.kernel.state import AGENDA


def empty_state(orders):
    state = memory.allocate(memory.tables(paper_shop(), 0.0, 1.0), orders, orders)
    names = ("run", "heaps", "entries")
    return state._replace(**{name: getattr(state, name).view(np.recarray) for name in names})


@given(st.lists(st.sampled_from([0.0, 1.0, 2.5, 7.0]), min_size=1, max_size=40), st.data())
def test_whatever_is_removed_the_rest_come_by_key_and_of_equals_the_oldest_first(keys, data):
    state, waiting = empty_state(len(keys)), dict(enumerate(keys))
    for order in data.draw(st.permutations(list(waiting))):
        heaps.push(state, AGENDA, waiting[order], order)
    heap = state.heaps[AGENDA]

    def remove(place):
        own_rows = state.entries[: heap.start + heap.length]  # So a read past the heap's end raises.
        return heaps.remove(heap, own_rows, place)

    del waiting[remove(data.draw(st.integers(0, len(keys) - 1)))]
    assert [remove(0) for _ in waiting] == sorted(waiting, key=lambda order: (waiting[order], order))
