"""The J coupling of two nuclei, through their bonds.

H = iso I·S + 2 I·T·S, in Hz, where the traceless T has the anisotropy `aniso` and acts like a
dipolar coupling. In the rotating frame, unlike nuclei keep only Iz Sz, while like ones keep the
flip-flop terms too, so strong coupling is included.
"""

from typing import Any

import spinframe as sf
from spinframe.plugins.interactions.tensors import doubt_shape, values_of


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    declared = sf.InteractionType(
        jcoupling, from_tensor=lambda t: values_of(t, 2), doubt=doubt_shape
    )
    return {"jcoupling": declared}


def jcoupling(
    first: sf.Spin,
    second: sf.Spin,
    iso: float = 0.0,
    aniso: float = 0.0,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """The J coupling, H = iso I·S + 2 I·T·S, in Hz. `aniso` acts like a dipolar coupling.

    `tensor` is the whole J of H = I·J·S, in Hz, so `aniso` is (J_zz - iso)/2.
    """
    if first == second:
        raise sf.InputError(f"{first} cannot be coupled to itself")
    if not (first.species.is_nucleus and second.species.is_nucleus):
        raise sf.InputError("it couples nuclei; an electron has hyperfine or heisenberg")
    return sf.Term(first, second, sf.principal_values(iso, 2 * aniso, eta), euler)
