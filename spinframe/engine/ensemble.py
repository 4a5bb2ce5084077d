"""The members of the average, numbered along five axes."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from spinframe import limits
from spinframe.model.arrays import Array
from spinframe.model.experiment import Experiment


class EnsembleAxis(IntEnum):
    """The axes, from the slowest to the fastest."""

    ROW = 0
    SLICE = 1
    VARIANT = 2
    CRYSTALLITE = 3
    GAMMA = 4


AXIS_NAMES = ("rows", "slices", "rf variants", "orientations", "gamma angles")


class Batch(NamedTuple):
    """Some members: the index of each along every axis."""

    row: Array
    z_slice: Array
    variant: Array
    crystallite: Array
    gamma: Array


class Ensemble:
    """Every combination of row, slice, rf variant, crystallite and gamma angle.

    The rows are those of a distribution, or else the points of a scan.
    """

    def __init__(self, experiment: Experiment, scan_points: int = 1) -> None:
        sample = experiment.sample
        variants: Array = np.ones(1)
        for distortion in experiment.distortions:
            limits.RF_VARIANTS.check(
                len(variants) * len(distortion.weights), "the chain of distortions"
            )
            variants = np.kron(variants, distortion.weights)
        self._weights = (
            sample.distribution.weights if sample.distribution else np.ones(scan_points),
            np.full(sample.z_slices, 1 / sample.z_slices),
            variants,
            sample.orientations.weights,
            np.full(sample.gamma_angles, 1 / sample.gamma_angles),
        )
        self.shape = tuple(map(len, self._weights))
        self.size = math.prod(self.shape)
        if self.size > limits.MEMBERS.most:
            axes = zip(self.shape, AXIS_NAMES, strict=True)
            parts = " x ".join(f"{size} {name}" for size, name in axes if size > 1)
            limits.MEMBERS.check(self.size, f"an ensemble of {parts}")
        self.row_size = math.prod(self.shape[1:])
        self.z = np.linspace(-1, 1, sample.z_slices) if sample.z_slices > 1 else np.zeros(1)
        period = 1e6 / sample.spin_rate if sample.spin_rate else 0.0
        # The clock, in µs, at which each gamma angle starts.
        self.start_times = period * np.arange(sample.gamma_angles) / sample.gamma_angles

    def batch(self, members: Array) -> Batch:
        """Return the members with these numbers."""
        return Batch(*np.unravel_index(members, self.shape))

    def weights(self, batch: Batch) -> Array:
        """Return the weight of each member in the signal."""
        return np.prod([axis[index] for axis, index in zip(self._weights, batch, strict=True)], 0)


# Members by number. A range spares the memory of listing a whole large ensemble.
Members = range | Array


def as_array(members: Members) -> Array:
    """Return the numbers of the members as an array."""
    if isinstance(members, range):
        return np.arange(members.start, members.stop, members.step)
    return members
