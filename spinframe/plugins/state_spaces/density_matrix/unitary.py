"""The eigenvalues and eigenvectors of unitary matrices, by a solver for Hermitian ones."""

import cmath

import spinframe as sf

# Two eigenvalues that are mirror images about such an angle look alike; the next is then tried.
_AXES = (1.4, 2.3, 0.6, 1.9, 2.9, 1.0)


def diagonalise_unitary(matrices: sf.Array, kernels: sf.Kernels) -> tuple[sf.Array, sf.Array]:
    """Return the angles θ within ±π and orthonormal eigenvectors of U = X exp(-iθ) X†.

    A general eigensolver gives skew vectors for equal eigenvalues. The Hermitian part of U times
    a phase has the same eigenvectors, and its own are orthonormal.
    """
    xp, shape = kernels.xp, matrices.shape
    size = shape[-1]
    if size == 1:
        return -xp.angle(matrices[..., 0]), xp.ones(shape, dtype=complex)
    matrices = matrices.reshape(-1, size, size)
    angles, vectors, errors = _trial(matrices, _AXES[0], kernels)
    for axis in _AXES[1:]:
        # The closest pair of mirror images gets closer with the number of pairs.
        todo = xp.flatnonzero(errors > max(4e-12, 4e-16 * size**2))
        if not len(todo):
            break
        others = _trial(matrices[todo], axis, kernels)
        is_better = others[2] < errors[todo]
        for best, other in zip((angles, vectors, errors), others, strict=True):
            best[todo[is_better]] = other[is_better]
    return angles.reshape(shape[:-1]), vectors.reshape(shape)


def _trial(
    matrices: sf.Array, axis: float, kernels: sf.Kernels
) -> tuple[sf.Array, sf.Array, sf.Array]:
    """Return angles, vectors, and how far those are from being eigenvectors."""
    xp, hermitian = kernels.xp, matrices * cmath.exp(1j * axis)
    hermitian += hermitian.conj().swapaxes(1, 2)
    vectors = kernels.diagonalise(hermitian)[1]
    moved = kernels.multiply(matrices, vectors)
    values = xp.einsum("mij,mij->mj", vectors.conj(), moved)
    moved -= vectors * values[:, None, :]
    errors = abs(moved.reshape(len(moved), -1).view(float)).max(axis=1)
    return -xp.angle(values), vectors, errors
