"""Orientations that are the corners of triangles, between which lines are interpolated."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spinframe.model.arrays import Array
from spinframe.model.experiment import Experiment
from spinframe.model.orientations import Orientations

# A patch is never divided between chunks, so this bounds their memory.
_LONGEST_SIDE = 32
_FEWEST_ORIENTATIONS = 10


class NotInterpolableError(Exception):
    """The lines of neighbouring orientations cannot be matched; the message says why."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mesh(Orientations):
    """Patches of equally many orientations that cover some octants; each has its own edge.

    `triangles` lists the corners within a patch. `shares[patch, triangle, corner]` is the part of
    a corner's weight that belongs to the triangle. `stencils[direction, corner]` lists three
    points in a row at or near a corner, whose second difference is the curvature there.
    """

    triangles: Array
    shares: Array
    stencils: Array

    def __init__(self, vectors: Array, triangles: Array, stencils: Array) -> None:
        """`vectors` are indexed [patch, corner, axis]."""
        a, b, c = np.moveaxis(vectors[:, triangles], 2, 0)
        cosines = 1 + np.sum(a * b + b * c + c * a, axis=-1)
        thirds = np.arctan2(np.abs(np.sum(a * np.cross(b, c), axis=-1)), cosines)
        thirds /= 3 * thirds.sum()
        weights = np.array([np.bincount(triangles.ravel(), np.repeat(each, 3)) for each in thirds])
        x, y, z = vectors.reshape(-1, 3).T
        angles = np.degrees([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)]).T
        super().__init__(angles, weights.ravel())
        shares = thirds[:, :, None] / weights[:, triangles]
        self._set(triangles=triangles, shares=shares, stencils=stencils)

    @property
    def patch_size(self) -> int:
        """The number of orientations in a patch."""
        return len(self) // len(self.shares)


def on_mesh(experiment: Experiment) -> Experiment:
    """Return the experiment with a mesh in place of its orientations."""
    sample, size = experiment.sample, experiment.method.interpolate
    given = sample.orientations
    if len(given) < _FEWEST_ORIENTATIONS or np.ptp(given.angles, axis=0)[:2].min() < 45:
        raise NotInterpolableError("the orientations must be a whole powder")
    if given.angles[:, 2].any() and (sample.is_spinning or sample.rotor_angle):
        raise NotInterpolableError("the orientations must have no third angle")
    if abs(given.weights.sum() - 1) > 1e-3:
        raise NotInterpolableError("the weights of the orientations must sum to 1")
    # A set of half the sphere or an octant says that the signal has that symmetry.
    alpha, beta = given.angles[:, 0] % 360, given.angles[:, 1]
    is_half = beta.min() >= 0 and beta.max() < 90.001
    octants = 8 if not is_half else 1 if alpha.max() < 90.001 else 4
    grid = mesh(len(given) if size is True else size, octants)
    return experiment._changed(sample=sample._changed(orientations=grid))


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
    return Mesh(vectors, triangles, _stencils(np.round(fine * side).astype(int), side))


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
