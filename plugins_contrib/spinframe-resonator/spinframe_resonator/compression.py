"""An amplifier that saturates, in Rapp's model."""

from dataclasses import dataclass

import numpy as np

import spinframe as sf
from spinframe_resonator.checks import place_of, positive


@dataclass(frozen=True)
class Amplifier(sf.Distortion):
    """Scales each value by a gain that falls with its amplitude. See `amplifier`."""

    channel: str
    saturation: float
    sharpness: float

    def apply(self, waveform: sf.Waveform) -> sf.Array:
        place = place_of(self.channel, waveform.channels, "amplifier")
        values = waveform.values.astype(complex)
        values[..., place] *= self._gain(values[..., place])
        return values[:, None]

    def pull_back(self, waveform: sf.Waveform, gradient: sf.Array) -> sf.Array:
        place = place_of(self.channel, waveform.channels, "amplifier")
        drive, result = waveform.values[..., place], gradient[:, 0].astype(complex)
        gain, direction = self._gain(drive), np.exp(1j * np.angle(drive))
        # A change of phase passes with the gain, and one of amplitude with the curve's slope.
        slope = gain ** (2 * self.sharpness + 1)
        turned = result[..., place] / direction
        result[..., place] = direction * (slope * turned.real + 1j * gain * turned.imag)
        return result

    def _gain(self, drive: sf.Array) -> sf.Array:
        power, level = 2 * self.sharpness, np.abs(drive) / self.saturation
        # Both bases are at most 1, so that a sharp knee cannot overflow.
        larger = np.maximum(level, 1)
        return (larger**-power + (level / larger) ** power) ** (-1 / power) / larger


def amplifier(channel: str, saturation: float, sharpness: float = 1.0) -> Amplifier:
    """Compress the amplitudes of a channel: a becomes a / (1 + (a / saturation)^2p)^(1/2p).

    `saturation` is the largest amplitude that comes out, in Hz. The larger `sharpness` p is, the
    more abruptly the straight line bends into it. Phases stay as they are.
    """
    return Amplifier(
        channel,
        positive(saturation, "the saturation of an amplifier"),
        positive(sharpness, "the sharpness of an amplifier"),
    )
