"""The lines of an enquiry or an offer, and the checks on routings and components."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.clock import check_year
from duecast.shop.jobs import Step, Steps
from duecast.shop.settings import Name

Quantity = Annotated[float, Meta(ge=0, le=1e15)]
Needs = Annotated[tuple[Name, ...], Meta(max_length=limits.COMPONENTS)]


class Line(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """One item of an enquiry. `needs` names other lines, or orders; `requested` is for a split delivery."""

    name: Name
    steps: Steps
    quantity: Quantity | None = None  # Without one, the enquiry's.
    part: Name | None = None
    requested: Annotated[datetime, Meta(tz=True)] | None = None
    needs: Needs = ()

    def sized(self, quantity: float | None) -> tuple[Step, ...]:
        """Its steps with their hours, for its own quantity or else for this one."""
        return tuple(step.sized(quantity if self.quantity is None else self.quantity) for step in self.steps)


Lines = Annotated[tuple[Line, ...], Meta(max_length=limits.LINES)]


def check_steps(steps: Sequence[Step], place: str = "") -> None:
    """Raise `DuecastError` for a step without its time, or with two."""
    for number, step in enumerate(steps, 1):
        by_piece = step.setup is not None or step.minutes_per_piece is not None
        if by_piece == (step.hours is not None):
            either = "not both" if by_piece else "and has neither"
            raise DuecastError(
                f"{place}step {number} ({step.work_center}) takes `hours`, or `setup` and"
                f" `minutes_per_piece`, {either}"
            )
        if step.not_before:
            check_year(step.not_before, f"{place}step {number}'s `not_before`")
        if step.alternatives and len(set(step.work_centers())) <= len(step.alternatives):
            raise DuecastError(f"{place}step {number} names a work center twice among its `alternatives`")


def check_quantity(steps: Sequence[Step], quantity: float | None, place: str = "") -> None:
    """Raise `DuecastError` for a time per piece that has no quantity, or comes to too many hours."""
    for number, step in enumerate(steps, 1):
        if step.minutes_per_piece is None:
            continue
        where = f"{place}step {number} ({step.work_center})"
        if quantity is None:
            raise DuecastError(f"{where} has `minutes_per_piece`, so it needs a `quantity`")
        if (step.setup or 0) + quantity * step.minutes_per_piece / 60 > limits.STEP_HOURS:
            raise DuecastError(
                f"{where} comes to more than {limits.STEP_HOURS:,} hours for {quantity:g} pieces"
            )


def check_lines(lines: Sequence[Line], quantity: float | None) -> None:
    """Raise `DuecastError` unless the lines have names of their own, their times, and no cycle."""
    needs: dict[str, tuple[str, ...]] = {}
    for line in lines:
        if line.name in needs:
            raise DuecastError(f"two lines are named {line.name!r}")
        needs[line.name] = line.needs
        check_steps(line.steps, f"line {line.name!r}, ")
        check_quantity(
            line.steps, quantity if line.quantity is None else line.quantity, f"line {line.name!r}, "
        )
        if line.requested:
            check_year(line.requested, f"line {line.name!r}: `requested`")
    for line in lines:
        check_components(line.name, line.needs, lambda name: needs.get(name, ()))


def check_components(name: str, needs: Iterable[str], needs_of: Callable[[str], Iterable[str]]) -> None:
    """Raise `DuecastError` if this order would, through its components, need itself, or too long a chain."""
    depths: dict[str, int] = {}

    def depth(path: list[str], wanted: Iterable[str]) -> int:
        deepest = 0
        for component in wanted:
            if component in path:
                cycle = " needs ".join(map(repr, [*path[path.index(component) :], component]))
                raise DuecastError(f"the components form a cycle: {cycle}")
            if component not in depths and len(path) < limits.ASSEMBLY_DEPTH:
                depths[component] = depth([*path, component], needs_of(component))
            deepest = max(deepest, depths.get(component, 1))
        return 1 + deepest

    if depth([name], needs) > limits.ASSEMBLY_DEPTH:
        raise DuecastError(f"{name!r} heads a chain of more than {limits.ASSEMBLY_DEPTH} components")
