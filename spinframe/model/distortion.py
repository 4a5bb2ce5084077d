"""The contract of a distortion: what turns the programmed rf into the one the spins feel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from spinframe.algebra.arrays import Array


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

        The number of elements may change; the duration does not. The variants given must not mix.
        """

    def pull_back(self, waveform: Waveform, gradient: Array) -> Array:
        """Return the gradient by `waveform.values`, from the one by the result of `apply`.

        Both hold d/dx + i d/dy. This is the product with the transposed Jacobian. By default it is
        numerical: exact to rounding if `apply` is linear, and else by central differences.
        """

        def felt(rows: Array) -> Array:  # Trial waveforms pass as further variants, many at once.
            trials = replace(waveform, values=rows.reshape(-1, *waveform.values.shape[1:]))
            return self.apply(trials).reshape(*rows.shape[:-1], -1)

        values = waveform.values.reshape(len(gradient), -1).astype(complex)
        sizes, count = np.abs(waveform.values).max(axis=(0, 1), initial=1), values.shape[1]
        steps = np.resize(4e-6 * np.maximum(sizes, sizes.max() / 1e3), count)
        every, here, result = np.arange(count), felt(values), np.zeros_like(values)
        probe = steps * np.exp(1j * every**2)
        is_linear = abs(felt(values + probe) - here - felt(probe)).max() <= 1e-14 * abs(here).max()
        for some in np.array_split(every, min(count, 1 + count * gradient.size // 2**15)):
            for unit in (1 + 0j, 1j):
                step = unit * steps * (some[:, None, None] == every)
                rise = felt(step) if is_linear else (felt(values + step) - felt(values - step)) / 2
                result[:, some] += unit * np.vecdot(gradient.reshape(here.shape), rise).real.T
        return (result / steps).reshape(waveform.values.shape)
