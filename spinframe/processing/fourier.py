"""From a FID to a spectrum: zero filling, Fourier transforms and phase correction.

N points y_k give Y_m = Σ_k c_k y_k exp(−2πi k (m − N/2)/N), so that exp(+2πi ν t) has its peak at
+ν. The first point counts half (c_0 = ½, the others 1), which keeps the baseline at zero. Pure
phases in 2D follow States, Haberkorn and Ruben, J. Magn. Reson. 48 (1982) 286.
"""

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, finite, whole
from spinframe.model.shape import unit_phasor
from spinframe.model.signal import Axis, Signal
from spinframe.processing.checks import count_of, planes_of, stack_of, width_of


def zero_fill(signal: Signal, points: int, rows: int | None = None) -> Signal:
    """Append zeros up to `points` in each row, and up to `rows` rows. Nothing is cut off."""
    old = stack_of(signal) if rows is None else planes_of(signal)
    size = max(whole(points, "the number of points", at_least=1), signal.direct.size)
    indirect = signal.indirect
    if rows is not None:
        indirect = indirect.replace(
            size=max(whole(rows, "the number of rows", at_least=1), indirect.size)
        )
    count_of(signal.count * max(indirect.size, 1) * size, "the number of points")
    new = np.zeros((signal.count, max(indirect.size, 1), size), complex)
    new[:, : old.shape[1], : old.shape[2]] = old
    return signal.replace(new, direct=signal.direct.replace(size=size), indirect=indirect)


def fft(signal: Signal, *, inverse: bool = False) -> Signal:
    """Fourier transform each row: Y_m = Σ_k c_k y_k exp(−2πi k (m − N/2)/N).

    The first point counts half (c_0 = ½, the other c_k = 1), and nothing is normalised. A signal
    exp(+2πi ν t) gives a peak at reference + ν. `inverse` undoes the transform exactly. Either
    way, the domain changes from time to frequency or back. N may be any size.
    """
    transform = _backward if inverse else _forward
    return signal.replace(transform(signal.data), direct=_toggled(signal.direct))


def fft_2d(
    signal: Signal,
    *,
    direct_phase: tuple[float, float] = (0.0, 0.0),
    indirect_phase: tuple[float, float] = (0.0, 0.0),
    first_order_step: float = 0.0,
    states: bool = False,
    complex_columns: bool = False,
) -> Signal:
    """Fourier transform and phase the rows, and then the columns.

    A column is made of the real parts R of the transformed rows: z_l = R_l, or with `states`,
    z_l = R_2l + i R_2l+1 followed by as many zeros. `complex_columns` keeps the imaginary parts
    too. That is the plain complex transform, for a signal exp(2πi ν₁ t₁) exp(2πi ν t).

    Each phase is a pair of zero and first order in degrees; these and `first_order_step` are as in
    `phase`.
    """
    if states and complex_columns:
        raise InputError("choose either states or complex_columns, not both")
    rows = planes_of(signal).shape[1]
    width_of(signal.indirect)
    spectra = phase(fft(signal), *direct_phase, first_order_step=first_order_step)
    columns = (spectra.data if complex_columns else spectra.data.real).mT
    if states:
        if rows % 2:
            raise InputError(f"States data have an even number of rows, not {rows}")
        pairs = columns[..., ::2] + 1j * columns[..., 1::2]
        columns = np.concatenate([pairs, np.zeros_like(pairs)], axis=-1)
    zero_order, first_order = (finite(each, "a phase") for each in indirect_phase)
    columns = _forward(columns) * unit_phasor(zero_order + first_order * _ramp(rows))
    return spectra.replace(columns.mT, indirect=_toggled(signal.indirect))


def transpose(signal: Signal) -> Signal:
    """Exchange the two dimensions, with their domains, widths, references and carriers.

    An indirect axis of unknown domain ("index") counts as time.
    """
    domain = "frequency" if signal.indirect.domain == "frequency" else "time"
    return signal.replace(
        planes_of(signal).mT,
        direct=signal.indirect.replace(name="direct", domain=domain),
        indirect=signal.direct.replace(name="indirect"),
    )


def phase(
    signal: Signal,
    zero_order: float = 0.0,
    first_order: float = 0.0,
    *,
    first_order_step: float = 0.0,
) -> Signal:
    """Multiply point k of row l by exp(i [φ₀ + (φ₁ + l δ) k/N]); all angles are in degrees.

    φ₁ is `first_order`, which is zero at the first point, and δ is `first_order_step`. In a
    spectrum, φ₁ = 360 τ width shifts the time by τ. In a FID, φ₁ = 360 ν N/width moves the
    spectrum by +ν.
    """
    stack = stack_of(signal)
    steps = finite(first_order_step, "a phase") * np.arange(stack.shape[1])[:, None]
    slopes = finite(first_order, "a phase") + steps
    degrees = finite(zero_order, "a phase") + slopes * _ramp(signal.direct.size)
    return signal.replace(stack * unit_phasor(degrees % 360))


def _ramp(size: int) -> Array:
    return np.arange(size) / size


def _weights(size: int) -> Array:
    """Return c_k (−1)^k; the alternation moves frequency zero to the middle."""
    weights = np.where(np.arange(size) % 2, -1.0, 1.0)
    weights[0] = 0.5
    return weights


def _forward(rows: Array) -> Array:
    return np.fft.fft(rows * _weights(rows.shape[-1]))


def _backward(rows: Array) -> Array:
    return np.fft.ifft(rows) / _weights(rows.shape[-1])


def _toggled(axis: Axis) -> Axis:
    return axis.replace(domain="time" if axis.domain == "frequency" else "frequency")
