"""The search for the least squares, in units in which all values matter alike.

In comes a model with its start; out goes the best point. Scales and baseline start from linear
least squares. Each value is then divided by its size, the change that would remake the signal, so
that a coupling in MHz and an η can share one trust region. The steps are those of SciPy's
`least_squares`, through lmfit.
"""

from typing import Any, NamedTuple

import lmfit
import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError
from spinframe.fitting.model import Model

# Of a finite difference, in sizes: far above the rounding of a simulation, far below curvature.
STEP = 1e-5
# A bound is often a plane of symmetry, as η = 0 is, where no gradient leads away.
_OFF_THE_BOUND = 0.02
_PROBES = 4


class Found(NamedTuple):
    """The best point, and the size of each value: a change that would remake the signal."""

    point: Array
    sizes: Array
    converged: bool


def search(model: Model, iterations: int) -> Found:
    """Run lmfit's trust-region method, which keeps within the bounds."""
    low, high, target = model.variables.low, model.variables.high, model.measurement.target
    start = _with_linear_values(model)
    sizes = _sizes(model, start)
    start = np.clip(start, low + _OFF_THE_BOUND * sizes, high - _OFF_THE_BOUND * sizes)
    norm = np.linalg.norm(target)
    least, best = np.inf, start

    # The first trust radius and the tolerances go by the length of the vector, so it starts at 1.
    def point_of(reduced: Any) -> Array:
        return np.clip(start + sizes * (np.array([*reduced.valuesdict().values()]) - 1), low, high)

    def residual(reduced: Any) -> Array:
        nonlocal least, best
        point = point_of(reduced)
        misses = (model.vectors(point[None])[0] - target) / norm
        if misses @ misses < least:
            least, best = misses @ misses, point
        return misses

    def jacobian(reduced: Any) -> Array:
        return model.jacobian(point_of(reduced), STEP * sizes) * sizes / norm

    reduced = lmfit.Parameters()
    for index, ends in enumerate(1 + (np.transpose([low, high]) - start[:, None]) / sizes[:, None]):
        reduced.add(f"x{index}", 1.0, min=ends[0], max=ends[1])
    # lmfit's own uncertainties, which are not used, fail for values that the data do not fix.
    with np.errstate(invalid="ignore", divide="ignore"):
        minimizer = lmfit.Minimizer(residual, reduced)
        outcome = minimizer.least_squares(jac=jacobian, max_nfev=iterations + 1, gtol=1e-13)
    return Found(best, sizes, bool(outcome.success and not outcome.aborted))


def _with_linear_values(model: Model) -> Array:
    """Return the start, with one scale for all sites and a baseline that suit the measurement."""
    variables, target = model.variables, model.measurement.target
    is_open = np.isnan(variables.start)
    start = np.where(is_open, 1.0, variables.start)
    points = np.vstack([start, start + np.eye(len(start))[is_open]])
    vectors = model.vectors(points)
    slopes = vectors[1:] - vectors[0]
    if not model.measurement.vector(model.terms(start[None])[0, : len(model.sites)]).any():
        raise InputError(f"the simulation is zero where it is fitted ('{model.measurement.part}')")
    is_scale = np.isin(variables.free, variables.linear[: len(model.sites)])[is_open]
    common = slopes[is_scale].sum(axis=0)
    columns = np.vstack([common, slopes[~is_scale]])
    lengths = np.linalg.norm(columns, axis=1).clip(np.finfo(float).tiny)
    rest = target - vectors[0] + slopes.sum(axis=0)
    factors = np.linalg.lstsq(columns.T / lengths, rest)[0] / lengths
    # A start that hardly overlaps the measurement must not switch the signal off.
    weakest = 0.1 * np.std(rest) * np.sqrt(len(rest)) / lengths[0] if common.any() else 1.0
    found = np.full(len(slopes), np.copysign(max(abs(factors[0]), weakest), factors[0]))
    found[~is_scale] = factors[1:]
    start[is_open] = found
    return np.clip(start, variables.low, variables.high)


def _sizes(model: Model, start: Array) -> Array:
    """Probe each value with steps that grow or shrink until a site changes by a few per cent."""
    variables, measurement = model.variables, model.measurement
    ranges = variables.high - variables.low
    usual = np.where(start, np.abs(start), np.where(np.isfinite(ranges), ranges, 1.0))
    is_linear = np.isin(variables.free, variables.linear)
    # A scale or a baseline starts anywhere, so only the measurement can tell its size.
    steps = np.where(is_linear, np.maximum(usual, 1.0), 1e-3 * usual)
    for _ in range(_PROBES):
        points, taken = model.neighbours(start, steps)
        terms = measurement.vector(model.terms(points))
        moves = np.linalg.norm(terms[1:] - terms[0], axis=-1)
        lengths = np.linalg.norm(terms[0], axis=-1)
        of_sites = np.divide(moves, lengths, np.zeros_like(moves), where=lengths > 0)
        of_all = np.linalg.norm(moves, axis=1) / np.linalg.norm(measurement.target)
        changes = np.where(is_linear, of_all, of_sites.max(axis=1))
        is_off = ~is_linear & ((changes < 1e-4) | (changes > 0.2))
        if not is_off.any():
            break
        steps = np.where(is_off, steps * 0.02 / changes.clip(2e-4), steps)
    has_effect = changes > np.where(is_linear, 0.0, 1e-9)
    sizes = np.divide(np.abs(taken), changes, usual, where=has_effect)
    return np.minimum(sizes, ranges)
