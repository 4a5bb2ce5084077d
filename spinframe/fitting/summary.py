"""From the end of a search to its result, with a warning for whatever makes it doubtful."""

import math

import numpy as np

from spinframe.errors import warn
from spinframe.fitting.model import Model
from spinframe.fitting.result import Curves, Fit
from spinframe.fitting.search import STEP, Found
from spinframe.fitting.uncertainty import covariance
from spinframe.model.arrays import Array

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
    table = np.array([[*variables.values(each).values()] for each in points])
    slopes = (table[1:] - table[0]).T * sizes / steps
    matrix = slopes @ spread.matrix @ slopes.T
    errors = np.sqrt(np.diag(matrix).clip(0))
    loose = spread.loose / np.linalg.norm(spread.loose, axis=0)
    is_loose = np.linalg.norm(slopes @ loose, axis=1) > 1e-3 * np.linalg.norm(slopes, axis=1)
    errors[is_loose] = math.inf
    values = dict(zip(names, table[0].tolist(), strict=True))

    notes = dict.fromkeys(names, "fixed") | dict.fromkeys(variables.free, "")
    notes |= {name: f"= {text}" for name, text in variables.expressions.items()}
    is_held = np.minimum(point - variables.low, variables.high - point) < _ON_THE_BOUND * sizes
    for name in np.array(variables.free)[is_held]:
        notes[name], errors[names.index(name)] = "on its bound", math.nan
    if undetermined := [n for n, error in zip(names, errors, strict=True) if error == math.inf]:
        warn(f"the measurement does not determine {', '.join(undetermined)}; fix or tie a value")
    if not found.converged:
        warn("the fit has not converged; allow more iterations, or start nearer")
    _check_interpolation(model, point, terms)
    _check_field(model)

    is_firm = np.isfinite(errors) & (errors > 0) & np.isin(names, variables.free)
    experiments = {s.name: s.with_values(variables.settings(s, values)) for s in model.sites}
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
        experiment=experiments.get("", experiments),
        chi_square=float(residual @ residual / spare),
        converged=found.converged,
        _curves=Curves(measurement, [site.name for site in model.sites], terms),
        _units=dict.fromkeys(variables.in_ppm, "ppm"),
        _notes=notes,
        _reach=spread.reach,
    )


def _check_interpolation(model: Model, point: Array, terms: Array) -> None:
    error = np.abs(model.terms(point[None], roughly=True)[0] - terms).max()
    if error > _ROUGH * np.abs(terms[: len(model.sites)]).max():
        warn(
            "the simulated points are too far apart to interpolate between them; simulate more "
            "densely, or for a spectrum, zero fill or let process return the FID"
        )


def _check_field(model: Model) -> None:
    """A wrong field gives a good fit, with wrong shifts and quadrupole couplings."""
    measured = model.measurement.own_frequency
    tolerance = 1e-4 if model.variables.in_ppm else 2e-3
    for site in model.sites if measured and model.measurement.x.kind != "index" else ():
        field, simulated = site.experiment.system.proton_frequency, site.observed_frequency
        if field is None:
            warn(
                f"the measurement was made at {measured / 1e6:.6g} MHz, but the spin system has no "
                "proton_frequency, so terms that depend on the field take 400e6"
            )
        elif simulated and abs(measured / simulated - 1) > tolerance:
            warn(
                f"the measurement was made at {measured / 1e6:.7g} MHz, but the simulation at "
                f"{simulated / 1e6:.7g} MHz; they agree with "
                f"proton_frequency={field * measured / simulated / 1e6:.7g}e6"
            )
