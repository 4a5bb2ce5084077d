"""The derivative of a propagator by the rf of each step, as GRAPE needs it.

In come the eigensystems of the steps, and a matrix A that holds start and target. Out goes the mean
of A over each step, whose trace with F_x or F_y is the exact derivative. In the eigenbasis of H·t,

    mean(A)_jk = A_jk exp(-iδ/2) sin(δ/2) / (δ/2),   δ = the difference of eigenvalues j and k.

GRAPE: Khaneja, Reiss, Kehlet, Schulte-Herbrüggen and Glaser, J. Magn. Reson. 172, 296 (2005).
Exact derivatives: de Fouquieres, Schirmer, Glaser and Kuprov, J. Magn. Reson. 212, 412 (2011).
"""

import math
from typing import Any

import spinframe as sf


def adjoint(matrices: sf.Array) -> sf.Array:
    """Return the adjoint of each matrix of a stack."""
    return matrices.conj().swapaxes(-1, -2)


def means_over_steps(
    xp: Any, moving: sf.Array, values: sf.Array, vectors: sf.Array
) -> tuple[sf.Array, sf.Array]:
    """Carry a matrix through steps with these eigensystems; return its means, and it at the end.

    In the eigenbasis of a step, the mean over the step is an elementwise product.
    """
    kind = moving.dtype
    gaps = values[..., :, None] - values[..., None, :]
    half_turns, vectors = xp.exp(-0.5j * gaps).astype(kind, copy=False), vectors.astype(kind)
    inside = xp.empty(gaps.shape, dtype=kind)
    for now, basis in enumerate(vectors):
        inside[now] = adjoint(basis) @ moving @ basis * half_turns[now]
        moving = basis @ (inside[now] * half_turns[now]) @ adjoint(basis)
    inside *= xp.sinc(gaps / math.tau)
    return vectors @ inside @ adjoint(vectors), moving


def spin_moments(xp: Any, left: sf.Array, right: sf.Array, fibres: sf.Array) -> sf.Array:
    """Return Im Tr(left·right†·I) for I_x, I_y and I_z of one spin, indexed [member, axis]."""
    size = fibres.shape[1]
    reduced = (left[:, fibres] @ adjoint(right[:, fibres])).sum(axis=1)
    lower = xp.arange(1, size)
    halves = xp.sqrt(lower * (size - lower)) / 2
    above, below = reduced.diagonal(1, 1, 2), reduced.diagonal(-1, 1, 2)
    along_z = reduced.diagonal(0, 1, 2).imag @ ((size - 1) / 2 - xp.arange(size))
    return xp.stack([(above + below).imag @ halves, (above - below).real @ halves, along_z], axis=1)


def by_variant(kernels: sf.Kernels, steps: sf.Steps, values: sf.Array) -> sf.Array:
    """Sum values that are indexed [member, any] over the members of each variant."""
    if len(steps.rf) == 1:
        return values.sum(axis=0, keepdims=True)
    xp = kernels.xp
    total = xp.zeros((len(steps.rf), values.shape[1]), dtype=values.dtype)
    # A device adds only real numbers in this way.
    parts = xp.ascontiguousarray(values).view(float)
    xp.add.at(total.view(float), kernels.to_device(steps.variant), parts)
    return total
