"""Propagators by matrix products alone, for arrays of any module and in either precision.

In come the steps of a batch; out goes their product, or some state vectors after them. With
X = H·t, each step is exp(-iX) = (cos(X/2^k) - i sin(X/2^k))^(2^k) by the polynomials of
`series.py`, or Taylor's series where it acts on a few vectors. The length of each series follows
from a bound on ‖X‖ that needs no matrix, so nothing waits for a device.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import spinframe as sf
from spinframe.backends.common.array import ArrayKernels
from spinframe.backends.common.gradients import adjoint
from spinframe.backends.common.series import (
    COEFFICIENTS,
    FEWEST_POWERS,
    MOST_HALVINGS,
    MOST_POWERS,
    REACH,
)

# A step that may turn further than this is diagonalised, in 64 bits.
_LARGEST_ANGLE = {"double": REACH[-1] * 2**MOST_HALVINGS, "single": 64.0}
# Taylor's series on vectors: the largest angle, and the terms that then reach rounding.
_VECTOR_REACH, _VECTOR_TERMS = 2.0, {"double": 24, "single": 15}
_PRODUCTS_IN_A_STEP = 8


class SeriesKernels(ArrayKernels):
    """Exponentials by matrix products alone, which suits a device.

    `precision` is that of the `Workload`; with "single", the steps and their running product have
    32 bits. The few steps that turn too far for the series go to `diagonalise`.
    """

    def __init__(self, precision: str) -> None:
        self._precision = precision
        self._step_type = np.complex64 if precision == "single" else np.complex128

    def exponential_product(self, steps: sf.Steps) -> sf.Array:
        return self._joined(self._multiplied(few) for _, few in self._groups(steps))

    def split_product(
        self, steps: sf.Steps, shares: sf.Array, rotations: list[sf.SpinRotation]
    ) -> sf.Array:
        product = super().split_product(steps, shares, rotations)
        if shares.imag.any():
            return product.astype(complex, copy=False)
        return self.nearest_unitary(product, len(steps) * len(shares))

    def evolve_vectors(self, steps: sf.Steps, vectors: sf.Array) -> sf.Array:
        return self._joined(
            self._evolved(few, vectors[some] if len(vectors) > 1 else vectors)
            for some, few in self._groups(steps)
        )

    def nearest_unitary(self, product: sf.Array, factor_count: int) -> sf.Array:
        """Return a product of so many steps in 64 bits, and unitary to as many.

        The engine diagonalises a period as a unitary matrix, and a power would multiply an error
        of the norm. Each round of Newton and Schulz squares the distance from the nearest such.
        """
        product = product.astype(complex, copy=False)
        for _ in range(0 if self._precision == "double" else 1 if factor_count < 8 else 2):
            product = 1.5 * product - 0.5 * product @ (adjoint(product) @ product)
        return product

    def _eigh(self, matrices: sf.Array) -> tuple[sf.Array, sf.Array]:
        return self.diagonalise(matrices)

    def _groups(self, steps: sf.Steps) -> Iterator[tuple[slice, sf.Steps]]:
        """Part the members, for the planner leaves no room for the temporary matrices of all."""
        at_once = max(1, self.elements_at_once // steps.dimension**2)
        for some in (slice(n, n + at_once) for n in range(0, steps.batch_size, at_once)):
            yield some, replace(steps, members=steps.members[:, some], variant=steps.variant[some])

    def _joined(self, groups: Iterator[sf.Array]) -> sf.Array:
        parts = list(groups)
        return parts[0] if len(parts) == 1 else self.xp.concatenate(parts)

    def _multiplied(self, steps: sf.Steps) -> sf.Array:
        steps, frames = steps.real_form() or (steps, None)
        bounds = _angle_bounds(steps)
        turns = None if frames is None else self.to_device(np.exp(-1j * frames))

        def exponentials(some: slice) -> sf.Array:
            if (bound := float(bounds[some].max())) <= _LARGEST_ANGLE[self._precision]:
                angles, common = self._traceless_angles(steps, some)
                factors = self._by_series(angles, bound) * common
            else:
                factors = self._exponentials(steps, some).astype(self._step_type, copy=False)
            if turns is not None:
                factors *= turns[some, None, :, None] * turns[some, None, None, :].conj()
            return factors

        return self.nearest_unitary(self._product(map(exponentials, self._runs(steps))), len(steps))

    def _evolved(self, steps: sf.Steps, vectors: sf.Array) -> sf.Array:
        pieces = np.floor(_angle_bounds(steps) / _VECTOR_REACH) + 1
        terms = _VECTOR_TERMS[self._precision]
        if not pieces.mean() * terms * vectors.shape[2] < _PRODUCTS_IN_A_STEP * steps.dimension:
            return self.multiply(self.exponential_product(steps), vectors)
        vectors = vectors.astype(self._step_type)
        for now, count in enumerate(pieces.astype(int).tolist()):
            [angles], [common] = self._traceless_angles(steps, slice(now, now + 1))
            generator = angles * (-1j / count)
            for _ in range(count):
                total = vectors
                for term in range(terms, 0, -1):
                    total = vectors + generator @ total / term
                vectors = total
            vectors = vectors * common
        return vectors.astype(complex, copy=False)

    def _traceless_angles(self, steps: sf.Steps, some: slice) -> tuple[sf.Array, sf.Array]:
        """Return H·duration less its mean eigenvalue, and the phase factor of that mean."""
        durations = self.to_device(steps.durations)[some, None, None, None]
        angles = self.hamiltonians(steps, some) * durations
        means = angles.diagonal(0, 2, 3).real.mean(axis=2)[..., None, None]
        angles -= means * self.xp.eye(steps.dimension)
        kind = self._step_type if angles.dtype.kind == "c" else np.finfo(self._step_type).dtype
        return angles.astype(kind, copy=False), self.xp.exp(-1j * means).astype(self._step_type)

    def _by_series(self, angles: sf.Array, bound: float) -> sf.Array:
        """Return exp(-iX). The unit matrix is added last, so needless halvings lose no digits."""
        halvings = max(0, math.ceil(math.log2(bound / REACH[-1] + 1e-300)))
        count = int(np.searchsorted(REACH, bound / 2**halvings))
        count = max(FEWEST_POWERS, min(MOST_POWERS, count))
        angles = angles / 2**halvings
        powers = [angles @ angles]
        while len(powers) < count:
            powers.append(powers[-1] @ powers[0])

        def without_constant(weights: list[float]) -> sf.Array:
            low, high = (
                sum(weight * power for weight, power in zip(half, powers, strict=False))
                for half in (weights[1:], weights[1 + count :])
            )
            return low + powers[-1] @ high

        cosine, sinc = map(without_constant, COEFFICIENTS[count].tolist())
        change = cosine - 1j * (angles + angles @ sinc)
        for _ in range(halvings):
            change = 2 * change + change @ change
        return change + self.xp.eye(angles.shape[-1], dtype=self._step_type)


def _angle_bounds(steps: sf.Steps) -> sf.Array:
    """Return for each step a bound on ‖H‖·duration without the trace, over all members."""
    size, operators = steps.dimension, steps.operators
    norms = np.zeros(len(operators.rest))
    for index, (rows, columns, values) in enumerate(operators.rest):
        diagonal, beside = operators.diagonals[index], np.abs(values) * (rows != columns)
        norms[index] = (np.bincount(rows, beside, size) + np.abs(diagonal - diagonal.mean())).max()
    weights = np.abs(steps.members).max(axis=1) * norms[steps.operator_of]
    instants = steps.times, *(steps.later_times or ())
    rates = np.max([np.abs(times[:, steps.time_of]) @ weights for times in instants], axis=0)
    for index, (rows, columns, values) in enumerate(drive.raising for drive in operators.drives):
        sums = sum(np.bincount(side, np.abs(values), size) for side in (rows, columns))
        rates += np.abs(steps.rf[:, :, index]).max(axis=0) * np.max(sums) / 2
    bounds = rates * steps.durations
    return bounds if steps.later_times is None else bounds + bounds**2 / 6
