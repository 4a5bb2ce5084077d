"""From the end of a search to its result, with a warning for whatever makes it doubtful.

In comes the best point; out goes the `Fit`. The covariance C of the free values gives that of tied
values and populations as G C Gᵀ, where G holds their derivatives by the free ones. An error is the
root of a diagonal element.
"""

import math
from collections.abc import Mapping
from itertools import takewhile

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import warn
from spinframe.fitting.curves import Curves
from spinframe.fitting.measurement import Measurement
from spinframe.fitting.model import Model
from spinframe.fitting.result import NEGATIVE_SCALE, Fit
from spinframe.fitting.search import STEP, Found
from spinframe.fitting.sites import Site
from spinframe.fitting.uncertainty import covariance

# All in sizes, or as fractions of the signal.
_NO_EFFECT, _ON_THE_BOUND, _ROUGH = 1e-7, 1e-4, 2e-3


def summarise(model: Model, found: Found) -> Fit:
    """Return the result at the best point."""
    variables, measurement = model.variables, model.measurement
    point, sizes, names = found.point, found.sizes, variables.reported
    terms = model.terms(point[None])[0]
    residual = measurement.target - measurement.vector(terms.sum(axis=0))
    norm = np.linalg.norm(measurement.target)
    jacobian = model.jacobian(point, STEP * sizes) * sizes
    jacobian[:, np.linalg.norm(jacobian, axis=0) < _NO_EFFECT * norm] = 0
    spread = covariance(jacobian, residual, measurement)

    points, steps = model.neighbours(point, STEP * sizes)
    rows = list(map(variables.values, points))
    table = np.array([[*row.values(), *_populations(model, row)] for row in rows])
    slopes = (table[1:] - table[0]).T * sizes / steps
    matrix = slopes @ spread.matrix @ slopes.T
    errors = np.sqrt(np.diag(matrix).clip(0))
    loose = spread.loose / np.linalg.norm(spread.loose, axis=0)
    is_loose = np.linalg.norm(slopes @ loose, axis=1) > 1e-3 * np.linalg.norm(slopes, axis=1)
    errors[is_loose] = math.inf
    errors, share_errors = np.split(errors, [len(names)])
    values, sites = rows[0], [site.name for site in model.sites if site.name]

    notes = dict.fromkeys(names, "fixed") | dict.fromkeys(variables.free, "")
    notes |= {name: f"= {text}" for name, text in variables.expressions.items()}
    is_held = np.minimum(point - variables.low, variables.high - point) < _ON_THE_BOUND * sizes
    for name in np.array(variables.free)[is_held]:
        notes[name], errors[names.index(name)] = "on its bound", math.nan
    share_errors[[math.isnan(errors[names.index(f"{site}_scale")]) for site in sites]] = math.nan
    if undetermined := [n for n, error in zip(names, errors, strict=True) if error == math.inf]:
        warn(f"the measurement does not determine {', '.join(undetermined)}; fix or tie a value")
    if not found.converged:
        warn("the fit has not converged; allow more iterations, or start nearer")
    if negative := _turned_over(model, values):
        warn(NEGATIVE_SCALE.format(" and ".join(negative)))
    _check_interpolation(model, point, terms)
    experiments = {s.name: s.with_values(variables.settings(s, values)) for s in model.sites}
    for site in model.sites:
        _check_field(site, experiments[site.name].system.proton_frequency, measurement)

    is_firm = np.isfinite(errors) & (errors > 0) & np.isin(names, variables.free)
    spare = len(residual) - len(point) + loose.shape[1]
    return Fit(
        values=values,
        errors=dict(zip(names, errors.tolist(), strict=True)),
        correlations={
            (names[a], names[b]): float(matrix[a, b] / (errors[a] * errors[b]))
            for a in np.flatnonzero(is_firm)
            for b in np.flatnonzero(is_firm)
            if a != b
        },
        populations=dict(zip(sites, table[0, len(names) :].tolist(), strict=True)),
        population_errors=dict(zip(sites, share_errors.tolist(), strict=True)),
        experiment=experiments.get("", experiments),
        chi_square=float(residual @ residual / spare),
        converged=found.converged,
        _curves=Curves(measurement, [site.name for site in model.sites], terms),
        _units=dict.fromkeys(variables.in_ppm, "ppm"),
        _notes=notes,
        _reach=spread.reach,
        _negative=negative,
    )


def _check_interpolation(model: Model, point: Array, terms: Array) -> None:
    error = np.abs(model.terms(point[None], roughly=True)[0] - terms).max()
    if error > _ROUGH * np.abs(terms[: len(model.sites)]).max():
        warn(
            "the simulated points are too far apart to interpolate between them; simulate more "
            "densely, or for a spectrum, zero fill or let process return the FID"
        )


def _populations(model: Model, values: Mapping[str, float]) -> Array:
    """Return the share of each named site in all observed spins."""
    amounts = np.array(
        [
            values[f"{site.prefix}scale"] * site.amount(model.variables.settings(site, values))
            for site in model.sites
            if site.name
        ]
    )
    return amounts / (amounts.sum() or math.nan)


def _turned_over(model: Model, values: Mapping[str, float]) -> list[str]:
    """Return the scales that end below zero, unless they were given so."""
    variables = model.variables
    signs = np.where(variables.high > 0, 1.0, -1.0)
    given = variables.values(np.where(np.isnan(variables.start), signs, variables.start))
    return [n for n in variables.linear[: len(model.sites)] if values[n] < 0 <= given[n]]


def _check_field(site: Site, field: float | None, measurement: Measurement) -> None:
    """A wrong field gives a good fit, with wrong values for whatever else depends on it."""
    stated = site.stated
    kinds = {kind.name: kind for kind in site.experiment.system.nuclei}
    if not field:
        if field is None and measurement.own_frequency:
            warn(
                f"the measurement was made at {measurement.own_frequency / 1e6:.6g} MHz, but the "
                "spin system has no proton_frequency, so terms that depend on the field take 400e6"
            )
        return
    for name in sorted(stated.keys() & kinds.keys()):
        ratio = abs(kinds[name].relative_gamma)
        if abs(stated[name] / abs(ratio * field) - 1) > _shielding(name):
            warn(
                f"the measurement was made at {stated[name] / 1e6:.7g} MHz, but {name} is at "
                f"{abs(ratio * field) / 1e6:.7g} MHz in the field of the spin system; give "
                f"the true one, which is near proton_frequency={stated[name] / ratio / 1e6:.4g}e6"
            )


def _shielding(isotope: str) -> float:
    """Return how far 0 ppm may lie from γB: 0.02 % for 13C, but 1.5 % for 195Pt."""
    mass = int("".join(takewhile(str.isdigit, isotope)) or 0)
    return 2e-3 + 0.03 * (mass / 200) ** 2
