"""Conversions between the ways in which couplings and tensors are quoted.

A distance r gives the dipolar coupling b/2π = −(μ0/4π) γ1 γ2 ħ/(2π r³), in Hz. Principal values are
put in Haeberlen's order, |zz − iso| ≥ |xx − iso| ≥ |yy − iso|, where iso is their mean; then
aniso = zz − iso and eta = (yy − xx)/aniso.
"""

import math

from spinframe.algebra.rotations import haeberlen_order
from spinframe.errors import InputError, finite, warn
from spinframe.model.spins import species

# (μ0/4π)ħ for Å and γ in 1e7 rad/s/T. It is 1.9e-5 above today's value; input files rely on it.
_DIPOLAR_CONSTANT = 1054.59198


def dipolar_coupling(first: str, second: str, distance: float) -> float:
    """Return b/2π in Hz for two isotopes that are `distance` Å apart."""
    if (distance := finite(distance, "the distance")) <= 0:
        raise InputError(f"the distance must be positive, not {distance:g}")
    if not 1e-50 < distance < 1e50:
        raise InputError(f"the distance must lie between 1e-50 and 1e50 Å, not {distance:g}")
    if distance < 1e-6:
        warn(f"distances are in Å, and {distance:g} looks like metres")
    return _coupling_at_one_angstrom(first, second) / distance**3


def dipolar_distance(first: str, second: str, coupling: float) -> float:
    """Return the distance in Å at which two isotopes have the coupling b/2π in Hz."""
    unit = _coupling_at_one_angstrom(first, second)
    if (coupling := finite(coupling, "the coupling")) * unit <= 0:
        sign = "positive" if unit > 0 else "negative"
        raise InputError(f"the coupling of {first} and {second} must be {sign}, not {coupling:g}")
    return math.cbrt(unit / coupling)


def iso_aniso_eta(first: float, second: float, third: float) -> tuple[float, float, float]:
    """Return the isotropic value, anisotropy and asymmetry of principal values in any order.

    It sorts the axes, so angles that belong to the order given no longer fit. To keep the axes,
    give the interaction `tensor=`, or take values and angles from `Tensor.ordered`.
    """
    values = [finite(value, "a principal value") for value in (first, second, third)]
    if min(values) == max(values):
        return values[0], 0.0, 0.0
    iso = math.fsum(values) / 3
    xx, yy, zz = (values[axis] for axis in haeberlen_order(values))
    return iso, zz - iso, (yy - xx) / (zz - iso) + 0.0


def _coupling_at_one_angstrom(first: str, second: str) -> float:
    gammas = species(first).gamma * species(second).gamma / 1e14
    return -_DIPOLAR_CONSTANT * gammas / (2 * math.pi)
