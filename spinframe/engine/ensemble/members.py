"""The members of the average: every crystallite with every gamma angle, rf variant, slice and row.

In: the sample and the distortions. Out: a number and a weight for each member; the signal is
Σ weight · Tr(Dρ). A gamma angle is only a later start of the rotor's clock.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from spinframe import limits
from spinframe.algebra.arrays import Array
from spinframe.model.experiment import Experiment
from spinframe.model.orientations import Mesh


class EnsembleAxis(IntEnum):
    """The axes, from the slowest to the fastest."""

    ROW = 0
    SLICE = 1
    VARIANT = 2
    CRYSTALLITE = 3
    GAMMA = 4


AXIS_NAMES = ("rows", "slices", "rf variants", "orientations", "gamma angles")


class Indices(NamedTuple):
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

    def __init__(self, experiment: Experiment, scan_points: int) -> None:
        sample, self.is_scan = experiment.sample, scan_points > 0
        self.mesh = sample.orientations if isinstance(sample.orientations, Mesh) else None
        variants: Array = np.ones(1)
        for distortion in experiment.distortions:
            limits.RF_VARIANTS.check(
                len(variants) * len(distortion.weights), "the chain of distortions"
            )
            variants = np.kron(variants, distortion.weights)
        self.axis_weights = (
            sample.distribution.weights if sample.distribution else np.ones(scan_points or 1),
            np.full(sample.z_slices, 1 / sample.z_slices),
            variants,
            sample.orientations.weights,
            np.full(sample.gamma_angles, 1 / sample.gamma_angles),
        )
        self.shape = tuple(map(len, self.axis_weights))
        self.size = math.prod(self.shape)
        if self.size > limits.MEMBERS.most:
            axes = zip(self.shape, AXIS_NAMES, strict=True)
            parts = " x ".join(f"{size} {name}" for size, name in axes if size > 1)
            limits.MEMBERS.check(self.size, f"an ensemble of {parts}")
        self.gamma_angles = sample.gamma_angles
        # The members in a row that triangles join; 0 if there are none.
        self.patch_size = self.mesh.stencils.shape[1] * sample.gamma_angles if self.mesh else 0
        self.row_size = math.prod(self.shape[1:])
        self.z = np.linspace(-1, 1, sample.z_slices) if sample.z_slices > 1 else np.zeros(1)
        # In µs; 0 for a static sample.
        self.rotor_period = period = 1e6 / sample.spin_rate if sample.spin_rate else 0.0
        # The clock, in µs, at which each gamma angle starts.
        self.start_times = period * np.arange(sample.gamma_angles) / sample.gamma_angles

    def indices(self, members: Array) -> Indices:
        """Return the members with these numbers."""
        return Indices(*np.unravel_index(members, self.shape))

    def weights(self, indices: Indices) -> Array:
        """Return the weight of each member in the signal."""
        return np.prod(
            [axis[index] for axis, index in zip(self.axis_weights, indices, strict=True)], 0
        )


# Members by number. A range spares the memory of listing a whole large ensemble.
Members = range | Array


def as_array(members: Members) -> Array:
    """Return the numbers of the members as an array."""
    if isinstance(members, range):
        return np.arange(members.start, members.stop, members.step)
    return members


def holds_whole_runs(members: Members, length: int, step: int = 1) -> bool:
    """Tell whether they come in whole runs of so many, each a `step` after the last."""
    if isinstance(members, range) or len(members) % length:
        return isinstance(members, range)
    runs, span = members.reshape(-1, length), length * step
    return bool(np.all(runs == runs[:, :1] // span * span + step * np.arange(length)))
