"""Sets a later export's traveler against what is known: which rows are the same, new, or corrections."""

from collections.abc import Callable, Collection

from msgspec import Struct

from duecast.importing.travelers import ORDER_DETAILS, Batch, Row, Traveler

# Whether the second row is a later version of the first.
_Corrects = Callable[[Row, Row], object]


class BatchComparison(Struct):
    """A batch, and how it compares with what was known before it."""

    batch: Batch
    newer: bool  # It brings later news than any before.
    snapshot: bool  # It repeats most of the steps that were waiting, so those that it lacks are gone.


def is_snapshot(known: dict[str, Traveler], batch: Batch) -> bool:
    """Whether a batch shows the whole remaining plan of its orders, of which `known` were known before."""
    if batch.live or not batch.shows_plan:
        return batch.live
    waiting = listed = 0
    for name, traveler in known.items():
        for step in traveler.ahead:
            waiting += 1
            listed += any(map(step.same_operation, batch.travelers[name].rows))
    return waiting > 0 and listed >= 0.8 * waiting


def merge(
    known: Traveler, new: Traveler, compared: BatchComparison, superseded: Collection[object]
) -> Traveler:
    """One traveler from what was known of an order and what an export shows of it.

    A report that the export lacks is kept, since the export may be a window. An older export changes no plan.
    `superseded` has the keys of the reports that were corrected or taken back before.
    """
    batch, last = compared.batch, known.last
    stale = not batch.live and bool(batch.latest and last and batch.latest < last)
    still_cancelled = known.state == "cancelled" and all(row.state == "cancelled" for row in new.rows)
    reports, added = _reports(known, new, compared, superseded, stale)
    waiting = _plan_for(added, known)
    merged = Traveler(known.name, reports + _ahead(known, new, waiting, compared, stale))
    preferred, other = (known, new) if stale else (new, known)
    for field in ("ordered", "due", *ORDER_DETAILS):
        value = getattr(preferred, field)
        setattr(merged, field, getattr(other, field) if value is None else value)
    if stale or still_cancelled:
        merged.state = known.state
    else:
        lasting = known.state if known.state == "cancelled" or not added else None
        merged.state = new.state or merged.state_of_rows() or lasting
    if merged.state != "cancelled":
        for row in merged.rows:
            row.void |= row.state == "cancelled"
    return merged


def _reports(
    known: Traveler, new: Traveler, compared: BatchComparison, superseded: Collection[object], stale: bool
) -> tuple[list[Row], list[Row]]:
    """All of the reports, and those of them that are new."""
    absent = {row.key: row for row in known.reports}
    kept, fresh = [], []
    for row in new.reports:
        if earlier := absent.pop(row.key, None):
            kept.append(earlier if stale else row.inherit(earlier))
        else:
            fresh.append(row)
    restated = bool(kept) or compared.batch.live
    rules = _correction_rules(restated, compared.batch.row_per_operation) if absent and fresh else []
    for corrects in rules:
        unpaired = []
        for row in fresh:
            earlier = next((old for old in absent.values() if corrects(old, row)), None)
            if earlier is None:
                unpaired.append(row)
                continue
            del absent[earlier.key]
            outdated = (row.key in superseded and not compared.newer) or (earlier.end and not row.end)
            kept.append(earlier if outdated else row.inherit(earlier))
        fresh = unpaired
    added = []
    for row in fresh:
        taken_back = not compared.newer and row.key in superseded and not any(map(row.same_operation, kept))
        ended_since = not row.end and any(
            old.start == row.start and _alike(old, row) and old.end for old in kept
        )
        if not taken_back and not ended_since:
            added.append(row)
    return [*absent.values(), *kept, *added], added


def _alike(old: Row, new: Row) -> bool:
    return old.same_operation(new) and old.same_machine(new)


def _correction_rules(restated: bool, row_per_operation: bool) -> list[_Corrects]:
    """The signs that a new row is a later version of a report that the export lacks, surest first.

    `restated` says that the export repeats other reports of the order, so it is no mere list of additions.
    """

    def same_times(old: Row, new: Row) -> object:
        return (old.start, old.end) == (new.start, new.end) and (restated or _alike(old, new))

    def same_start(old: Row, new: Row) -> object:
        return _alike(old, new) and old.start and old.start == new.start

    def same_end(old: Row, new: Row) -> object:
        return _alike(old, new) and old.end and old.end == new.end

    def follows_open_start(old: Row, new: Row) -> object:
        return _alike(old, new) and not old.end and not new.void and new.ended >= old.began

    def same_work(old: Row, new: Row) -> object:
        if new.void or not old.same_operation(new):
            return False
        overlaps = old.began < new.ended and new.began < old.ended
        only_row = row_per_operation and new.number is not None and bool(old.rework) == bool(new.rework)
        return overlaps or only_row

    rules: list[_Corrects] = [same_times, same_start, same_end, follows_open_start]
    return [*rules, same_work] if restated else rules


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
            row.take_plan(step)
        previous = row
    return waiting


def _ahead(
    known: Traveler, new: Traveler, waiting: list[Row], compared: BatchComparison, stale: bool
) -> list[Row]:
    """The steps still to come: those that the export lists, and the `waiting` ones that it does not drop."""
    listed = new.ahead
    numbers = {row.number for row in new.rows if row.number is not None}
    before = {row.number for row in known.rows if row.number is not None}
    if not numbers or not before:
        replans = not stale and (listed or compared.snapshot)
        return listed if replans else waiting
    if stale:
        covered = range(min(before), max(before) + 1)
        return waiting + [row for row in listed if row.number is not None and row.number not in covered]
    by_number = {row.number: row for row in waiting}
    for row in listed:
        if row.number in by_number:
            row.take_plan(by_number[row.number])
    from_the_top = min(numbers) <= min(before)

    def stays(number: int | None) -> bool:
        """Whether a waiting step lies outside the part of the routing that the export shows."""
        if number is None or number in numbers or compared.snapshot:
            return False
        return not (from_the_top and (listed or number < max(numbers)))

    return listed + [row for row in waiting if stays(row.number)]
