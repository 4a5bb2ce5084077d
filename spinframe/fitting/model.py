"""The fitted curve as a function of the free values, and its derivatives.

In comes a point p of free values. Out goes m(p) = Σ_s a_s f_s(p) + Σ_n b_n P_n at the measured
positions: sites with their scales, and Legendre polynomials for the baseline. The Jacobian is
(m(p + h e_k) − m(p)) / h, with all its steps simulated together.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError
from spinframe.fitting.measurement import Measurement
from spinframe.fitting.sampling import sampled
from spinframe.fitting.sites import Site
from spinframe.fitting.variables import Variables


class Model:
    """A sum of terms, each with a linear factor: first the sites, then those of the baseline."""

    def __init__(
        self,
        sites: Sequence[Site],
        backgrounds: Mapping[str, Array],
        measurement: Measurement,
        variables: Variables,
    ) -> None:
        self.sites, self.measurement, self.variables = sites, measurement, variables
        self._backgrounds = list(backgrounds.values())
        if len(measurement.target) <= len(variables.free):
            raise InputError(
                f"{len(measurement.target)} points are too few for the {len(variables.free)} free "
                f"values {', '.join(variables.free)}"
            )

    def terms(self, points: Array, roughly: bool = False) -> Array:
        """Return the terms with their factors, as [point, term, row, used x]."""
        values = [self.variables.values(point) for point in points]
        curves = []
        for site in self.sites:
            signals = site.signals([self.variables.settings(site, each) for each in values])
            curves.append([sampled(signal, self.measurement, roughly) for signal in signals])
        curves += [[term] * len(points) for term in self._backgrounds]
        factors = np.array([[each[name] for name in self.variables.linear] for each in values])
        terms = factors[..., None, None] * np.swapaxes(curves, 0, 1)
        for each, term in zip(values, terms, strict=True):
            if not np.isfinite(term).all():
                tried = ", ".join(f"{name} = {value:g}" for name, value in each.items())
                raise InputError(f"the processed signal is not finite with {tried}")
        return terms

    def vectors(self, points: Array) -> Array:
        """Return the real, weighted numbers to compare with the measured ones, for each point."""
        return self.measurement.vector(self.terms(points).sum(axis=1))

    def neighbours(self, point: Array, steps: Array) -> tuple[Array, Array]:
        """Return the point and one step along each value, and the steps, turned from bounds."""
        up, down = self.variables.high - point, point - self.variables.low
        steps = np.where(
            (steps <= up) | (up >= down), np.minimum(steps, up), -np.minimum(steps, down)
        )
        moved = np.clip(point + steps, self.variables.low, self.variables.high)
        points = np.vstack([point, np.where(np.eye(len(point), dtype=bool), moved, point)])
        return points, moved - point

    def jacobian(self, point: Array, steps: Array) -> Array:
        """Return forward differences as [number, value]. Each site simulates one batch."""
        points, steps = self.neighbours(point, steps)
        vectors = self.vectors(points)
        return (vectors[1:] - vectors[0]).T / steps
