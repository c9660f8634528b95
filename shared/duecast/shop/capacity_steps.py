"""A shop's machines and people over time, as the engines read them."""

from math import inf

from duecast.shop.calendar import Span, timetable
from duecast.shop.capacity import Levels, levels
from duecast.shop.shop import Shop


def machine_steps(shop: Shop, center: str) -> Levels:
    """How many machines a work center has from each time on; infinite at an outside process."""
    usual = shop.work_centers[center].machines
    changed = [
        (c.span, c.machines) for c in shop.changes if c.work_center == center and c.machines is not None
    ]
    return levels(inf if usual == "unlimited" else usual, changed)


def stoppages(shop: Shop, center: str) -> tuple[Span, ...]:
    """The spans in which a change stops a work center. Its timetable is closed in them."""
    return shop.timetables[shop.index[center]].closed


def crew_steps(shop: Shop, name: str, since: float, until: float) -> Levels:
    """How many people a crew has from each time on, at least over this span.

    In overtime at one of its work centers the crew comes in, whatever its shifts say.
    """
    crew = shop.crews[name]
    layers: list[tuple[Span, float]] = []
    for calendar, size in crew.calendars():
        spells = timetable(calendar, shop.timezone).windows(since, until)
        layers += [(span, size) for span in zip(spells.starts, spells.ends, strict=True)]
    for center, hours in zip(shop.work_centers.values(), shop.timetables, strict=True):
        if center.crew == name and layers:
            usual = shop.timetable(center.calendar)
            layers += [(span, crew.size) for opened in hours.opened for span in usual.closed_within(*opened)]
    layers += [(c.span, c.size) for c in shop.changes if c.crew == name and c.size is not None]
    return levels(crew.size, layers)
