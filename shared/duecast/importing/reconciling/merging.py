"""Sets a later export's traveler against what is known: which rows are the same, new, or corrections."""

from collections.abc import Callable, Collection
from datetime import datetime

from msgspec import Struct

from duecast.importing.quality import QualityReport
from duecast.importing.travelers import NO_DATE, ORDER_DETAILS, ORDER_FIELDS, Batch, Row, Traveler

# Whether the second row is a later version of the first.
_Corrects = Callable[[Row, Row], object]


class BatchComparison(Struct):
    """A batch, and how it compares with what was known before it.

    What a batch says counts, however old its times are, unless it is an earlier state of what is known.
    """

    batch: Batch
    newer: bool  # It brings later news than any before, or is known to be the newest.
    behind: bool  # Its news ends before what is known.
    earlier_state: bool  # It is behind, and lists work as still to do that was reported after its end.
    snapshot: bool  # It repeats most of the steps that were waiting, so those that it lacks are gone.
    since: datetime | None  # When its first report began. It may leave out the reports before that.
    restates: bool  # It repeats reports that are known, so it is no mere list of additions.
    overruled: set[str] = set()  # The orders for which what is known was kept against it.
    reopened: set[str] = set()  # The orders of which it takes back a report.

    def explain(self, report: QualityReport) -> None:
        """Say what was taken back, and where the batch and the log disagree."""
        if self.reopened:
            report.warn(
                f"{self.batch.name} lists work as still to do that was stored as begun or finished, so that"
                f" was taken back for {_listed(self.reopened)}. If the file is old, run `duecast undo`."
            )
        if self.overruled:
            report.warn(
                f"{self.batch.name} and what is stored disagree about {_listed(self.overruled)}. The file"
                " looks older, so what is stored was kept. If the file is right, import it again with"
                " --newest."
            )


def _listed(orders: set[str]) -> str:
    more = f" and {len(orders) - 10:,} more" if len(orders) > 10 else ""
    return ", ".join(sorted(orders)[:10]) + more


def compare(known: dict[str, Traveler], batch: Batch, latest: datetime) -> BatchComparison:
    """Set a batch against the `known` versions of its orders. `latest` is the time of the latest news."""
    newest, end = batch.live or batch.newest, batch.latest
    behind = not newest and end is not None and end < latest
    undone = [
        (name, row)
        for name, traveler in (known.items() if behind else ())
        for row in _shown_as_undone(traveler, batch.travelers[name])
        if row.ended > end
    ]
    # One finish that is the latest news of all is more likely taken back than a sign of an old file.
    operations = {(name, row.number, row.center) for name, row in undone}
    earlier_state = len(operations) > 1 or bool(undone and max(row.ended for _, row in undone) < latest)
    reports = (row for traveler in batch.travelers.values() for row in traveler.reports) if known else ()
    since = min((row.began for row in reports), default=None)
    newer = newest or (end is not None and end > latest)
    restates = any(
        not {row.key for row in traveler.reports}.isdisjoint(row.key for row in batch.travelers[name].reports)
        for name, traveler in known.items()
    )
    return BatchComparison(batch, newer, behind, earlier_state, is_snapshot(known, batch), since, restates)


