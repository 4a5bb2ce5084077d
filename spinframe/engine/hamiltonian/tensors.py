"""A `Term` as operators with coefficients, and its tensors in the laboratory frame.

A tensor passes from its principal axes to the crystal, the rotor and the laboratory. Each operator
of `secular_operators` is multiplied by one of its `ELEMENTS` there.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.algebra.rotations import Rotations
from spinframe.algebra.secular import secular_operators
from spinframe.errors import InputError
from spinframe.model.terms import NEGLIGIBLE, LabTensor, OperatorTerm, Tensor, Term, Vector

ELEMENTS: tuple[Callable[[LabTensor], Array], ...] = (
    lambda lab: lab.t0,
    lambda lab: lab.t1.real,
    lambda lab: -lab.t1.imag,
    lambda lab: lab.t2.real,
    lambda lab: -lab.t2.imag,
)


def expanded(term: Term) -> list[OperatorTerm]:
    """Return a term as operators with coefficients."""
    tensor, terms = term.tensor, []
    scalar, *operators = secular_operators(term.first, term.second)
    if abs(iso := tensor.iso) >= NEGLIGIBLE and scalar:
        terms.append(OperatorTerm(scalar, iso))
    if not tensor.is_isotropic:
        pairs = zip(operators, ELEMENTS, strict=False)
        terms += [OperatorTerm(operator, part, (tensor,)) for operator, part in pairs if operator]
    if term.antisymmetric is not None:
        if term.first == term.second:
            raise InputError("a tensor between a spin and itself has no antisymmetric part")
        vector, axes = Vector(term.antisymmetric, term.euler), enumerate(operators[-3:])
        terms += [OperatorTerm(each, itemgetter(axis), (vector,)) for axis, each in axes if each]
    return terms


@lru_cache(maxsize=4096)
def _in_crystal(tensor: Tensor | Vector) -> Array:
    if isinstance(tensor, Vector):
        return tensor.components @ Rotations(tensor.euler).of_rank(1)
    xx, yy, zz = tensor.principal
    side = (xx - yy) / math.sqrt(6)
    return np.array([side, 0, ((zz - xx) + (zz - yy)) / 3, 0, side]) @ Rotations(
        tensor.euler
    ).of_rank(2)


def in_laboratory(
    tensor: Tensor | Vector, to_rotor: Rotations, to_lab: Rotations
) -> tuple[Array, ...]:
    """Return the `LabTensor`, or a vector's x, y and z, as arrays [crystallite, rotor phase]."""
    rank = 1 if isinstance(tensor, Vector) else 2
    in_rotor, last = _in_crystal(tensor) @ to_rotor.of_rank(rank), to_lab.of_rank(rank)
    t0, t1, t2 = (in_rotor @ last[:, :, column].T for column in (-3, -2, -1))
    if rank == 1:
        return t0, t1, t2
    return LabTensor(t0.real, math.sqrt(1.5) * t1, math.sqrt(1.5) * t2)
