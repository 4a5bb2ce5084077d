"""The second-order cross terms of a quadrupole coupling with a shift or a dipolar coupling.

A large quadrupole coupling tilts a spin's axis away from the field. That adds the term
Re(q1 t1*) (3 Iz² − I(I+1))/ν_L, times Sz for a dipolar partner S, where q1 and t1 are the
components m = 1 of the two tensors in the laboratory. Like spins also gain a flip-flop term.
Spinning does not remove these, which is why a 13C line next to 14N is split.
"""

from typing import Any

import spinframe as sf


@sf.hookimpl
def spinframe_interactions() -> dict[str, Any]:
    # One family, so that a term and its older name cannot both be given.
    terms = quadrupole_x_shift, quadrupole_x_dipole, mixing
    return {t.__name__: sf.InteractionType(t, family="mixing", ordered=True) for t in terms}


def quadrupole_x_shift(context: sf.Context, spin: sf.Spin) -> list[sf.OperatorTerm]:
    """The cross term of a spin's quadrupole coupling with its shift anisotropy."""
    return [_diagonal_part(spin, _tensors(context, spin, f"shift_{spin.number}"), None)]


def quadrupole_x_dipole(
    context: sf.Context, spin: sf.Spin, partner: sf.Spin
) -> list[sf.OperatorTerm]:
    """The cross term of `spin`'s quadrupole coupling with its dipolar coupling to `partner`."""
    if spin == partner:
        raise sf.InputError("the spins must differ; for one spin there is quadrupole_x_shift")
    low, high = sorted((spin.number, partner.number))
    tensors = _tensors(context, spin, f"dipole_{low}_{high}")
    terms = [_diagonal_part(spin, tensors, partner)]
    if spin.species == partner.species:
        flip = spin.plus @ (2 * spin.z + 1) @ partner.minus

        def size(q: sf.LabTensor, d: sf.LabTensor) -> sf.Array:
            return (q.t2 * d.t2.conj() - q.t1 * d.t1.conj()) / (4 * spin.larmor)

        terms += [
            sf.OperatorTerm(flip + flip.adjoint(), lambda q, d: size(q, d).real, tensors),
            sf.OperatorTerm(1j * (flip - flip.adjoint()), lambda q, d: size(q, d).imag, tensors),
        ]
    return terms


def mixing(context: sf.Context, spin: sf.Spin, partner: sf.Spin) -> list[sf.OperatorTerm]:
    """The older name of `quadrupole_x_shift` (with one spin twice) and `quadrupole_x_dipole`."""
    if spin == partner:
        return quadrupole_x_shift(context, spin)
    return quadrupole_x_dipole(context, spin, partner)


def _diagonal_part(
    spin: sf.Spin, tensors: tuple[sf.Tensor, ...], partner: sf.Spin | None
) -> sf.OperatorTerm:
    operator = 3 * spin.z**2 - spin.s * (spin.s + 1)
    return sf.OperatorTerm(
        operator if partner is None else operator @ partner.z,
        lambda q, other: (q.t1 * other.t1.conj()).real / spin.larmor,
        tensors,
    )


def _tensors(context: sf.Context, spin: sf.Spin, other: str) -> tuple[sf.Tensor, ...]:
    if spin.in_laboratory:
        raise sf.InputError(
            "a cross term needs ROTframe; in DNPframe and LABframe the Hamiltonian holds it already"
        )
    if not spin.larmor:
        raise sf.InputError("a cross term needs a magnetic field, but proton_frequency is 0")
    tensors = []
    for name in (f"quadrupole_{spin.number}", other):
        tensor = context.tensor_of(name)
        if tensor is None:
            raise sf.InputError(f"it needs the line '{name.replace('_', ' ')} ...' in the system")
        tensors.append(tensor)
    return tuple(tensors)
