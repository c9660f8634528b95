"""Sets a later export's traveler against what is known: which rows are the same, new, or corrections."""

from collections.abc import Callable, Collection

from msgspec import Struct

from duecast.importing.travelers import Batch, Row, Traveler


class Standing(Struct):
    """How a batch stands to what was known before it."""

    batch: Batch
    newer: bool  # It brings later news than any before.
    snapshot: bool  # It repeats most of the steps that were waiting, so those that it lacks are gone.


def merge(known: Traveler, new: Traveler, standing: Standing, superseded: Collection[object]) -> Traveler:
    """A report that an export lacks is kept: the export may be a window. An older export changes no plan."""
    batch = standing.batch
    last = known.last
    stale = not batch.live and bool(batch.horizon and last and batch.horizon < last)
    was_cancelled = known.state == "cancelled" and all(row.state == "cancelled" for row in new.rows)
    reports, added = _reports(known, new, standing, superseded, stale)
    waiting = _plan_for(added, known)
    ahead = _ahead(known, new, waiting, standing, stale)
    rows = reports + ahead
    first, second = (known, new) if stale else (new, known)
    merged = Traveler(
        known.name,
        rows,
        first.ordered or second.ordered,
        first.due or second.due,
        first.part or second.part,
        second.quantity if first.quantity is None else first.quantity,
    )
    told = "cancelled" if was_cancelled else new.state or merged.told_state()
    lasting = known.state if known.state == "cancelled" or not added else None
    merged.state = known.state if stale else told or lasting
    if merged.state != "cancelled":
        for row in rows:
            row.void |= row.state == "cancelled"
    return merged


def _reports(
    known: Traveler, new: Traveler, standing: Standing, superseded: Collection[object], stale: bool
) -> tuple[list[Row], list[Row]]:
    """All of the reports, and those of them that are new."""
    absent = {row.key: row for row in known.reports}
    kept, fresh = [], []
    for row in new.reports:
        if earlier := absent.pop(row.key, None):
            kept.append(earlier if stale else _updated(earlier, row))
        else:
            fresh.append(row)
    restated = bool(kept) or standing.batch.live
    for corrects in _rules(restated, standing.batch.row_per_operation) if absent and fresh else ():
        unpaired = []
        for row in fresh:
            earlier = next((old for old in absent.values() if corrects(old, row)), None)
            if earlier is None:
                unpaired.append(row)
                continue
            del absent[earlier.key]
            outdated = (row.key in superseded and not standing.newer) or (earlier.end and not row.end)
            kept.append(earlier if outdated else _updated(earlier, row))
        fresh = unpaired
    added = [
        row
        for row in fresh
        if (standing.newer or row.key not in superseded or any(map(row.same_operation, kept)))
        and (row.end or not any(old.start == row.start and _alike(old, row) and old.end for old in kept))
    ]
    return [*absent.values(), *kept, *added], added


def _alike(old: Row, new: Row) -> bool:
    return old.same_operation(new) and old.same_machine(new)


def _rules(restated: bool, row_per_operation: bool) -> list[Callable[[Row, Row], object]]:
    """When a new row is a later version of a report that the export lacks. The surest come first."""
    rules: list[Callable[[Row, Row], object]] = [
        lambda old, new: (old.start, old.end) == (new.start, new.end) and (restated or _alike(old, new)),
        lambda old, new: _alike(old, new) and old.start and old.start == new.start,
        lambda old, new: _alike(old, new) and old.end and old.end == new.end,
        lambda old, new: _alike(old, new) and not old.end and not new.void and new.ended >= old.began,
    ]
    if restated:
        rules.append(
            lambda old, new: (
                old.same_operation(new)
                and not new.void
                and (
                    (old.began < new.ended and new.began < old.ended)
                    or (row_per_operation and new.number is not None and bool(old.rework) == bool(new.rework))
                )
            )
        )
    return rules


def _updated(old: Row, new: Row) -> Row:
    """What the new row does not say stays as it was."""
    new.origin = old.origin
    for field in ("number", "machine", "start", "planned", "rework"):
        if getattr(new, field) is None:
            setattr(new, field, getattr(old, field))
    return new


def _plan_for(added: list[Row], known: Traveler) -> list[Row]:
    """Give new reports the number and hours of their step. Returns the steps that still wait."""
    waiting = known.ahead
    previous = max(known.reports, key=Row.sequence, default=None)
    for row in sorted((row for row in added if not row.rework and not row.void), key=Row.sequence):
        goes_on = previous and previous.same_operation(row) and row.planned in (None, previous.planned)
        step = previous if goes_on else next((step for step in waiting if step.same_operation(row)), None)
        if step:
            waiting = [other for other in waiting if other is not step]
            row.number = step.number if row.number is None else row.number
            row.planned = step.planned if row.planned is None else row.planned
        previous = row
    return waiting


def _ahead(known: Traveler, new: Traveler, waiting: list[Row], standing: Standing, stale: bool) -> list[Row]:
    listed = new.ahead
    numbers = {row.number for row in new.rows if row.number is not None}
    before = {row.number for row in known.rows if row.number is not None}
    if not numbers or not before:
        return waiting if stale or not (listed or standing.snapshot) else listed
    if stale:
        return waiting + [
            row for row in listed if row.number is not None and not min(before) <= row.number <= max(before)
        ]
    hours = {row.number: row.planned for row in waiting}
    for row in listed:
        row.planned = hours.get(row.number) if row.planned is None else row.planned
    from_the_top = min(numbers) <= min(before)

    def dropped(number: int) -> bool:
        return standing.snapshot or (from_the_top and (bool(listed) or number < max(numbers)))

    return listed + [
        r for r in waiting if r.number is not None and r.number not in numbers and not dropped(r.number)
    ]
