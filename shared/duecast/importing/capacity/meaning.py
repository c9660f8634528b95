"""What the rows of a sheet mean for one shop: which center or crew, and how many machines or people."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.importing.capacity.rows import SheetRow, each_or_refuse
from duecast.importing.parsing.fields import letters
from duecast.importing.quality import QualityReport
from duecast.shop.capacity import CapacityChange
from duecast.shop.names import name_key
from duecast.shop.shop import Shop

_WHOLE_SHOP = re.compile(
    "(whole|entire)?(shop|plant|factory|site)|all(workcent(er|re)s)?|alle|werk|betrieb|tutt[io]|stabilimento"
    "|tod[oa]s?|planta|tous|tout|usine|"
)


class ListedChange(NamedTuple):
    """A change that a sheet lists. `fewer` is what it said, where it counts those that are missing."""

    change: CapacityChange
    fewer: int | None = None
    cancelled: bool = False


class ShopNames:
    """The work centers, machines and crews that a sheet may name. `shop` is None if none is defined."""

    def __init__(self, shop: Shop | None, centers: Iterable[str], machines: dict[str, str]) -> None:
        """`machines` gives the work center of each machine."""
        self.shop = shop
        self._centers = {name_key(name): name for name in (*sorted(centers), *(shop.names if shop else ()))}
        self._crews = {name_key(name): name for name in (shop.crews if shop else ())}
        self._machines = {name_key(machine): center for machine, center in machines.items()}

    def changes(self, rows: list[SheetRow], report: QualityReport) -> list[ListedChange]:
        """The rows as changes. Machines or people that are missing at the same time add up."""
        by_row = each_or_refuse(rows, lambda row: self._of_row(row, report), lambda row: row.place)
        listed = list(dict.fromkeys(one for own in by_row for one in own if not one.fewer))
        missing = defaultdict(list)
        for one in (one for own in by_row for one in own if one.fewer):
            missing[one.change.work_center, one.change.crew, one.cancelled].append(one)
        return listed + [one for overlapping in missing.values() for one in _added_up(overlapping)]

    def _of_row(self, row: SheetRow, report: QualityReport) -> list[ListedChange]:
        center, crew, one_machine = self._target(row)
        if row.kind == "overtime":
            return self._overtime(row, center, crew)
        if row.kind in ("downtime", "absence") and row.left:
            report.warn(
                f"Beside {row.kind}, a number was taken for those that still work. For those that do not,"
                " head the column 'Machines down' or 'People away'."
            )
        if crew and (row.kind == "absence" or row.of_people or not center):
            return [self._of_crew(row, crew, report)]
        return [self._of_center(row, center, one_machine) if center else _of_whole_shop(row)]

    def _overtime(self, row: SheetRow, center: str | None, crew: str | None) -> list[ListedChange]:
        machines = None if row.of_people else row.left or None
        opened = [center] if center else self._centers_of(crew)
        found = [_change(row, work_center=name, open=True, machines=machines) for name in opened]
        if crew and row.left and row.of_people:
            found.append(_change(row, crew=crew, size=row.left))
        return found

    def _of_crew(self, row: SheetRow, crew: str, report: QualityReport) -> ListedChange:
        fewer = row.fewer
        if row.kind == "absence" and row.left is None and fewer is None:
            report.warn("An absence with no number was taken for one person.")
            fewer = 1
        if fewer is None:
            return _change(row, crew=crew, size=row.left or 0)
        return _change(row, fewer, crew=crew, size=self._size(crew, report))

    def _of_center(self, row: SheetRow, center: str, one_machine: bool) -> ListedChange:
        if row.kind == "absence" or row.of_people:
            raise DuecastError(f"{center} has no crew: give it one in the shop file, or list it as downtime")
        fewer = 1 if one_machine and row.left is None and row.fewer is None else row.fewer
        if fewer is not None:
            return _change(row, fewer, work_center=center, machines=self._machine_count(center))
        if row.kind == "shutdown" and not row.left:
            return _change(row, work_center=center, open=False)
        return _change(row, work_center=center, machines=row.left or 0)

    def _target(self, row: SheetRow) -> tuple[str | None, str | None, bool]:
        """A row's work center, its crew or else that center's, and whether it is about a single machine."""
        named = row.work_center or row.machine or ""
        key = name_key(named)
        center = self._centers.get(key) or self._machines.get(key)
        crew = self._crew(row.crew) if row.crew else None
        if center is None and key in self._crews:
            return None, crew or self._crews[key], False
        if center is None and not _WHOLE_SHOP.fullmatch(letters(named)):
            known = _listed([*self._centers.values(), *self._crews.values()])
            raise DuecastError(f"unknown work center {named!r}. {known}")
        if center and not crew and self.shop and center in self.shop.work_centers:
            crew = self.shop.work_centers[center].crew
        one_machine = key not in self._centers or name_key(row.machine or named) != key
        return center, crew, one_machine

    def _crew(self, name: str) -> str:
        if self.shop and name_key(name) not in self._crews:
            known = (
                _listed(self._crews.values()) if self._crews else "The shop has none: see [crews] in its file"
            )
            raise DuecastError(f"unknown crew {name!r}. {known}")
        return self._crews.get(name_key(name), name)

    def _defined(self) -> Shop:
        if self.shop is None:
            raise DuecastError("this row needs the shop's definition: import it with `duecast import`")
        return self.shop

    def _centers_of(self, crew: str | None) -> list[str]:
        """A crew's work centers, or with no crew all that have shifts."""
        centers = self._defined().work_centers.items()
        return [name for name, center in centers if (center.crew == crew if crew else center.calendar)]

    def _size(self, crew: str, report: QualityReport) -> int:
        people = self._defined().crews[crew]
        if people.shifts:
            report.warn(
                f"{crew} differs by shift. Those away were taken from its usual {people.size} people, for all"
                " shifts: for other numbers, give a row for each shift with the people who are in."
            )
        return people.size

    def _machine_count(self, center: str) -> int:
        known = self._defined().work_centers.get(center)
        if known and known.machines == "unlimited":
            raise DuecastError(f"{center} has unlimited machines: give the number that still work")
        return int(known.machines) if known else 1


