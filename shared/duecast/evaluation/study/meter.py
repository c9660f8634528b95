"""One progress figure for work that is nested several levels deep."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")
Progress = Callable[[str, float], object]  # What is being done, and the share of the whole that is over.


class Meter:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._start, self._width, self._done = 0.0, 1.0, 0.0
        self.stage = ""

    def __call__(self, done: float, total: float) -> None:
        """Within the current item. The figure never goes back."""
        self._done = min(1.0, max(self._done, self._start + self._width * done / total))
        if self._progress:
            self._progress(self.stage, self._done)

    def over(self, items: Sequence[T], weights: Sequence[float] | None = None) -> Iterator[T]:
        """Give each item its part of the current one."""
        start, width, weights = self._start, self._width, weights or [1.0] * len(items)
        try:
            for i, item in enumerate(items):
                self._start = start + width * sum(weights[:i]) / sum(weights)
                self._width = width * weights[i] / sum(weights)
                yield item
                self(1, 1)
        finally:
            self._start, self._width = start, width
