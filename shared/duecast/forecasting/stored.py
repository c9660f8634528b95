"""What a quoter has learned, as bytes: for a checkpoint, and for a history that was learned elsewhere."""

import zlib
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Literal, TypeVar

import msgspec
import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

from duecast.errors import DuecastError
from duecast.forecasting.learned import Learned
from duecast.forecasting.outcomes import JUDGED, ROW, ROWS, Outcomes, Rows, code, new_row
from duecast.forecasting.quantiles import LEVELS, P50
from duecast.forecasting.registry import MEMBERS
from duecast.shop.shop import Shop

T = TypeVar("T")

_DERIVED = ("leaves", "lead", "elapsed", "done", "counts", "surprise")  # The fields that an update fills.
_RELEASED_FORMAT = 2  # That of release 0.1.0.


@dataclass
class _History:
    """Orders with their forecasts and outcomes. Logs keep it for good, so a change needs a new format."""

    format: Literal[1]
    now: float
    orders: list[str]
    columns: dict[str, NDArray]  # Of `ROW`.
    legs: dict[str, bytes]


def save(learned: Learned) -> bytes:
    outcomes = learned.outcomes
    return _encode(replace(learned, outcomes=Outcomes(outcomes.added, outcomes.orders, outcomes.rows)))


def load(saved: bytes) -> Learned:
    """What `save` gave, in this release or an earlier one."""
    fields = _decode(saved, dict[str, Any], "the quoter's saved state")
    if fields.get("format") == _RELEASED_FORMAT:
        return _from_release(fields)
    return _decode(saved, Learned, "the quoter's saved state")


def history(learned: Learned) -> bytes:
    """The orders that have been learned from, without anything that follows from them."""
    outcomes = learned.outcomes
    rows = outcomes.rows[list(outcomes.places.values())]
    columns = {name: rows[name] for name in ROW.names or () if name not in _DERIVED}
    return _encode(_History(1, learned.now, list(outcomes.places), columns, learned.handovers.legs))


def adopt_history(learned: Learned, saved: bytes) -> None:
    """Add a `history`'s orders. An order that was quoted here keeps its own row."""
    given, outcomes = _decode(saved, _History, "the learned history"), learned.outcomes
    rows = np.zeros(len(given.orders), ROW)
    for name, column in given.columns.items():
        rows[name] = column
    own = {order: place for order, place in outcomes.places.items() if _has_twin(outcomes.rows[place])}
    new = {order: place for place, order in enumerate(given.orders) if order not in own}
    own = {order: place for order, place in outcomes.places.items() if order not in new}
    orders, rows = [*new, *own], np.concatenate([rows[list(new.values())], outcomes.rows[list(own.values())]])
    kept = np.argsort(rows["arrival"], kind="stable")[-ROWS:]
    outcomes.replace([orders[place] for place in kept.tolist()], rows[kept])
    outcomes.added = max(outcomes.added, len(kept))
    legs = given.legs | learned.handovers.legs
    learned.handovers.legs = {order: legs[order] for order in outcomes.orders if order in legs}
    learned.now = max(learned.now, given.now)


def _has_twin(row: Rows) -> bool:
    return not np.isnan(row["usual"])


def _from_release(fields: dict[str, Any]) -> Learned:
    """Release 0.1.0 kept each forecaster's quotes, which give the weights and the feedback, but no traits."""
    ring, learned = (
        fields["outcomes"],
        Learned(msgspec.convert(fields["shop"], Shop), models=fields["models"]),
    )
    arrival, completion = (_unpack(np.ndarray, ring[name]) for name in ("arrival", "completion"))
    records = {
        name: (
            np.expm1(_unpack(np.ndarray, one["records"])[:, : len(LEVELS)]),
            _unpack(np.ndarray, one["trust"]),
        )
        for name, one in sorted(fields["calibrations"].items(), key=lambda item: -MEMBERS.index(item[0]))
    }
    for order, place in sorted(ring["rows"].items(), key=lambda item: arrival[item[1]]):
        row = new_row()
        row["arrival"], row["completion"] = arrival[place], completion[place]
        row["last_center"] = code(ring["last_center"][place])
        for name, (leads, trust) in records.items():  # The best comes last, and stands for the quote.
            if trust[place]:
                row["quoted"], row["members"][0, MEMBERS.index(name)] = leads[place], leads[place, JUDGED]
                row["own"][0, MEMBERS.index(name)] = leads[place, P50]
        learned.outcomes.add(order, row)
    learned.tracked, learned.now = fields["tracked"], fields["now"]
    if learned.now > -inf:
        learned.settle()
    return learned


def _encode(value: object) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(value, enc_hook=_pack), 1)


def _decode(saved: bytes, kind: type[T], what: str) -> T:
    try:
        return msgspec.msgpack.decode(zlib.decompress(saved), type=kind, dec_hook=_unpack)
    except (zlib.error, ValueError, TypeError) as error:
        raise DuecastError(f"{what} is damaged, or of another version: {error}") from None


def _pack(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value.item()
    return dtype_to_descr(value.dtype), value.shape, value.tobytes()


def _unpack(_: type, packed: Any) -> np.ndarray:
    kind, shape, content = packed
    if isinstance(kind, list):  # Of a record: each field's name, type and perhaps shape.
        kind = [(*field[:2], *map(tuple, field[2:])) for field in kind]
    return np.frombuffer(content, descr_to_dtype(kind)).reshape(shape).copy()
