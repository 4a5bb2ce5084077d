"""The dipolar coupling."""

from typing import Annotated, Any

import spinframe as sf

Coupling = Annotated[float, sf.Value(name="aniso")]


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {"dipole": dipole, "dipole_ave": sf.InteractionType(dipole_ave, family="dipole")}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    return {"dipole_check": sf.ParKeyword("boolean")}


def dipole(
    context: sf.Context, first: sf.Spin, second: sf.Spin, b: Coupling, euler: sf.Euler
) -> sf.Term:
    """The dipolar coupling, H = 2 I·T·S, where T has the anisotropy `b` in Hz.

    `b` has the sign of -γ_I γ_S, unless the option `dipole_check` is false.
    """
    return dipole_ave(context, first, second, b, 0.0, euler)


def dipole_ave(
    context: sf.Context,
    first: sf.Spin,
    second: sf.Spin,
    b: Coupling,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """A dipolar coupling to which motion has given the asymmetry `eta`."""
    if first == second:
        raise sf.InputError(f"{first} cannot be coupled to itself")
    if not (first.species.is_nucleus and second.species.is_nucleus):
        raise sf.InputError("it couples nuclei; an electron has hyperfine or edipole")
    is_checked = context.is_nominal and context.options.get("dipole_check", True)
    if is_checked and abs(b) >= 1e-8 and b * first.species.gamma * second.species.gamma > 0:
        raise sf.InputError(
            f"the dipolar coupling of {first.species.name} and {second.species.name} must be "
            f"{'negative' if b > 0 else 'positive'}, not {b:g}; "
            "set dipole_check to false to allow it"
        )
    return sf.Term(first, second, sf.principal_values(0, 2 * b, eta), euler)
