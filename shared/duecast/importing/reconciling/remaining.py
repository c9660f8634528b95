"""How much of an operation is left, by its hours remaining, its pieces made, or its hours worked."""

from duecast.importing.travelers import Row

_SHORT = 0.9  # A lot that has made more than this share may only have had scrap.


def share_made(rows: list[Row], quantity: float | None) -> float | None:
    """The share of the lot that an operation's rows have made, if each of them says."""
    counts = [row.made for row in rows if row.made is not None]
    lot = rows[-1].pieces or quantity
    if not counts or not lot:
        return None
    # A count that only rises, and whose sum passes the lot, is a running total.
    is_total = rows[-1].made_so_far or (sum(counts) > lot / _SHORT and counts == sorted(counts))
    return min((max(counts) if is_total else sum(counts)) / lot, 1.0)


def hours_left(rows: list[Row], quantity: float | None) -> float | None:
    """The planned hours that an unfinished operation has left after its rows, if they show it."""
    last = rows[-1]
    if last.remaining:
        return last.remaining
    planned = max((row.planned for row in rows if row.planned is not None), default=None)
    share = share_made(rows, quantity)
    if planned is None:
        return None
    if not share:
        return None if last.worked is None else round(max(planned - last.worked, 0.0), 6)
    run = max(planned - (last.setup or 0), 0.0)
    # An earlier export's reports are stored with what remained after them, and not with their pieces.
    before = next((row.remaining for row in reversed(rows) if row.made is None and row.remaining), None)
    if before is None or last.made_so_far:
        before = run
    return round(max(before - run * share, 0.0), 6)


def falls_short(rows: list[Row], quantity: float | None) -> bool:
    """Whether an operation with a plan has made some of its lot, but too little to be finished."""
    share, planned = share_made(rows, quantity), rows[-1].planned
    if not share or not planned or share >= _SHORT:
        return False
    whole = rows[-1].made_so_far or all(row.made is not None or row.remaining for row in rows)
    return whole and (hours_left(rows, quantity) or 0) > (1 - _SHORT) * (planned - (rows[-1].setup or 0))
