"""What a history showed of a shop's capacity. It travels with the definition that was derived from it."""

from datetime import date

from duecast.shop.settings import Chance, Settings


class CenterEvidence(Settings, frozen=True, kw_only=True):
    """What a work center's recent reports showed."""

    operations: int
    machines: str  # Why it has so many, as a clause.
    busy: float | None = None  # The share of its machines' open hours that was worked lately.
    in_shifts: Chance | None = None  # Of its starts and ends. None where reports give no time of day.


class CapacityEvidence(Settings, frozen=True, kw_only=True):
    """What the estimate of a shop's machines, shifts, crews and holidays rests on."""

    orders: int
    until: date
    work_centers: dict[str, CenterEvidence]
    crews: dict[str, str]  # Why each counts as one, as a clause.
    no_crews: str | None = None  # Why none was found.
    stood_still: tuple[date, ...] = ()  # The latest working days without any work.
    holidays_kept: tuple[str, ...] = ()  # The public holidays among them, which suggest the country.
