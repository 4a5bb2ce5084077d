"""A resonator with one mode, which fills and rings down."""

import math
from dataclasses import dataclass

import numpy as np

import spinframe as sf
from spinframe_resonator.checks import finite, place_of, positive

_PARTS_PER_RESPONSE_TIME = 8
_MOST_PARTS_BY_DEFAULT = 16
_MOST_ELEMENTS = 10**7


@dataclass(frozen=True)
class Resonator(sf.Distortion):
    """The field b follows the drive u as db/dt = Re(rate) u - rate b. See `resonator`."""

    channel: str
    rate: complex
    step: float | None

    def apply(self, waveform: sf.Waveform) -> sf.Array:
        place = place_of(self.channel, waveform.channels, "resonator")
        values = np.repeat(waveform.values.astype(complex), self._parts(waveform), axis=1)
        values[..., place] = _field(values[..., place], self.rate, waveform)
        return values[:, None]

    def pull_back(self, waveform: sf.Waveform, gradient: sf.Array) -> sf.Array:
        # The transpose of a filter is its conjugate, run backwards in time.
        place = place_of(self.channel, waveform.channels, "resonator")
        backwards = gradient[:, 0, ::-1].astype(complex)
        backwards[..., place] = _field(backwards[..., place], self.rate.conjugate(), waveform)
        variants, elements, channels = waveform.values.shape
        return backwards[:, ::-1].reshape(variants, elements, -1, channels).sum(axis=2)

    def _parts(self, waveform: sf.Waveform) -> int:
        """Return the number of parts that each element is cut into."""
        if not waveform.is_shaped:
            return 1
        length = waveform.duration / waveform.values.shape[1]
        if self.step is None:
            parts = min(length * abs(self.rate) * _PARTS_PER_RESPONSE_TIME, _MOST_PARTS_BY_DEFAULT)
        elif waveform.duration > _MOST_ELEMENTS * self.step:
            raise sf.InputError(
                f"the resonator's step of {self.step:g} s cuts a shape of {waveform.duration:g} s "
                f"into more than {_MOST_ELEMENTS} parts"
            )
        else:
            parts = length / self.step
        return max(1, math.ceil(parts - 1e-9))


def resonator(
    channel: str, frequency: float, q: float, detuning: float = 0.0, step: float | None = None
) -> Resonator:
    """Pass a channel through a resonator at `frequency` Hz, with the loaded quality factor `q`.

    Its field rises and falls with the time constant q / (π frequency). `detuning` is its frequency
    less the carrier's, in Hz; on tune, the field settles at the programmed value.

    Each shaped pulse finds the resonator empty, and what rings on after its end is dropped. Its
    elements are cut into parts of at most `step` seconds, each with the exact mean field; by
    default into 16 at most. A plain pulse gets the settled field.
    """
    # A spin above the carrier turns backwards if its γ is positive, and so does this field.
    sense = math.copysign(1, sf.species(channel).gamma)
    width = positive(frequency, "the frequency of a resonator") / positive(q, "a resonator's Q")
    offset = sense * finite(detuning, "the detuning of a resonator")
    longest = None if step is None else positive(step, "the step of a resonator")
    return Resonator(channel, math.pi * complex(width, 2 * offset), longest)


def _field(drive: sf.Array, rate: complex, waveform: sf.Waveform) -> sf.Array:
    """Return the mean field of each part, for a drive indexed [variant, part]."""
    settled = drive * (rate.real / rate)
    if not waveform.is_shaped or not waveform.duration:
        return settled
    count = drive.shape[1]
    exponent = rate * waveform.duration / count
    filled = -np.expm1(-exponent)
    at_start = np.zeros_like(settled)
    at_start[:, 1:] = filled * settled[:, :-1]
    # Each pass doubles the number of earlier parts whose decayed field has been added.
    reach = 1
    while reach < count:
        at_start[:, reach:] += np.exp(-exponent * reach) * at_start[:, :-reach]
        reach *= 2
    return settled + (at_start - settled) * (filled / exponent)
