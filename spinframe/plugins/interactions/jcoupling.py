"""The J coupling."""

from typing import Any

import spinframe as sf


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {"jcoupling": jcoupling}


def jcoupling(
    first: sf.Spin,
    second: sf.Spin,
    iso: float = 0.0,
    aniso: float = 0.0,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """The J coupling, H = iso I·S + 2 I·T·S, in Hz. `aniso` acts like a dipolar coupling."""
    if first == second:
        raise sf.InputError(f"{first} cannot be coupled to itself")
    if not (first.species.is_nucleus and second.species.is_nucleus):
        raise sf.InputError("it couples nuclei; an electron has hyperfine or heisenberg")
    return sf.Term(first, second, sf.principal_values(iso, 2 * aniso, eta), euler)
