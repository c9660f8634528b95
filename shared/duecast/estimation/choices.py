"""What a user has set in a shop, and keeps when it is estimated anew."""

from collections.abc import Sequence

from msgspec.structs import replace

from duecast.estimation.findings import NO_COUNTRY, CenterFindings, Findings
from duecast.orders.correction_log import CorrectionMade
from duecast.shop.corrections import corrected
from duecast.shop.shop import Shop


def with_choices(findings: Findings, current: Shop) -> Findings:
    """The findings with what a user has chosen in the `current` shop, and this history does not show."""
    forecasting = {"forecasters": current.forecasting.forecasters, "futures": current.forecasting.futures}
    shop = findings.shop.changed(negotiation=current.negotiation, forecasting=forecasting)
    shop = _with_capacity(shop, current, findings.centers)
    shop = replace(shop, levers=current.levers.within(shop.index))
    if not current.country or shop.country:
        return findings._replace(shop=shop)
    place = {"country": current.country, "region": current.region, "worked_holidays": current.worked_holidays}
    notes = [note for note in findings.notes if note != NO_COUNTRY]
    return findings._replace(shop=shop.changed(**place, holidays_until=None), notes=notes)


def with_corrections(findings: Findings, standing: Sequence[CorrectionMade]) -> Findings:
    """The findings with a planner's corrections, so that a shop file written from them loses none."""
    if not standing:
        return findings
    shop = corrected(findings.shop, (made.correction for made in standing))
    settings = ", ".join(made.correction.key.strip() for made in standing)
    notes = [note for note in findings.notes if note != NO_COUNTRY or not shop.country]
    notes.append(
        f"These settings are as a planner has corrected them, whatever the evidence says: {settings}."
    )
    return findings._replace(shop=shop, notes=notes)


def _with_capacity(shop: Shop, current: Shop, evidence: dict[str, CenterFindings]) -> Shop:
    """The shop with the changes of the `current` one, and with its crews where no report names people."""
    centers = dict(shop.work_centers)
    changed = {change.work_center for change in current.changes}
    for name, center in current.work_centers.items():
        if name not in centers and name in changed:
            centers[name] = center
        elif name in centers and center.crew and not evidence[name].operators:
            centers[name] = replace(centers[name], crew=center.crew, attended=center.attended)
    crews = {center.crew for center in centers.values()} | {change.crew for change in current.changes}
    calendars = {center.calendar for center in centers.values()}
    return replace(
        shop,
        work_centers=centers,
        calendars={name: one for name, one in current.calendars.items() if name in calendars}
        | shop.calendars,
        crews={name: crew for name, crew in current.crews.items() if name in crews} | shop.crews,
        changes=current.changes,
    )
