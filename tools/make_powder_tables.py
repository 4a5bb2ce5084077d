"""Compute the tabulated orientation sets and write spinframe/plugins/powders/repulsion.npz.

    OPENBLAS_NUM_THREADS=1 python tools/make_powder_tables.py

The search is seeded, so a machine repeats its own result. Another BLAS rounds differently and may
end in other minima of like quality.
"""

import numpy as np
from scipy.integrate import lebedev_rule

from spinframe.plugins.powders.repulsion import (
    TABLE_FILE,
    TABULATED_SIZES,
    Array,
    as_orientations,
    harmonic_costs,
    relax,
    ring_lattice,
    rotated,
)

SCREENING_STEPS = 120
FINAL_STEPS = 600
# The rule of this order has 194 points, 31 of them in the closed octant.
LEBEDEV_ORDER = 23


def best_relaxed(starts: list[tuple[Array, Array]], costs: Array) -> tuple[Array, Array]:
    """Relax every start a little and the most promising one to the end."""
    screened = [relax(points, weights, costs, SCREENING_STEPS) for points, weights in starts]
    points, weights, _ = min(screened, key=lambda result: result[2])
    points, weights, _ = relax(points, weights, costs, FINAL_STEPS)
    return points, weights


def sphere_set(size: int) -> Array:
    random = np.random.default_rng(size)
    starts = []
    for _ in range(int(np.clip(2000 // size, 1, 30))):
        points, weights = ring_lattice(size, aspect=random.uniform(1.2, 1.6))
        starts.append((rotated(points, *random.uniform(0, 2 * np.pi, 3)), weights))
    costs = harmonic_costs(size)
    if size <= 10:
        # The common curve falls so fast for so few points that it all but gives up rank 3.
        costs[:, :, 1:4:2] *= 30
    return as_orientations(*best_relaxed(starts, costs))


def octant_set(size: int) -> Array:
    # With its mirror images the set has 8 * size points, and only cosines of even m and rank err.
    ranks = np.arange(int(3 * np.sqrt(8 * size)) + 1)
    curve = (2 * ranks + 1) * np.exp(-3.0 * ranks / np.sqrt(8 * size))
    # Even ranks up to L hold (L + 2)(L + 4) / 8 such terms, against 3 * size unknowns. Effort
    # spent on more terms than that spoils the ranks below.
    curve[(ranks + 2) * (ranks + 4) / 8 > 3 * size] *= 0.01
    costs = np.zeros((len(ranks), 2, len(ranks)))
    costs[::2, 0, ::2] = curve[::2]
    costs[0, 0, 0] = 10 * costs.max()
    random = np.random.default_rng(size)
    starts = [(random.normal(size=(size, 3)), np.full(size, 1 / size)) for _ in range(30)]
    starts = [(points / np.linalg.norm(points, axis=1)[:, None], w) for points, w in starts]
    points, weights = best_relaxed(starts, costs)
    return as_orientations(np.abs(points), weights)


def lebedev_octant() -> Array:
    coordinates, weights = lebedev_rule(LEBEDEV_ORDER)
    inside = np.all(coordinates >= 0, axis=0)
    points = np.abs(coordinates.T[inside])
    mirror_images = 2 ** np.count_nonzero(points, axis=1)
    return as_orientations(points, weights[inside] * mirror_images)


def main() -> None:
    tables = {f"rep{size}": sphere_set(size) for size in TABULATED_SIZES}
    tables["repoct41"] = octant_set(41)
    tables["leboct31"] = lebedev_octant()
    np.savez(TABLE_FILE, allow_pickle=False, **tables)


if __name__ == "__main__":
    main()
