"""Orientations that are the corners of triangles, between which lines are interpolated.

In: a powder. Out: the faces of an octahedron, divided into about as many corners, each weighted by
a third of the solid angle of its triangles (Alderman, Solum and Grant, J. Chem. Phys. 84, 3717,
1986). They come in patches with their own edges, so that a chunk holds whole triangles.
"""

import math
from functools import lru_cache

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.model.experiment import Experiment
from spinframe.model.orientations import Mesh
from spinframe.model.sample import Powder

# A patch is never divided between chunks, so this bounds their memory.
_LONGEST_SIDE = 32
_FEWEST_ORIENTATIONS = 10


def obstacle(sample: Powder) -> str:
    """Return what interpolation needs and this sample lacks, or ""."""
    given = sample.orientations
    if len(given) < _FEWEST_ORIENTATIONS or np.ptp(given.angles, axis=0)[:2].min() < 45:
        return "the orientations must be a whole powder"
    if given.angles[:, 2].any() and (sample.is_spinning or sample.rotor_angle):
        return "the orientations must have no third angle"
    return "the weights of the orientations must sum to 1" * bool(
        abs(given.weights.sum() - 1) > 1e-3
    )


def on_mesh(experiment: Experiment) -> Experiment:
    """Return the experiment with a mesh in place of its orientations."""
    sample, size = experiment.sample, experiment.method.interpolate
    # A set of half the sphere or an octant says that the signal has that symmetry.
    alpha, beta = sample.orientations.angles[:, 0] % 360, sample.orientations.angles[:, 1]
    is_half = beta.min() >= 0 and beta.max() < 90.001
    octants = 8 if not is_half else 1 if alpha.max() < 90.001 else 4
    grid = mesh(len(alpha) if size is True else size, octants)
    return experiment.unchecked(sample=sample.unchecked(orientations=grid))


@lru_cache(maxsize=4)
def mesh(size: int, octants: int) -> Mesh:
    """Return some faces of a divided octahedron, with about so many distinct corners."""
    side = math.sqrt(2 * size / octants)
    patches = math.ceil(side / _LONGEST_SIDE)
    coarse, corners = _divided_triangle(patches)
    side = max(3, round(side / patches))
    fine, triangles = _divided_triangle(side)
    # The sines make the triangles nearly equal, where a projection would not.
    octant = np.sin(fine @ coarse[corners] * (np.pi / 2))
    octant /= np.linalg.norm(octant, axis=-1, keepdims=True)
    signs = 1 - 2 * np.array(list(np.ndindex(2, 2, 2)))[:octants, ::-1]
    vectors = (signs[:, None, None] * octant).reshape(-1, len(fine), 3)
    a, b, c = np.moveaxis(vectors[:, triangles], 2, 0)
    cosines = 1 + np.sum(a * b + b * c + c * a, axis=-1)
    thirds = np.arctan2(np.abs(np.sum(a * np.cross(b, c), axis=-1)), cosines)
    thirds /= 3 * thirds.sum()
    weights = np.array([np.bincount(triangles.ravel(), np.repeat(each, 3)) for each in thirds])
    x, y, z = vectors.reshape(-1, 3).T
    angles = np.degrees([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)]).T
    shares = thirds[:, :, None] / weights[:, triangles]
    stencils = _stencils(np.round(fine * side).astype(int), side)
    return Mesh(angles, weights.ravel(), triangles, shares, stencils)


def _stencils(points: Array, side: int) -> Array:
    """Return for each direction and point the nearest three in a row, by their places."""
    places = np.zeros((side + 1, side + 1), dtype=int)
    places[points[:, 0], points[:, 1]] = np.arange(len(points))
    found = []
    for step in np.array([(1, -1, 0), (0, 1, -1), (-1, 0, 1)]):
        middles = points[(points[:, step != 0] > 0).all(axis=1)]
        nearest = middles[((points[:, None] - middles) ** 2).sum(axis=2).argmin(axis=1)]
        row = nearest[:, None] + np.arange(-1, 2)[:, None] * step
        found.append(places[row[..., 0], row[..., 1]])
    return np.array(found)


def _divided_triangle(side: int) -> tuple[Array, Array]:
    """Return the barycentric points of a triangle with divided sides, and the small triangles."""
    points = [(i, j) for i in range(side + 1) for j in range(side + 1 - i)]
    place = {point: index for index, point in enumerate(points)}
    triangles = [
        (place[apex], place[i + 1, j], place[i, j + 1])
        for i, j in points
        for apex in ((i, j), (i + 1, j + 1))
        if i + j < side and apex in place
    ]
    return np.array([(i, j, side - i - j) for i, j in points]) / side, np.array(triangles)
