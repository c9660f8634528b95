"""Turns the parents that components name into the components that each parent needs."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from duecast import limits
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.stored import StoredOrder
from duecast.importing.travelers import Traveler
from duecast.orders import events as ev
from duecast.orders.facts import is_imported
from duecast.shop.names import name_key

Needs = tuple[str, ...]
_NAMED_CYCLES = 10


class Assemblies:
    """Which stored orders need which. `stored` gives an order's facts."""

    def __init__(self, stored: Callable[[str], StoredOrder]) -> None:
        self.stored = stored
        self._needed_by: dict[str, set[str]] = defaultdict(set)  # Now, or at any time before.
        self._by_hand: set[tuple[str, str]] = set()  # Parents and components that no import linked.

    def remember(self, event: ev.OrderEvent, needs: Needs) -> None:
        """Take note of the components that a stored event names."""
        for component in needs:
            self._needed_by[component].add(event.order)
            if not is_imported(event):
                self._by_hand.add((event.order, component))

    def needs(self, name: str) -> Needs:
        return self.stored(name).detail("needs") or ()

    def parents(self, name: str) -> Needs:
        """The stored orders that need this one."""
        return tuple(sorted(one for one in self._needed_by.get(name, ()) if name in self.needs(one)))

    def were_parents(self, name: str, parents: Needs) -> bool:
        """Whether an order has been moved away from these parents, or from having none."""
        ever = self._needed_by.get(name, set())
        return bool(ever) and ever.issuperset(parents) and parents != self.parents(name)

    def changed_needs(self, travelers: dict[str, Traveler], report: QualityReport) -> dict[str, Needs]:
        """The components of each parent for which these travelers change them.

        A link that would close a cycle or pass a limit is reported and left out.
        """
        links = _Links(self, travelers, report)
        components = sorted(
            (one for one in travelers.values() if one.parents or one.name in self._needed_by),
            key=lambda one: name_key(one.name),
        )
        for one in components:
            for parent in self.parents(one.name) if one.parents is not None else ():
                if parent not in (one.parents or ()) and (parent, one.name) not in self._by_hand:
                    links.remove(parent, one.name)
        for one in components:
            for parent in one.parents or ():
                links.add(parent, one.name)
        return {
            parent: tuple(sorted(needs, key=name_key))
            for parent, needs in links.needs.items()
            if needs != set(self.needs(parent))
        }

    def components_first(self, names: Iterable[str], changed: dict[str, Needs]) -> list[str]:
        """These orders by name, but each parent after its components."""
        by_name = sorted(names, key=name_key)
        return sorted(by_name, key=self._levels(changed)) if changed else by_name

    def relink_components_first(self, events: list[Any], changed: dict[str, Needs]) -> None:
        """Reorder the new plans of stored parents among themselves, so that no cycle arises on the way."""
        stored = {name for name in changed if self.stored(name).entry}
        plans = (ev.OrderArrived, ev.OrderChanged)
        places = [
            i for i, e in enumerate(events if stored else ()) if e.order in stored and isinstance(e, plans)
        ]
        level = self._levels(changed)
        for place, event in zip(
            places, sorted((events[i] for i in places), key=lambda e: level(e.order)), strict=True
        ):
            events[place] = event

    def _levels(self, changed: dict[str, Needs]) -> Callable[[str], int]:
        """For an order, how many generations of components it will have."""
        levels: dict[str, int] = {}
        parents = set().union(*self._needed_by.values())

        def level(name: str) -> int:
            if name not in levels:
                levels[name] = 0
                needs = changed.get(name, self.needs(name) if name in parents else ())
                levels[name] = 1 + max(map(level, needs), default=-1)
            return levels[name]

        return level


class _Links:
    """The links between parents and components, as an import changes them."""

    def __init__(self, stored: Assemblies, travelers: dict[str, Traveler], report: QualityReport) -> None:
        self.stored, self.travelers, self.report = stored, travelers, report
        self.needs: dict[str, set[str]] = {}
        self._parents: dict[str, set[str]] = {}
        self._cycles = 0

    def _components_of(self, name: str) -> set[str]:
        if name not in self.needs:
            self.needs[name] = set(self.stored.needs(name))
        return self.needs[name]

    def _parents_of(self, name: str) -> set[str]:
        if name not in self._parents:
            self._parents[name] = set(self.stored.parents(name))
        return self._parents[name]

    def remove(self, parent: str, component: str) -> None:
        self._components_of(parent).discard(component)
        self._parents_of(component).discard(parent)

    def add(self, parent: str, component: str) -> None:
        if component in self._components_of(parent):
            return
        below, above = _generations(component, self._components_of), _generations(parent, self._parents_of)
        if any(parent in generation for generation in below):
            self._report_cycle(parent, below)
        elif len(below) + len(above) > limits.ASSEMBLY_DEPTH:
            self._leave_out(component, f"makes a chain of more than {limits.ASSEMBLY_DEPTH} components")
        elif len(self._components_of(parent)) >= limits.COMPONENTS:
            self._leave_out(component, f"has more than {limits.COMPONENTS} components")
        else:
            self._components_of(parent).add(component)
            self._parents_of(component).add(parent)

    def _report_cycle(self, parent: str, below: list[set[str]]) -> None:
        """Report the chain from a component, which is all of `below[0]`, down to its own parent."""
        depth = next(depth for depth, generation in enumerate(below) if parent in generation)
        chain = [parent]
        for generation in reversed(below[:depth]):
            chain.insert(0, min(name for name in generation if chain[0] in self._components_of(name)))
        self.report.add("noted", "its parent order makes a cycle, and was left out", self._place(chain[0]))
        self._cycles += 1
        if self._cycles <= _NAMED_CYCLES and len(chain) > 1:  # Some systems make a top order its own parent.
            self.report.warn(
                f"The parent orders form a cycle: {' needs '.join([parent, *chain])}"
                f" ({'; '.join(map(self._place, chain))}). That {parent} needs {chain[0]} was left out."
            )

    def _leave_out(self, component: str, why: str) -> None:
        self.report.add("noted", f"its parent order {why}, and was left out", self._place(component))
        self.report.warn(f"A parent order {why}. It does not wait for those past that limit.")

    def _place(self, name: str) -> str:
        traveler = self.travelers.get(name)
        return (traveler and traveler.parents_place) or f"the stored order {name}"


def _generations(name: str, next_of: Callable[[str], set[str]]) -> list[set[str]]:
    """An order, the orders next to it in one direction, those next to them, and so on up to the limit."""
    generations = [{name}]
    while len(generations) <= limits.ASSEMBLY_DEPTH:
        following = set().union(*map(next_of, generations[-1]))
        if not following:
            break
        generations.append(following)
    return generations
