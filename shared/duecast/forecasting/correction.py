"""A small model of a forecaster's error: a ridge regression for its location, and one for its scale.

Errors of the log lead time are taken as logistic. That bounds the pull of a stray order, and gives an
order that is still open its due weight: all that is known is that its lead time is longer than its age.
"""

from dataclasses import dataclass, field
from math import exp, hypot, pi, sqrt

import numpy as np

from duecast.forecasting import quantiles
from duecast.forecasting.case import Case
from duecast.forecasting.outcomes import ROWS
from duecast.forecasting.quantiles import P50, SCORES
from duecast.shop.snapshot import Floats

CENTER_COLUMNS = 32  # A shop with more work centers shares them.
COMMON, ALL = 5, 8 + CENTER_COLUMNS  # How many traits a plain correction and the twin's take.

# The standard deviation that each trait's effect is expected to have, in the order of `traits`.
_LOCATION_PRIOR = np.array([1.0, 0.3, 0.1, 0.15, 0.1, 0.15, 0.15, 0.1, *[0.08] * CENTER_COLUMNS])
_SCALE_PRIOR = np.array([1.0, 0.1, 0.4, 0.2, 0.05])
# Orders that are open together err together. Each spell gets an effect of its own, so that one surge of
# demand is not taken for a lasting bias, or for the effect of a high load.
_SPELL_ORDERS, _SPELL_PRIOR = 80, 0.15
_SPELLS = np.arange(0, ROWS + _SPELL_ORDERS, _SPELL_ORDERS)
_CARRIED = 0.5  # The part of the latest spell's effect that the next order can expect.
_INDEPENDENT = 0.5  # Even so, an order says less than one observation.
_LEAST_SCALE = 0.05


def traits(case: Case, raw: Floats, priority: float, columns: list[int] | None) -> Floats:
    """What the error may depend on. `columns` stand for the order's work centers, in the twin's model."""
    spread = hypot(quantiles.scale(raw), _LEAST_SCALE)
    sizes = [spread, len(case.centers), len(case.snapshot.orders) + 10]
    if columns is None:
        return np.concatenate([(1.0, raw[P50]), np.log(sizes)])
    pool, released = case.snapshot.loads
    load = (pool + released)[list(case.centers)].mean()
    visited = np.zeros(CENTER_COLUMNS)
    visited[columns] = 1.0
    sizes += [case.own + 1, case.lead(priority) + case.own + 1, load + 1]
    return np.concatenate([(1.0, raw[P50]), np.log(sizes), visited])


@dataclass
class Correction:
    """Changes nothing until it is fitted."""

    location: Floats
    scale: Floats = field(default_factory=lambda: np.zeros(COMMON))
    bounds: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # Each trait's least, mean and most.
    widening: float = 1.0
    between_spells: float = 0.0  # The scale of their effects.

    @classmethod
    def of_width(cls, width: int) -> "Correction":
        return cls(np.zeros(width + len(_SPELLS)))

    def apply(self, raw: Floats, traits: Floats) -> Floats:
        """The quantiles, moved and widened by the error that is expected of this order."""
        if not self.bounds.size:
            return raw
        least, mean, most = self.bounds
        seen = np.minimum(np.maximum(traits, least), most) - mean  # It knows nothing beyond what it has seen.
        shift = seen @ self.location[: len(seen)] + _CARRIED * self.location[len(seen)]
        spread = hypot(self.widening * exp(traits[2] + seen[:COMMON] @ self.scale), self.between_spells)
        # The forecaster's own shape counts as far as its own spread explains the error.
        own = float(quantiles.scale(raw)) + 1e-9
        kept = min(1.0, own / spread) ** 2
        return (raw - raw[P50]) * (spread * kept / own) + SCORES * (spread * (1 - kept)) + (raw[P50] + shift)

    def fit(self, traits: Floats, lead: Floats, done: np.ndarray, weight: Floats, age: Floats) -> None:
        """Go on from the last fit. `lead` is the log lead time so far, and `age` counts later orders."""
        mean = weight @ traits / weight.sum()
        mean[0] = 0.0
        self.bounds = np.array([traits.min(axis=0), mean, traits.max(axis=0)])
        design = np.hstack([traits - mean, (1 - np.abs(age[:, None] - _SPELLS) / _SPELL_ORDERS).clip(0)])
        prior = np.concatenate([_LOCATION_PRIOR[: len(mean)], np.full(len(_SPELLS), _SPELL_PRIOR)]) ** -2.0
        error, narrow, weight = lead - traits[:, 1], design[:, :COMMON], _INDEPENDENT * weight
        for _ in range(20):
            spread = np.exp(traits[:, 2] + narrow @ self.scale)
            # Reweighted least squares: tanh(u / 2) / 2u bounds the logistic's curvature from above.
            u = (error - design @ self.location) / spread + 1e-9
            pull, curve = _pull(u, done), np.tanh(u / 2) / u
            curve *= np.where(done, 1.0, pull) * weight / spread**2
            covariance = np.linalg.inv((design.T * curve) @ design + np.diag(prior))
            moved = covariance @ (design.T @ (weight * pull / spread) - prior * self.location)
            self.location = self.location + moved
            stretched = self._fit_scale(narrow, (error - design @ self.location) / spread, done, weight)
            if max(stretched, np.abs(moved).max()) < 0.03:
                break
        spells = design[:, len(mean) :] @ self.location[len(mean) :]
        self.between_spells = sqrt(3 * np.average(spells**2, weights=weight)) / pi
        # The fit's own errors are smaller than those on new orders, by its degrees of freedom.
        freedom, outcomes = len(prior) - covariance.diagonal() @ prior, weight @ done / _INDEPENDENT
        self.widening = sqrt(1 + 2 * max(freedom, 0.0) / (outcomes + 3))

    def _fit_scale(self, design: Floats, u: Floats, done: np.ndarray, weight: Floats) -> float:
        """One Newton step for the scale. Returns how far it moved."""
        u = u.clip(-8, 8)
        pull, prior = u * _pull(u, done), _SCALE_PRIOR**-2.0
        curve = weight * (np.abs(pull) + 0.5 * done)
        slope = design.T @ (weight * (pull - done)) - prior * self.scale
        step = np.linalg.solve((design.T * curve) @ design + np.diag(prior), slope)
        most = float(np.abs(design @ step).max())
        self.scale = self.scale + step / max(1.0, most)
        self.scale[0] = max(self.scale[0], -3.0)  # A forecaster that is always exact has no scale to find.
        return most


def _pull(u: Floats, done: np.ndarray) -> Floats:
    """The slope of an order's negative log likelihood in its standardised error."""
    half = np.tanh(u / 2)
    return np.where(done, half, 0.5 + 0.5 * half)
