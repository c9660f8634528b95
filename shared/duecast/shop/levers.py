"""What a planner can do to meet a date, and what each thing costs. Only advice reads these."""

from collections.abc import Container
from typing import Annotated, Self

from msgspec import Meta
from msgspec.structs import replace

from duecast.shop.calendar import Calendar
from duecast.shop.settings import Hours, Name, Positive, Settings

Cost = Annotated[float, Meta(ge=0, le=1e9)]  # In any one unit. The defaults are in hours of overtime.
Days = Annotated[int, Meta(ge=1, le=60)]


class OvertimeLever(Settings, frozen=True, kw_only=True):
    """Opening a work center outside its shifts."""

    allowed: bool = True
    cost: Cost = 1.0  # Of one center for an hour,
    costs: dict[Name, Cost] = {}  # noqa: RUF012  (or of a certain one)
    work_centers: tuple[Name, ...] | None = None  # Without it: all but the outside processes.
    when: Calendar | None = None  # Without it: 06:00 to 22:00; see `quoting.advice.free_hours`.
    notice_hours: Hours | None = None  # Without it: an hour, but those who are at work can stay on.
    most_hours: Annotated[float, Meta(gt=0, le=1_000)] = 80.0  # In one option.


class RushLever(Settings, frozen=True, kw_only=True):
    """Putting an order before all others."""

    allowed: bool = True
    cost: Cost = 2.0


class AlternativeLever(Settings, frozen=True, kw_only=True):
    """Letting a step run at another work center."""

    allowed: bool = True
    cost: Cost = 2.0  # Of each step.
    # By center: those that can do its work, and how many times as long they take.
    # Without it: the alternatives that the open orders' steps have.
    work_centers: dict[Name, dict[Name, Positive]] | None = None


class MaterialLever(Settings, frozen=True, kw_only=True):
    """Having a supplier deliver sooner."""

    allowed: bool = True
    cost: Cost = 2.0  # Of each working day.
    most_days: Days = 5


class CrewLever(Settings, frozen=True, kw_only=True):
    """Adding one person to a crew."""

    allowed: bool = True
    cost: Cost = 0.5  # Of each working hour.
    most_days: Days = 10


class SplitLever(Settings, frozen=True, kw_only=True):
    """Delivering a part on the date, and the rest later."""

    allowed: bool = True
    cost: Cost = 16.0
    least_share: Annotated[float, Meta(gt=0, lt=1)] = 0.25  # Of the pieces, in the first delivery.


class Levers(Settings, frozen=True, kw_only=True):
    """The levers that advice may use."""

    overtime: OvertimeLever = OvertimeLever()
    rush: RushLever = RushLever()
    alternative: AlternativeLever = AlternativeLever()
    material: MaterialLever = MaterialLever()
    crew: CrewLever = CrewLever()
    split: SplitLever = SplitLever()

    def centers_named(self) -> list[str]:
        pairs = self.alternative.work_centers or {}
        others = [name for found in pairs.values() for name in found]
        return [*self.overtime.costs, *(self.overtime.work_centers or ()), *pairs, *others]

    def within(self, centers: Container[str]) -> Self:
        """The levers for a shop that has only these work centers."""
        overtime, alternative = self.overtime, self.alternative
        overtime = replace(overtime, costs={n: cost for n, cost in overtime.costs.items() if n in centers})
        if overtime.work_centers:
            overtime = replace(overtime, work_centers=tuple(n for n in overtime.work_centers if n in centers))
        if alternative.work_centers:
            pairs = {
                name: {other: ratio for other, ratio in others.items() if other in centers}
                for name, others in alternative.work_centers.items()
                if name in centers
            }
            alternative = replace(alternative, work_centers=pairs)
        return replace(self, overtime=overtime, alternative=alternative)
