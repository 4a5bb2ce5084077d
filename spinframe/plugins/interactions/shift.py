"""The chemical shift of a nucleus, with its anisotropy.

In come iso, aniso = δ_zz − iso and eta = (δ_yy − δ_xx)/aniso, in Haeberlen's convention, in Hz or
ppm. With the field at the polar angles θ, φ in the tensor's axes, the shift is δ = iso + aniso
(3 cos²θ − 1 − eta sin²θ cos 2φ)/2, and H = −sign(γ) δ Iz.
"""

import math
from typing import Annotated, Any

import spinframe as sf
from spinframe.plugins.interactions.tensors import doubt_shape, values_of

HertzOrPpm = Annotated[float, sf.Value(ppm=True)]


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {
        "shift": sf.InteractionType(shift, from_tensor=lambda t: values_of(t), doubt=doubt_shape)
    }


def shift(
    spin: sf.Spin,
    iso: HertzOrPpm = 0.0,
    aniso: HertzOrPpm = 0.0,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """The chemical shift, H = -sign(γ) (iso + T_zz) I_z.

    `iso` and `aniso` = δ_zz - δ_iso are in Hz, or in ppm as `ppm(10)`. In their place, `tensor` is
    the shift tensor δ, in Hz or as `ppm(matrix)`; a shielding has the opposite sign.
    """
    if not spin.species.is_nucleus:
        raise sf.InputError(f"{spin} is an electron, which has a gtensor")
    sign = -math.copysign(1, spin.species.gamma)
    return sf.Term(spin, None, sf.principal_values(sign * iso, sign * aniso, eta), euler)
