"""Which orders of the reference engine are not complete, and which jobs wait for them."""

from collections import Counter

from duecast.shop.jobs import Job
from duecast.simulation.reference.jobs import JobState


class Components:
    """A name that no open or expected job bears counts as complete."""

    def __init__(self) -> None:
        self._unfinished: Counter[str] = Counter()  # Jobs by their order, and by their key.
        self._waiting: dict[str, list[JobState]] = {}  # By one of the components that they lack.

    def expect(self, job: Job) -> None:
        """Count a job as not complete."""
        self._unfinished.update({job.order, job.key})

    def hold(self, state: JobState) -> bool:
        """Keep the job if it lacks a component, and say whether it does."""
        for name in state.job.needs:
            if name in self._unfinished:
                self._waiting.setdefault(name, []).append(state)
                return True
        return False

    def complete(self, job: Job) -> list[JobState]:
        """Count a job as complete, and return those that waited for it. They may still lack others."""
        freed = []
        for name in dict.fromkeys((job.order, job.key)):
            self._unfinished[name] -= 1
            if not self._unfinished[name]:
                del self._unfinished[name]
                freed += self._waiting.pop(name, [])
        return freed
