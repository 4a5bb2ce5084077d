"""Orientations spread evenly over the sphere by mutual repulsion: the `repN` sets.

A pair energy sum_ij w_i w_j V(x_i . x_j) is a weighted sum of the squared quadrature errors of
the spherical harmonics, with the Legendre coefficients of V as the costs. The Coulomb potential
of REPULSION (Bak and Nielsen, J. Magn. Reson. 125 (1997) 132) has all coefficients equal. The one
here is chosen for powder averages: low ranks cost more than high ones, and even more than odd ones.
"""

from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Objective = Callable[[Array], tuple[float, Array]]

TABULATED_SIZES = (10, 20, 30, 66, 100, 144, 168, 256, 320, 678, 2000)
TABLE_FILE = Path(__file__).with_name("repulsion.npz")

# Just under the promised 10 %, which leaves room for the final normalisation.
_WEIGHT_SPREAD = 0.095
# A step costs size**2; above this size too few fit into a second to improve on the rings.
_LARGEST_RELAXED_SIZE = 1000
# Euler angles in radians that keep a lattice off the axes along which tensors tend to lie.
_GENERIC_TILT = (0.4, 1.1, 2.3)


def repulsion(size: int) -> Array:
    """Return `size` rows of alpha, beta (degrees) and weight that cover the whole sphere."""
    if size < 1:
        raise ValueError(f"a powder needs at least one orientation, not {size}")
    if size in TABULATED_SIZES:
        return load_table(f"rep{size}")
    points, weights = ring_lattice(size)
    points = rotated(points, *_GENERIC_TILT)
    if size <= _LARGEST_RELAXED_SIZE:
        steps = min(200, 30_000 // size)
        points, weights, _ = relax(points, weights, harmonic_costs(size), steps)
    return as_orientations(points, weights)


def load_table(name: str) -> Array:
    """Return a set stored by tools/make_powder_tables.py."""
    with np.load(TABLE_FILE, allow_pickle=False) as tables:
        return np.asarray(tables[name], dtype=np.float64)


def as_orientations(points: Array, weights: Array) -> Array:
    """Turn vectors and weights into rows of alpha, beta (degrees) and normalised weight."""
    x, y, z = points.T
    alpha = np.degrees(np.arctan2(y, x)) % 360
    beta = np.degrees(np.arctan2(np.hypot(x, y), z))
    return np.column_stack([alpha, beta, weights / weights.sum()])


def rotated(points: Array, first_about_z: float, about_y: float, last_about_z: float) -> Array:
    """Rotate the points by three Euler angles in radians."""
    x, y, z = points.T
    xy = (x + 1j * y) * np.exp(1j * first_about_z)
    zx = (z + 1j * xy.real) * np.exp(1j * about_y)
    xy = (zx.imag + 1j * xy.imag) * np.exp(1j * last_about_z)
    return np.column_stack([xy.real, xy.imag, zx.real])


def ring_lattice(size: int, aspect: float = 1.55) -> tuple[Array, Array]:
    """Return unit vectors and weights on rings at the Gauss-Legendre latitudes.

    The antipodes of each ring fall midway between the points of the opposite ring, so even ranks
    see twice as many points per ring. That pays for more rings: `aspect` is the spacing along a
    ring over the spacing between rings. The default gives the polar rings a share of 3 points.
    """
    # Only an odd size has a ring on the equator: an even count there would be its own antipodes.
    on_equator = size % 2
    pairs = round((np.sqrt(np.pi * size * aspect / 4) - 0.5 - on_equator) / 2)
    pairs = min(max(pairs, 1), size // 2)
    heights, ring_weights = np.polynomial.legendre.leggauss(2 * pairs + on_equator)

    shares = ring_weights * size / 2
    southern = np.round(shares[:pairs]).astype(int)
    equator = [2 * int(shares[pairs] / 2) + 1] if on_equator else []
    # The longest rings absorb the rounding, since one point changes their weights least.
    missing = (size - sum(equator)) // 2 - int(southern.sum())
    southern[pairs - abs(missing) :] += np.sign(missing)
    counts = np.array([*southern, *equator, *southern[::-1]])

    ring = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(size) - (np.cumsum(counts) - counts)[ring]
    # A golden-ratio twist from ring to ring keeps their errors from adding up.
    twist = np.minimum(ring, ring[::-1]) * (np.sqrt(5) - 1) / 2
    turns = (place + twist) / counts[ring]
    turns += (ring >= len(counts) - pairs) * (0.5 + 0.5 / counts[ring])
    radius = np.sqrt(1 - heights[ring] ** 2)
    points = np.column_stack(
        [radius * np.cos(2 * np.pi * turns), radius * np.sin(2 * np.pi * turns), heights[ring]]
    )
    return points, (ring_weights / 2 / counts)[ring]


def harmonic_costs(size: int) -> Array:
    """Return the cost of each real harmonic's squared error, indexed [m, cos or sin, rank]."""
    ranks = np.arange(int(3 * np.sqrt(size)) + 1)
    # N points resolve ranks up to about 2 sqrt(N), so one curve serves every size.
    fineness = ranks / np.sqrt(size)
    is_even = ranks % 2 == 0
    costs = np.empty((len(ranks), 2, len(ranks)))
    costs[:] = (2 * ranks + 1) * np.exp(-np.where(is_even, 6.0, 7.5) * fineness)
    # Axial tensors along z are common and need only m = 0, which is cheap to get right.
    costs[0] += is_even * (2 * ranks + 1) * np.exp(-3.0 * fineness)
    # Rank 0 holds the sum of the weights at 1.
    costs[0, 0, 0] = 10 * costs.max()
    return costs


def relax(points: Array, weights: Array, costs: Array, steps: int) -> tuple[Array, Array, float]:
    """Lower the energy by moving points and weights; return both and the energy's logarithm."""
    size = len(points)
    # Weights are sines of free variables, which bounds them; the scale suits that of positions.
    phase_scale = np.sqrt(size) / 2
    energy_and_gradients = _harmonic_energy(costs)

    def weights_of(state: Array) -> Array:
        return np.asarray((1 + _WEIGHT_SPREAD * np.sin(phase_scale * state[:, 3])) / size)

    def log_energy(state: Array) -> tuple[float, Array]:
        energy, by_point, by_weight = energy_and_gradients(state[:, :3], weights_of(state))
        weight_slope = _WEIGHT_SPREAD * phase_scale * np.cos(phase_scale * state[:, 3]) / size
        return float(np.log(energy)), np.column_stack([by_point, by_weight * weight_slope]) / energy

    phases = np.arcsin(np.clip((weights * size - 1) / _WEIGHT_SPREAD, -0.9, 0.9))
    state, value = _minimise(log_energy, np.column_stack([points, phases / phase_scale]), steps)
    directions = state[:, :3] / np.linalg.norm(state[:, :3], axis=1, keepdims=True)
    return directions, weights_of(state), value


def _legendre_fourier_series(rank_count: int) -> Array:
    """Return the Schmidt-normalised P_lm(cos beta) as series in cos k beta and sin k beta.

    The result is indexed [m, rank, term], with cosines and sines alternating along the terms.
    """
    beta = np.pi * np.arange(2 * rank_count) / rank_count
    values = np.zeros((rank_count, rank_count, len(beta)))
    values[0, 0] = 1
    for rank in range(1, rank_count):
        m = np.arange(rank)[:, None]
        values[:rank, rank] = (
            (2 * rank - 1) * np.cos(beta) * values[:rank, rank - 1]
            - np.sqrt((rank - 1) ** 2 - m**2) * values[:rank, rank - 2]
        ) / np.sqrt(rank**2 - m**2)
        growth = np.sqrt(1 - 0.5 / rank) if rank > 1 else 1.0
        values[rank, rank] = growth * np.sin(beta) * values[rank - 1, rank - 1]
    analysis = np.exp(1j * np.outer(beta, np.arange(rank_count))).view(np.float64) / rank_count
    analysis[:, 0] /= 2
    return np.asarray(values @ analysis)


def _harmonic_energy(costs: Array) -> Callable[[Array, Array], tuple[float, Array, Array]]:
    """Return a function of points and weights: the energy and its gradient by each.

    Going through a double Fourier series turns the sums over points into matrix products.
    """
    rank_count = len(costs)
    series = _legendre_fourier_series(rank_count)
    frequencies = np.arange(rank_count, dtype=np.float64)

    def evaluate(points: Array, weights: Array) -> tuple[float, Array, Array]:
        x, y, z = points.T
        radius = np.hypot(x, y)
        length = np.hypot(radius, z)
        alpha_waves = np.vander((x + 1j * y) / radius, rank_count, increasing=True)
        beta_waves = np.vander((z + 1j * radius) / length, rank_count, increasing=True)
        alpha_terms, beta_terms = alpha_waves.view(np.float64), beta_waves.view(np.float64)

        moments = ((alpha_terms.T * weights) @ beta_terms).reshape(rank_count, 2, -1)
        errors = moments @ series.transpose(0, 2, 1)
        errors[0, 0, 0] -= 1
        by_moment = (2 * costs * errors @ series).reshape(2 * rank_count, -1)

        alpha_field = (beta_terms @ by_moment.T).view(np.complex128).conj() * alpha_waves
        beta_field = (alpha_terms @ by_moment).view(np.complex128).conj() * beta_waves
        east = -weights * (alpha_field @ frequencies).imag / radius**2
        south = -weights * (beta_field @ frequencies).imag / (length**2 * radius)
        by_point = np.column_stack(
            [south * z * x - east * y, south * z * y + east * x, -south * radius**2]
        )
        return float(np.sum(costs * errors**2)), by_point, alpha_field.real.sum(axis=1)

    return evaluate


def _minimise(objective: Objective, state: Array, steps: int) -> tuple[Array, float]:
    """Run L-BFGS; importing SciPy's would take about as long as the whole search."""
    value, gradient = objective(state)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=12)
    scale = 0.01 / max(float(np.linalg.norm(gradient)), 1.0)
    for _ in range(steps):
        step = -gradient
        projections = []
        for move, change, curvature in reversed(history):
            projections.append(np.vdot(move, step) / curvature)
            step -= projections[-1] * change
        step *= scale
        for move, change, curvature in history:
            step += (projections.pop() - np.vdot(change, step) / curvature) * move

        for _ in range(20):
            new_value, new_gradient = objective(state + step)
            if new_value < value + 1e-4 * np.vdot(gradient, step):
                break
            step /= 2
        else:
            break

        change = new_gradient - gradient
        curvature = float(np.vdot(step, change))
        if curvature > 0:
            history.append((step, change, curvature))
            scale = curvature / float(np.vdot(change, change))
        state, value, gradient = state + step, new_value, new_gradient
    return state, value
