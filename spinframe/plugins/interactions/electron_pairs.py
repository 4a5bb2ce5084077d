"""The exchange and dipolar couplings of two electrons, in Hz.

`heisenberg` is H = iso S₁·S₂; where the literature writes −2J S₁·S₂, iso is −2J. `edipole` is
H = T_zz (3 S₁z S₂z − S₁·S₂), with T_zz = aniso (3 cos²θ − 1)/2 at the angle θ to the field. Two
free electrons 1 nm apart have |aniso| = 52 MHz.
"""

from typing import Any

import spinframe as sf
from spinframe.plugins.interactions.tensors import Values, doubt_shape, doubt_unit, values_of


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {
        "heisenberg": sf.InteractionType(heisenberg, from_tensor=_isotropic),
        "edipole": sf.InteractionType(edipole, from_tensor=_axial, doubt=_doubt),
        "edipole_ave": sf.InteractionType(
            edipole_ave, "edipole", from_tensor=_rhombic, doubt=_doubt
        ),
    }


def heisenberg(first: sf.Spin, second: sf.Spin, iso: float) -> sf.Term:
    """The exchange coupling, H = iso S₁·S₂, in Hz."""
    _check_pair(first, second)
    return sf.Term(first, second, (iso, iso, iso))


def edipole(first: sf.Spin, second: sf.Spin, aniso: float, euler: sf.Euler) -> sf.Term:
    """The dipolar coupling, H = T_zz (3 S₁z S₂z - S₁·S₂), in Hz and of either sign.

    `tensor` is the D of H = S₁·D·S₂, so `aniso` is D_zz/2.
    """
    return edipole_ave(first, second, aniso, 0.0, euler)


def edipole_ave(
    first: sf.Spin,
    second: sf.Spin,
    aniso: float,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """A dipolar coupling of electrons with the asymmetry `eta`."""
    _check_pair(first, second)
    return sf.Term(first, second, sf.principal_values(0, 2 * aniso, eta), euler)


def _isotropic(tensor: sf.Tensor) -> dict[str, Any]:
    iso, aniso, _ = sf.iso_aniso_eta(*tensor.principal)
    if abs(aniso) > 1e-12 * abs(iso):
        raise sf.InputError(
            f"its tensor is isotropic, but this has aniso = {aniso:g}; edipole_ave takes that"
        )
    return {"iso": iso}


def _axial(tensor: sf.Tensor) -> dict[str, Any]:
    return values_of(tensor, 2, no_iso="heisenberg takes that", no_eta="edipole_ave takes that")


def _rhombic(tensor: sf.Tensor) -> dict[str, Any]:
    return values_of(tensor, 2, no_iso="heisenberg takes that")


def _doubt(values: Values, system: sf.SpinSystem) -> str:
    # 1 kHz is a distance of 37 nm.
    return doubt_unit(values["aniso"], 1e3) or doubt_shape(values, system)


def _check_pair(first: sf.Spin, second: sf.Spin) -> None:
    if first == second or first.species.is_nucleus or second.species.is_nucleus:
        raise sf.InputError(f"it couples two different electrons, not {first} and {second}")
