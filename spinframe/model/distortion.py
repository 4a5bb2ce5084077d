"""The contract of a distortion: what turns the programmed rf into the one the spins feel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from spinframe.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Waveform:
    """The rf of one pulse.

    `values` holds x + iy in Hz, indexed [variant, element, channel]. Its elements share `duration`
    (seconds) equally. A plain pulse has one element, and `is_shaped` false.
    `is_rotor_modulated` is false for pulses that a map of the coil must leave alone.
    """

    values: Array
    duration: float
    channels: tuple[str, ...]
    is_shaped: bool
    spin_rate: float
    is_rotor_modulated: bool = False


class Distortion(ABC):
    """Maps the programmed waveform to the one felt. It must be immutable and picklable.

    A distortion may split the ensemble into weighted variants, as an rf profile does. Distortions
    chain in the order given, each acting on all variants of those before it. Ideal pulses are not
    distorted. Distortions of two classes that `describes` the same thing exclude each other.
    """

    describes = ""

    @property
    def weights(self) -> Array:
        """The weight of each of its variants."""
        return np.ones(1)

    @abstractmethod
    def apply(self, waveform: Waveform) -> Array:
        """Return the values felt, indexed [variant given, own variant, element, channel].

        The number of elements may change; the duration does not.
        """

    @abstractmethod
    def pull_back(self, waveform: Waveform, gradient: Array) -> Array:
        """Return the gradient by `waveform.values`, from the one by the result of `apply`.

        Both hold d/dx + i d/dy. This is the product with the transposed Jacobian.
        """
