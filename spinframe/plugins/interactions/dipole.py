"""The dipolar coupling of two nuclei through space.

In come b = −(μ0/4π) γ_I γ_S ħ/(2π r³) in Hz, and the Euler angles of the bond. Out goes a tensor
with the principal values −b, −b and 2b. At the angle θ to the field, its secular part is b
(3 cos²θ − 1)/2 times 2 IzSz for unlike spins, or times 3 IzSz − I·S for like ones.
"""

from typing import Annotated, Any

import spinframe as sf
from spinframe.plugins.interactions.tensors import doubt_shape, values_of

Coupling = Annotated[float, sf.Value(name="aniso")]


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {
        "dipole": sf.InteractionType(dipole, from_tensor=_axial, doubt=doubt_shape),
        "dipole_ave": sf.InteractionType(
            dipole_ave, "dipole", from_tensor=_rhombic, doubt=doubt_shape
        ),
    }


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    return {"dipole_check": sf.ParKeyword("boolean")}


def dipole(
    context: sf.Context, first: sf.Spin, second: sf.Spin, b: Coupling, euler: sf.Euler
) -> sf.Term:
    """The dipolar coupling, H = 2 I·T·S, where T has the anisotropy `b` in Hz.

    `b` has the sign of -γ_I γ_S, unless the option `dipole_check` is false. `tensor` is the D of
    H = I·D·S, with the principal values -b, -b and 2b.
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


def _rhombic(tensor: sf.Tensor) -> dict[str, Any]:
    return _values(tensor, "")


def _axial(tensor: sf.Tensor) -> dict[str, Any]:
    return _values(tensor, "dipole_ave takes that")


def _values(tensor: sf.Tensor, no_eta: str) -> dict[str, Any]:
    values = values_of(tensor, 2, no_iso="jcoupling takes that", no_eta=no_eta)
    values["b"] = values.pop("aniso")
    return values
