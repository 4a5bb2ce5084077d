"""Electrons of spin 1 and above, their zero-field splitting, and a frame that truncates nothing."""

from collections.abc import Mapping
from typing import Annotated, Any

import spinframe as sf

HOOK_VERSION = 1

_SPINS = {"e1": 1.0, "e3/2": 1.5, "e2": 2.0, "e5/2": 2.5, "e3": 3.0, "e7/2": 3.5}
_GAMMA = 17608.59707877e7
_FRAME = "FULLframe"
# Where the splitting is this share of the Larmor frequency, the series about it is of little use.
_LARGEST_SHARE = 0.5

Hertz = Annotated[float, sf.Value(unit="Hz")]


@sf.hookimpl
def spinframe_species() -> dict[str, sf.Species]:
    # All keep the name "e", so they share the microwave channel and frame with a spin 1/2.
    return {name: sf.Species("e", s, _GAMMA, is_nucleus=False) for name, s in _SPINS.items()}


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    return {"zfs": sf.InteractionType(zfs, from_tensor=_from_tensor, doubt=_doubt)}


@sf.hookimpl
def spinframe_frames() -> dict[str, sf.Frame]:
    frame = sf.Frame(
        is_laboratory=lambda species: True,
        is_always_stepped=True,
        default_orientations="alpha0beta0",
    )
    return {_FRAME: frame}


@sf.hookimpl
def spinframe_method_words() -> dict[str, sf.MethodWord]:
    def in_full_frame(experiment: sf.Experiment) -> sf.Experiment:
        return experiment.replace(system=experiment.system.in_frame(_FRAME))

    return {_FRAME: sf.MethodWord(in_full_frame, "frame")}


def zfs(
    electron: sf.Spin,
    order: int,
    d: Hertz,
    e: Hertz = 0.0,
    euler: sf.Euler = sf.NO_ROTATION,
) -> list[sf.Term | sf.OperatorTerm]:
    """The zero-field splitting, H = D (S_z² - S(S+1)/3) + E (S_x² - S_y²) in its own axes, in Hz.

    `order` is 1 or 2: how far perturbation theory about the Zeeman term is taken. In "FULLframe"
    nothing is truncated, and it has no effect. `tensor` is the traceless D of H = S·D·S, in Hz.
    """
    if electron.species.is_nucleus or electron.s < 1:
        raise sf.InputError(
            f"a zero-field splitting needs an electron of spin 1 or more, not {electron} of spin "
            f"{electron.s:g}; those are {', '.join(_SPINS)}"
        )
    if order not in (1, 2):
        raise sf.InputError(
            f"the order must be 1 or 2, not {order}; {_FRAME}, as the method or the frame, is exact"
        )
    first = sf.Term(electron, electron, (e - d / 3, -e - d / 3, 2 * d / 3), euler)
    if order == 1 or electron.in_laboratory or first.tensor.is_isotropic:
        return [first]
    _check_field(electron, first.tensor)
    return [first, *_second_order(electron, first.tensor)]


def _from_tensor(tensor: sf.Tensor) -> dict[str, Any]:
    xx, yy, zz = tensor.principal
    if abs(tensor.iso) > 1e-3 * abs(zz):
        raise sf.InputError(f"its tensor is traceless, but this has the mean {tensor.iso:g}")
    # Turning by 90 degrees about z swaps x and y, which gives the usual 0 <= E/D <= 1/3.
    alpha, beta, gamma = tensor.euler
    return {"d": 1.5 * (zz - tensor.iso), "e": (yy - xx) / 2, "euler": (alpha + 90, beta, gamma)}


def _doubt(values: Mapping[str, Any], system: sf.SpinSystem) -> str:
    if 0 < abs(size := max(values["d"], values["e"], key=abs)) < 3e4:
        return f"D and E are in Hz, and {size:g} looks like MHz or 1/cm; 1 MHz is 1e6"
    return ""


def _second_order(electron: sf.Spin, tensor: sf.Tensor) -> list[sf.OperatorTerm]:
    """The part V of S·T·S that raises m by q adds [V, V†] / (q ν), with ν the Larmor frequency."""
    z, plus, larmor = electron.z, electron.plus, electron.larmor
    single, double = (z @ plus + plus @ z) / 2, plus @ plus / 2
    return [
        sf.OperatorTerm(_commutator(single), lambda t: abs(t.t1) ** 2 / larmor, (tensor,)),
        sf.OperatorTerm(_commutator(double), lambda t: abs(t.t2) ** 2 / (2 * larmor), (tensor,)),
    ]


def _commutator(raising: sf.Operator) -> sf.Operator:
    return raising @ raising.adjoint() - raising.adjoint() @ raising


def _check_field(electron: sf.Spin, tensor: sf.Tensor) -> None:
    if not electron.larmor:
        raise sf.InputError(f"order 2 needs a magnetic field; zero field takes {_FRAME}")
    outermost_line = (2 * electron.s - 1) * 1.5 * max(map(abs, tensor.principal))
    if outermost_line > _LARGEST_SHARE * abs(electron.larmor):
        # No numbers in the text, so that a scan warns once.
        sf.warn(
            f"zfs {electron.number}: the splitting is above half the Larmor frequency, where "
            f"second order is rough or wrong; {_FRAME}, as the method or the frame, is exact"
        )