def _change(row: SheetRow, fewer: int | None = None, **effect: Any) -> ListedChange:
    change = CapacityChange(start=row.start, end=row.end, reason=row.reason, **effect)
    return ListedChange(change, fewer, row.cancelled)


def _of_whole_shop(row: SheetRow) -> ListedChange:
    closes = row.kind == "shutdown" or row.work_center or "holiday" in letters(row.reason or "")
    if row.left or row.fewer or not closes:
        raise DuecastError("it names no work center and no crew. To close the shop, write shutdown")
    return _change(row, open=False)


def _added_up(missing: list[ListedChange]) -> Iterator[ListedChange]:
    """One center's or crew's changes without overlaps. Those missing are taken from its usual number."""
    times = sorted({time for one in missing for time in (one.change.start, one.change.end)})
    for start, end in pairwise(times):
        meanwhile = [one for one in missing if one.change.start <= start < one.change.end]
        if meanwhile:
            first = min(meanwhile, key=lambda one: one.change.reason or "")
            fewer, field = (
                sum(one.fewer or 0 for one in meanwhile),
                "size" if first.change.crew else "machines",
            )
            left = max(getattr(first.change, field) - fewer, 0)
            yield ListedChange(
                replace(first.change, start=start, end=end, **{field: left}), fewer, first.cancelled
            )


def _listed(names: Iterable[str]) -> str:
    known = sorted(names)
    if not known:
        return "Import the shop's orders first, or with this sheet"
    return f"The shop has {', '.join(known[:30])}" + (", ..." if len(known) > 30 else "")