def _shown_as_undone(known: Traveler, new: Traveler) -> list[Row]:
    """The imported reports of work that an export lists as not begun, or as not ended."""
    waiting = [
        row for row in new.ahead if not (row.from_routing or row.void or row.state in ("done", "cancelled"))
    ]
    running = [row for row in new.rows if row.start and not row.end and row.state != "done"]
    if not waiting and not running:
        return []
    restated = new.reports
    keys = {row.key for row in restated}
    unnumbered = [row for row in known.ahead if row.number is None]

    def is_undone(old: Row) -> bool:
        if any(old.end and old.start == row.start and _alike(old, row) for row in running):
            return not any(row.end == old.end and _alike(old, row) for row in restated)
        same = [row for row in waiting if old.same_operation(row) and bool(row.rework) == bool(old.rework)]
        still_to_come = sum(row.center == old.center for row in unnumbered)
        reported = any(old.same_operation(row) and bool(row.rework) == bool(old.rework) for row in restated)
        return len(same) > still_to_come and not reported

    return [row for row in known.reports if row.imported and row.key not in keys and is_undone(row)]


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

    A report that the export lacks is kept, since the export may be a window, unless the export lists its step
    as still to do. `superseded` has the keys of the reports, dates and hours that were corrected before.
    """
    stale = compared.earlier_state
    _take_back(known, new, compared)
    if compared.behind:
        _keep_corrections(known, new, compared, superseded)
    if new.quantity is not None and new.quantity != known.quantity and not stale:
        known.rescale(new.quantity)
    cancelled_rows = bool(new.rows) and all(row.state == "cancelled" for row in new.rows)
    still_cancelled = known.state == "cancelled" and cancelled_rows
    reports, added = _reports(known, new, compared, superseded, stale)
    waiting = _plan_for(added, known)
    merged = Traveler(known.name, reports + _ahead(known, new, waiting, compared, stale))
    preferred, other = (known, new) if stale else (new, known)
    for field in ORDER_FIELDS:
        value = getattr(preferred, field)
        setattr(merged, field, getattr(other, field) if value is None else value)
    # An export of reports that ends before this order's last one cannot know how the order stands.
    end = compared.batch.latest
    if compared.behind and new.reports and any(row.ended > end for row in reports):
        stale = stale or new.state not in ("done", "cancelled")
    if stale or still_cancelled:
        merged.state = known.state
    else:
        goes_on = added or known.name in compared.reopened or any(row.rework for row in new.ahead)
        lasting = known.state if known.state == "cancelled" or not goes_on else None
        merged.state = new.state or merged.state_of_rows() or lasting
    if merged.state != "cancelled":
        for row in merged.rows:
            row.void |= row.state == "cancelled"
    return merged


def _take_back(known: Traveler, new: Traveler, compared: BatchComparison) -> None:
    """Remove from `known` the reports of work that the export lists as still to do."""
    undone = _shown_as_undone(known, new)
    if not compared.batch.newest and not compared.batch.live and compared.since:
        said_to_wait = [row for row in new.ahead if row.state == "waiting"]
        undone = [r for r in undone if r.ended >= compared.since or any(map(r.same_operation, said_to_wait))]
    if compared.earlier_state and (undone or _differs_in_plan(known, new)):
        compared.overruled.add(known.name)
    elif undone:
        compared.reopened.add(known.name)
        known.rows = [row for row in known.rows if not any(row is gone for gone in undone)]
        for row in new.rows:
            row.take_plan(next(filter(row.same_operation, undone), row))


def _differs_in_plan(known: Traveler, new: Traveler) -> bool:
    hours = {row.key[:2]: row.planned for row in known.rows}
    rerouted = any(row.planned not in (None, hours.get(row.key[:2], row.planned)) for row in new.rows)
    return rerouted or new.due not in (None, known.due)


def _keep_corrections(
    known: Traveler, new: Traveler, compared: BatchComparison, superseded: Collection[object]
) -> None:
    """Clear from an export that is behind the dates, details and hours that have been changed since."""
    first = min(known.rows, key=lambda row: row.number or 0, default=None)
    present = {field: getattr(known, field) for field in ("due", "parents", *ORDER_DETAILS)}
    present["not_before"] = (first and first.not_before) or NO_DATE
    for field, value in present.items():
        older = getattr(new, field)
        if older not in (None, value) and (field, older) in superseded:
            setattr(new, field, None)
            compared.overruled.add(known.name)
    steps = {row.key[:2]: row for row in known.rows if row.number is not None}
    for row in new.rows:
        key = row.key[:2]
        step = steps.get(key, row)
        if step.planned != row.planned and (*key, row.planned) in superseded:
            row.take_hours(step)
            compared.overruled.add(known.name)
        for field in ("not_before", "alternatives"):
            if (*key, getattr(row, field)) in superseded and not (field == "not_before" and new.not_before):
                setattr(row, field, getattr(step, field))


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
    restated = (
        bool(kept) or compared.batch.live or compared.batch.newest or _covers(compared, absent.values())
    )
    rules = _correction_rules(restated, compared.batch.row_per_operation) if absent and fresh else []
    for corrects in rules:
        unpaired = []
        for row in fresh:
            earlier = next((old for old in absent.values() if corrects(old, row)), None)
            if earlier is None:
                unpaired.append(row)
                continue
            del absent[earlier.key]
            corrected_since = row.key in superseded and not compared.newer and bool(row.end)
            if corrected_since:
                compared.overruled.add(known.name)
            kept.append(earlier if corrected_since or (earlier.end and not row.end) else row.inherit(earlier))
        fresh = unpaired
    added = []
    for row in fresh:
        taken_back = not compared.newer and row.key in superseded and not any(map(row.same_operation, kept))
        taken_back = taken_back and known.name not in compared.reopened
        if taken_back and not row.void:
            compared.overruled.add(known.name)
        ended_since = not row.end and any(
            old.start == row.start and _alike(old, row) and old.end for old in kept
        )
        if not taken_back and not ended_since:
            added.append(row)
    return [*absent.values(), *kept, *added], added


def _covers(compared: BatchComparison, absent: Collection[Row]) -> bool:
    """Whether an export would have listed these reports, if they still stood as they were."""
    since = compared.since
    return compared.restates and since is not None and all(row.began >= since for row in absent)


def _alike(old: Row, new: Row) -> bool:
    return old.same_operation(new) and old.same_machine(new)


def _correction_rules(restated: bool, row_per_operation: bool) -> list[_Corrects]:
    """The signs that a new row is a later version of a report that the export lacks, surest first.

    `restated` says that the export shows all of the order's reports, and is no mere list of additions.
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
        replans = not stale and (listed or (compared.snapshot and new.rows))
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

    shows_rework = compared.snapshot or any(row.rework for row in new.rows)
    return listed + [row for row in waiting if (not shows_rework if row.rework else stays(row.number))]
