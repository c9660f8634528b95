"""One progress figure for work that is nested several levels deep."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")
StageListener = Callable[[str, float], object]  # What is being done, and the share of the whole that is over.


class NestedProgress:
    """Turns the progress within nested loops into one share of the whole, and reports it."""

    def __init__(self, listener: StageListener | None) -> None:
        self._listener = listener
        self._start, self._width, self._done = 0.0, 1.0, 0.0
        self.stage = ""

    def __call__(self, done: float, total: float) -> None:
        """Report the progress within the current item. The share never goes back."""
        self._done = min(1.0, max(self._done, self._start + self._width * done / total))
        if self._listener:
            self._listener(self.stage, self._done)

    def over(self, items: Sequence[T], weights: Sequence[float] | None = None) -> Iterator[T]:
        """Yield the items, and give each its part of the current one's share."""
        start, width, weights = self._start, self._width, weights or [1.0] * len(items)
        try:
            for i, item in enumerate(items):
                self._start = start + width * sum(weights[:i]) / sum(weights)
                self._width = width * weights[i] / sum(weights)
                yield item
                self(1, 1)
        finally:
            self._start, self._width = start, width
