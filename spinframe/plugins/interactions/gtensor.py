"""The g tensor, as an offset of the electron from the microwave carrier."""

from collections.abc import Callable
from typing import Any

import spinframe as sf

FREE_ELECTRON_G = 2.00231930436256
_BOHR_MAGNETON_HZ_PER_TESLA = 13.9962449361e9


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {"gtensor": gtensor}


@sf.hookimpl
def spinframe_functions() -> dict[str, Callable[..., Any]]:
    return {"gtensor_from_g": gtensor_from_g, "g_from_gtensor": g_from_gtensor}


@sf.hookimpl
def spinframe_tcl_commands() -> dict[str, Callable[..., Any]]:
    def gval2gtensor(script: sf.Script, g1: str, g2: str, g3: str, tesla: str) -> Any:
        return gtensor_from_g(*(script.number(word, "each value") for word in (g1, g2, g3, tesla)))

    def gtensor2gval(script: sf.Script, iso: str, aniso: str, eta: str, tesla: str) -> Any:
        words = iso, aniso, eta, tesla
        return g_from_gtensor(*(script.number(word, "each value") for word in words))

    return {"gval2gtensor": gval2gtensor, "gtensor2gval": gtensor2gval}


def gtensor(
    electron: sf.Spin,
    iso: float = 0.0,
    aniso: float = 0.0,
    eta: float = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> sf.Term:
    """The electron's offset, H = -(iso + T_zz) S_z, in Hz. See `gtensor_from_g`."""
    if electron.species.is_nucleus:
        raise sf.InputError(f"{electron} is no electron; a nucleus has a shift")
    return sf.Term(electron, None, sf.principal_values(-iso, -aniso, eta), euler)


def gtensor_from_g(g1: float, g2: float, g3: float, tesla: float) -> tuple[float, float, float]:
    """Return `iso`, `aniso` and `eta` of `gtensor` for g values in any order.

    The carrier is the frequency of the free electron in that field.
    """
    mean, aniso, eta = sf.iso_aniso_eta(g1, g2, g3)
    unit = tesla * _BOHR_MAGNETON_HZ_PER_TESLA
    return (mean - FREE_ELECTRON_G) * unit, aniso * unit, eta


def g_from_gtensor(iso: float, aniso: float, eta: float, tesla: float) -> tuple[float, ...]:
    """Return g_x, g_y and g_z for the values of `gtensor`."""
    if not tesla:
        raise sf.InputError("the field must not be 0")
    unit = tesla * _BOHR_MAGNETON_HZ_PER_TESLA
    return tuple(FREE_ELECTRON_G + value / unit for value in sf.principal_values(iso, aniso, eta))
