"""The exchange and dipolar couplings of two electrons."""

from typing import Any

import spinframe as sf


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    averaged = sf.InteractionType(edipole_ave, family="edipole")
    return {"heisenberg": heisenberg, "edipole": edipole, "edipole_ave": averaged}


def heisenberg(first: sf.Spin, second: sf.Spin, iso: float) -> sf.Term:
    """The exchange coupling, H = iso S₁·S₂, in Hz."""
    _check_pair(first, second)
    return sf.Term(first, second, (iso, iso, iso))


def edipole(first: sf.Spin, second: sf.Spin, aniso: float, euler: sf.Euler) -> sf.Term:
    """The dipolar coupling, H = T_zz (3 S₁z S₂z - S₁·S₂), in Hz and of either sign."""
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


def _check_pair(first: sf.Spin, second: sf.Spin) -> None:
    if first == second or first.species.is_nucleus or second.species.is_nucleus:
        raise sf.InputError(f"it couples two different electrons, not {first} and {second}")
