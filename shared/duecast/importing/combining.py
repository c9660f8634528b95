"""Puts together the files of one import: order headers, routings and reports, in whatever order they came."""

from collections.abc import Callable
from copy import copy

from duecast.errors import DuecastError
from duecast.importing.parsing.matching import no_column
from duecast.importing.quality import QualityReport
from duecast.importing.travelers import Batch, Row, Traveler
from duecast.shop.shop import Shop

Stored = Callable[[str], Traveler | None]  # A stored order, by its name.


def combined(
    batches: list[Batch], stored: Stored, headers: dict[str, list[str]], report: QualityReport
) -> list[Batch]:
    """The batches, with all that the files say of an order on each of its travelers.

    `headers` are each table's, for a refusal.
    """
    reports, routings, of_parts, orders = (
        [batch for batch in batches if batch.layout == layout]
        for layout in ("reports", "routings", "part routings", "headers")
    )
    if of_parts and not (reports or routings or orders):
        raise no_column(of_parts[0].name, headers[of_parts[0].name], "order")
    for batch in orders:
        _spread_details(batch, reports + routings)
    if of_parts:
        routings.append(_route_by_part(of_parts, orders + reports, routings, stored))
    for batch in orders:
        _keep_stored_only(batch, reports + routings, stored, headers[batch.name], report)
    for batch in routings:
        _join_routings(batch, reports)
    for batch in reports:
        if not batch.has_centers:
            _find_centers(batch, stored, headers[batch.name], report)
    every = [batch.summed_up() for batch in reports + routings + orders] if len(batches) > 1 else batches
    return [batch for batch in every if batch.travelers]


def _spread_details(headers: Batch, others: list[Batch]) -> None:
    """Give the other files' travelers what the orders' headers say."""
    for batch in others:
        for name in headers.travelers.keys() & batch.travelers.keys():
            batch.travelers[name].take_details(headers.travelers[name], over=True)


def _route_by_part(of_parts: list[Batch], orders: list[Batch], routed: list[Batch], stored: Stored) -> Batch:
    """Routings for the orders that name a part, and that have no routing of their own."""
    steps = {part: routing.rows for batch in of_parts for part, routing in batch.travelers.items()}
    travelers: dict[str, Traveler] = {}
    for batch in orders:
        for name, order in batch.travelers.items():
            known = stored(name)
            part = order.part or (known and known.part)
            if part in steps and name not in travelers and not any(name in b.travelers for b in routed):
                travelers[name] = Traveler(name, [copy(row) for row in steps[part]])
                travelers[name].take_details(order)
    first = of_parts[0]
    return Batch.of(travelers, False, first.name, "routings", first.place)


def _keep_stored_only(
    batch: Batch, others: list[Batch], stored: Stored, headers: list[str], report: QualityReport
) -> None:
    """Leave in a file of headers the orders that only the log has steps for. Name those that have none."""
    alone = [name for name in batch.travelers if not any(name in other.travelers for other in others)]
    unknown = {name for name in alone if stored(name) is None}
    if unknown and len(unknown) == len(batch.travelers) and not others:
        refusal = no_column(batch.name, headers, "work_center")
        raise DuecastError(
            f"{refusal}. If it lists orders, import it together with their routings or reports"
        )
    if lost := sorted(name for name in unknown if batch.travelers[name].state not in ("done", "cancelled")):
        report.warn(
            f"{batch.name}: {len(lost):,} orders have no step in any file, so their work is not counted:"
            f" {', '.join(lost[:10])}. Import their routings with them."
        )
    for name in sorted(unknown):
        report.add("skipped", "an order with no steps", f"{batch.name}, order {name}")
    batch.travelers = {name: batch.travelers[name] for name in alone if name not in unknown}


def _join_routings(routings: Batch, reports: list[Batch]) -> None:
    """Move each routing to the travelers that have its order's reports."""
    for name in list(routings.travelers):
        reported = [batch.travelers[name] for batch in reports if name in batch.travelers]
        if reported:
            routing = routings.travelers.pop(name)
            for traveler in reported:
                own = traveler.ahead
                traveler.rows += [copy(row) for row in routing.rows if not any(map(row.same_operation, own))]
                traveler.take_details(routing)


def _find_centers(batch: Batch, stored: Stored, headers: list[str], report: QualityReport) -> None:
    """Give reports that name only their operation's number the work center of that step."""
    lost: list[Row] = []
    for name, traveler in list(batch.travelers.items()):
        known = stored(name)
        centers = {
            row.number: row.center for row in [*(known.rows if known else ()), *traveler.rows] if row.center
        }
        for row in traveler.rows:
            row.center = row.center or centers.get(row.number, "")
        lost += [row for row in traveler.rows if not row.center]
        traveler.rows = [row for row in traveler.rows if row.center]
        if not traveler.rows:
            del batch.travelers[name]
    if lost and not any(traveler.reports for traveler in batch.travelers.values()):
        refusal = no_column(batch.name, headers, "work_center")
        raise DuecastError(f"{refusal}. If the routings have it, import them together with this file")
    for row in lost:
        report.add("skipped", "no routing has this operation", batch.place(row.index))


def plan_hours(batch: Batch, stored: Stored, shop: Shop | None, report: QualityReport) -> None:
    """Give each row its planned hours for the lot, where it has a time per piece or days outside."""
    outside = set()
    for traveler in batch.travelers.values():
        for row in traveler.rows:
            if row.per_piece is not None:
                pieces = _lot_size(row, traveler, stored, batch)
                row.planned = None if pieces is None else row.lot_hours(pieces)
            if row.outside:
                outside.add(row.center)
                row.planned = max(row.planned or 0, round(row.outside * _open_share(shop, row.center), 6))
            if row.planned is None and row.remaining:
                row.planned = row.remaining
    if outside:
        report.warn(
            f"The days at {', '.join(sorted(outside)[:10])} were taken for calendar days at a supplier."
            ' In the shop file such a center has machines = "unlimited".'
            " --column outside_days= leaves them out."
        )


def _lot_size(row: Row, traveler: Traveler, stored: Stored, batch: Batch) -> float | None:
    """The quantity that a time per piece is for. Work that is still to come must have one."""
    pieces = traveler.quantity if row.pieces is None else row.pieces
    if pieces is None and (known := stored(traveler.name)):
        pieces = known.quantity
    if (
        pieces is None
        and row.per_piece
        and not (row.end or batch.live or traveler.state in ("done", "cancelled"))
    ):
        raise DuecastError(
            f"{batch.name}: order {traveler.name} has a time per piece, but no quantity. Name its column with"
            " --column quantity=HEADER, or import the orders' headers with it. If the time is for the"
            " whole lot, give --column planned=HEADER"
        )
    return pieces if row.per_piece else 0.0


def _open_share(shop: Shop | None, center: str) -> float:
    """The share of all hours in which a center works."""
    if shop is None or center not in shop.index:
        return 1.0
    return shop.timetables[shop.index[center]].open_share
