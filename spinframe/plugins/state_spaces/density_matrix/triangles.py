"""Lines whose frequency varies linearly between the corners of a triangle of orientations.

Over one triangle such a line is spread like a tent, from its lowest corner to its highest
(Alderman, Solum and Grant, J. Chem. Phys. 84, 3717, 1986). A pattern then needs far fewer corners.
"""

import math
from collections.abc import Sequence

import numpy as np

import spinframe as sf
from spinframe.plugins.state_spaces.density_matrix.lines import Lines, harmonics, orders

# A signal in time comes from a spectrum with this many bins to a point. The bins then move the
# last point of the sharpest pattern by half a per cent of its own size.
_OVERSAMPLING = 32
# Sidebands this much weaker than the strongest add far less than the interpolation's own error.
_WEAKEST = 1e-7


class SpreadLines:
    """Some lines, for a batch of whole patches; see `Sampling.triangles`."""

    def __init__(
        self,
        lines: Lines,
        triangles: sf.Array,
        shares: sf.Array,
        stencils: sf.Array,
        kernels: sf.Kernels,
    ) -> None:
        self._kernels, xp = kernels, kernels.xp
        size = stencils.shape[1]
        amplitudes = harmonics(lines, kernels)
        # The gamma angles of a crystallite, if they are still apart, have the same frequencies.
        shape = len(lines.phases), len(shares) * size, -1, lines.phases.shape[-1]
        turns = lines.phases.reshape(shape)[:, :, 0] / (2 * math.pi)
        amplitudes = amplitudes.reshape(*amplitudes.shape[:2], *shape)
        amplitudes = amplitudes.sum(axis=4) if amplitudes.shape[4] > 1 else amplitudes[..., 0, :]
        power = xp.einsum("sobme,sobme->sobe", amplitudes, amplitudes.conj()).real
        is_strong = (power > _WEAKEST**2 * power.max(axis=(1, 2, 3), keepdims=True)).any(axis=0)
        kept = xp.flatnonzero(is_strong.any(axis=(1, 2)))
        blocks, elements = xp.nonzero(is_strong.any(axis=0))
        self._orders = kernels.to_device(orders(lines.intervals))[kept]
        # Indexed [line, corner], and [line, corner, signal, order].
        self._turns = _without_bias(turns[blocks, :, elements], stencils, kernels)
        self._amplitudes = amplitudes[:, kept][:, :, blocks, :, elements].transpose(0, 3, 1, 2)
        corners = triangles + size * np.arange(len(shares))[:, None, None]
        self._corners = kernels.to_device(corners.reshape(-1, 3))
        self._shares = kernels.to_device(shares.reshape(-1, 3))

    def spectrum(self, count: int, bins_per_harmonic: float, mirrored: Sequence[bool]) -> sf.Array:
        """Return [signal, point], where each bin has what falls into it."""
        spectra = self._binned(count, bins_per_harmonic, self._shares)
        bins = self._kernels.xp.arange(count) - count // 2
        pairs = zip(spectra, mirrored, strict=True)
        return self._kernels.xp.stack([row[-bins if flag else bins] for row, flag in pairs])

    def time_signal(self, count: int, dwell: float) -> sf.Array:
        """Return [signal, point] for points that lie `dwell` periods apart."""
        xp, bins = self._kernels.xp, _OVERSAMPLING * count
        positions = self._turns[:, self._corners] * (dwell * bins)
        # A bin would move a sharp line, so the corners of narrow tents stay lines of their own.
        is_narrow = (positions.max(axis=2) - positions.min(axis=2) < 1)[:, :, None]
        spectra = self._binned(bins, dwell * bins, self._shares * ~is_narrow)
        wide = xp.fft.ifft(spectra, norm="forward")[:, :count] / xp.sinc(xp.arange(count) / bins)
        lines, corners = self._turns.shape
        places = xp.arange(lines)[:, None, None] * corners + self._corners
        shares = xp.bincount(places.ravel(), (self._shares * is_narrow).ravel(), lines * corners)
        line, corner = xp.divmod(xp.flatnonzero(shares), corners)
        amplitudes = self._amplitudes[line, corner] * shares[shares > 0, None, None]
        phases = (self._turns[line, corner, None] + self._orders) * (2 * math.pi * dwell)
        by_signal = amplitudes.swapaxes(0, 1).reshape(len(wide), -1)
        return wide + self._kernels.sum_lines(phases.ravel(), by_signal, count)

    def _binned(self, count: int, bins_per_harmonic: float, shares: sf.Array) -> sf.Array:
        """Return a spectrum whose first bin is centred on the frequency 0."""
        xp = self._kernels.xp
        return self._kernels.sum_tents(
            self._turns * bins_per_harmonic + 0.5,
            self._amplitudes,
            self._orders * bins_per_harmonic,
            self._corners,
            xp.broadcast_to(shares, (len(self._turns), *self._corners.shape)),
            count,
        )


def _without_bias(turns: sf.Array, stencils: sf.Array, kernels: sf.Kernels) -> sf.Array:
    """Move the corners so that each flat triangle has the mean frequency of the curved one."""
    by_patch, stencils = turns.reshape(-1, stencils.shape[1]), kernels.to_device(stencils)
    before, middle, after = (by_patch[:, stencils[..., n]] for n in range(3))
    return turns - (before + after - 2 * middle).sum(axis=1).reshape(turns.shape) / 24
