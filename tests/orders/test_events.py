import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.state import ShopState
from duecast.storage.messages import decode, encode

GOOD = {
    "id": "e1",
    "type": "order.arrived",
    "time": "2025-07-01T08:00:00Z",
    "order": "WO-1",
    "steps": [{"work_center": "M1", "hours": 1.5}],
}


def test_an_event_is_stored_with_its_version_and_shop():
    event = ev.read_event(GOOD, "s")
    assert json.loads(encode(event)) == GOOD | {"v": 1, "shop": "s"}
    assert decode(encode(event)) == event


def test_an_event_without_an_id_gets_one_from_its_content():
    bare = {key: value for key, value in GOOD.items() if key != "id"}
    ids = [
        ev.read_event(data, "s").id for data in (bare, dict(reversed(bare.items())), bare | {"order": "X"})
    ]
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"steps": []}, "steps"),
        ({"steps": [{"work_center": "M1", "hours": -1}]}, r"steps\[0\].hours"),
        ({"steps": [{"work_center": "M1", "hours": float("nan")}]}, "hours"),
        ({"steps": [{"work_center": "M1", "hours": 1}] * 501}, "500"),
        ({"time": "yesterday"}, "time"),
        ({"time": "2025-07-01T08:00:00"}, "timezone"),
        ({"time": "0001-01-01T00:00:00+14:00"}, "outside the years"),
        ({"type": "order.exploded"}, "order.exploded"),
        ({"requsted": "2025-07-01T08:00:00Z"}, "requsted"),
        ({"v": 2}, r"\$.v"),
        ({"shop": "other"}, "other"),
    ],
)
def test_a_bad_event_is_refused_with_its_fault(change, named):
    with pytest.raises(DuecastError, match=named):
        ev.read_event(GOOD | change, "s")


@pytest.mark.parametrize("name", ["../x", "a/b", "a:b", "{a}", "a\n", "", "a" * 65, ".", "é"])
def test_a_shops_name_cannot_escape_into_a_path_or_a_key(name):
    with pytest.raises(DuecastError):
        ev.read_event(GOOD, name)


def test_deep_nesting_is_refused_but_brackets_in_text_are_not():
    with pytest.raises(DuecastError, match="nested"):
        ev.parse_json(b"[" * 1_000_000)
    with pytest.raises(DuecastError, match="250,000 objects"):
        ev.parse_json(b"[" + b"{}," * 300_000 + b"0]")
    assert ev.parse_json(json.dumps(['\\"' + "[" * 99]).encode()) == ['\\"' + "[" * 99]


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.datetimes().map(lambda d: f"{d.isoformat()}Z"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=6,
)
kinds = ev.ShopEvent.__args__
fields = st.sampled_from(sorted({field for kind in kinds for field in kind.__struct_fields__}))


@settings(max_examples=400)
@given(
    st.sampled_from(kinds),
    st.dictionaries(fields, values, max_size=2),
    st.integers(0, 200),
    st.binary(max_size=2),
)
def test_the_decoder_gives_an_event_or_a_clear_error(kind, changes, at, noise):
    data = {
        key: value for key, value in (GOOD | {"work_center": "M1"}).items() if key in kind.__struct_fields__
    }
    raw = json.dumps(data | {"type": kind.__struct_config__.tag} | changes).encode()
    with suppress(DuecastError):
        event = ev.read_event(ev.parse_json(raw[:at] + noise + raw[at:]), "s")
        assert decode(encode(event)) == event
        state = ShopState()
        state.apply(event)
        state.snapshot()
