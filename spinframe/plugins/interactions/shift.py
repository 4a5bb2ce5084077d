"""The chemical shift."""

import math
from typing import Annotated, Any

import spinframe as sf

HertzOrPpm = Annotated[float, sf.Value(ppm=True)]


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {"shift": shift}


def shift(
    spin: sf.Spin,
    iso: HertzOrPpm = 0.0,
    aniso: HertzOrPpm = 0.0,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """The chemical shift, H = -sign(γ) (iso + T_zz) I_z.

    `iso` and `aniso` = δ_zz - δ_iso are in Hz, or in ppm as `ppm(10)`.
    """
    if not spin.species.is_nucleus:
        raise sf.InputError(f"{spin} is an electron, which has a gtensor")
    sign = -math.copysign(1, spin.species.gamma)
    return sf.Term(spin, None, sf.principal_values(sign * iso, sign * aniso, eta), euler)
