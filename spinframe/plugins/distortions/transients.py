"""Pulse transients: the shape, convolved with the impulse response of the circuit.

Each element is repeated to match the step of the response h, and the spins feel b_m = Σ_k h_k
u_(m−k). The complex h is scaled to sum to 1, so that a long pulse settles at its programmed value;
its imaginary part gives the phase transients at the edges.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import spinframe as sf


@sf.hookimpl
def spinframe_distortions() -> dict[str, Callable[..., sf.Distortion]]:
    return {"transients": transients}


@sf.hookimpl
def spinframe_tcl_commands() -> dict[str, Callable[..., Any]]:
    commands: list[Callable[..., Any]] = [create_distortion_operator, free_distortion_operator]
    commands += [distort_shape, reconstruct_gradient]
    return {command.__name__: command for command in commands}


@dataclass(frozen=True)
class Transients(sf.Distortion):
    """A response that sums to 1, sampled every `step` seconds, on some channels or on all."""

    response: tuple[complex, ...]
    step: float
    channels: tuple[str, ...] | None

    def apply(self, waveform: sf.Waveform) -> sf.Array:
        if not waveform.is_shaped:
            return waveform.values[:, None]
        fine = np.repeat(waveform.values, self._ratio(waveform), axis=1)
        for channel in self._places(waveform):
            fine[:, :, channel] = _convolved(fine[:, :, channel], np.array(self.response))
        return fine[:, None]

    def pull_back(self, waveform: sf.Waveform, gradient: sf.Array) -> sf.Array:
        backwards = gradient[:, 0, ::-1].astype(complex)
        for channel in self._places(waveform) if waveform.is_shaped else ():
            backwards[:, :, channel] = _convolved(backwards[:, :, channel], np.conj(self.response))
        variants, elements, channels = waveform.values.shape
        return backwards[:, ::-1].reshape(variants, elements, -1, channels).sum(axis=2)

    def _places(self, waveform: sf.Waveform) -> list[int]:
        for name in set(self.channels or ()) - set(waveform.channels):
            raise sf.InputError(f"transients on {name}, but the channels are {waveform.channels}")
        return [n for n, name in enumerate(waveform.channels) if name in (self.channels or [name])]

    def _ratio(self, waveform: sf.Waveform) -> int:
        return _whole_ratio(waveform.duration / waveform.values.shape[1], self.step, "s")


def transients(
    response: ArrayLike | str | os.PathLike[str], step: float, channels: Iterable[str] | None = None
) -> Transients:
    """Convolve shaped pulses with an impulse response, given every `step` seconds.

    `response` is complex, or the name of a file with its real and imaginary parts; it is divided
    by its sum. An element must last a whole number of steps. The field before a shape is zero, and
    the ring-down after it is dropped. Plain pulses are left as they are.
    """
    is_file = isinstance(response, str | os.PathLike)
    given = _read(response) if isinstance(response, str | os.PathLike) else response
    try:
        samples = np.ravel(np.asarray(given, dtype=complex))
    except (TypeError, ValueError):
        raise sf.InputError(
            f"an impulse response is a list of numbers, not {given!r:.60}"
        ) from None
    if not np.isfinite(samples).all() or abs(samples.sum()) <= 1e-14 * np.abs(samples).sum():
        message = "an impulse response must be finite, and must not sum to zero"
        raise sf.InputError(message, location=str(response) if is_file else "")
    if not (isinstance(step, Real) and 0 < step < np.inf):
        raise sf.InputError(f"the step of an impulse response must be positive, not {step!r}")
    if not isinstance(channels, Iterable | None):
        raise sf.InputError(f'channels are names such as "13C", not {channels!r:.60}')
    names = None if channels is None else (channels,) if isinstance(channels, str) else (*channels,)
    return Transients(tuple((samples / samples.sum()).tolist()), float(step), names)


def _convolved(rows: sf.Array, response: sf.Array) -> sf.Array:
    count = rows.shape[1]
    if min(count, len(response)) <= 64:
        return np.array([np.convolve(row, response[:count])[:count] for row in rows])
    size = 1 << (2 * count - 1).bit_length()
    return np.fft.ifft(np.fft.fft(rows, size) * np.fft.fft(response[:count], size))[:, :count]


def _whole_ratio(element: float, step: float, unit: str) -> int:
    ratio = element / step if step > 0 else 0.0
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-6 * ratio:
        raise sf.InputError(
            f"the element of {element:g} {unit} must be a whole multiple of the response's step of "
            f"{step:g} {unit}"
        )
    return round(ratio)


def _read(path: str | os.PathLike[str]) -> sf.Array:
    table = sf.read_table(path, columns=2)
    # A column of times, say, is left out only where a header tells which one it is.
    if not table.header and table.array().shape[1] != 2:
        place, words = table.rows()[0]
        message = f"expected a real and an imaginary part, not '{' '.join(words):.60}'"
        raise sf.InputError(message, location=place)
    real, imaginary = table.columns("real", "imaginary")
    return real + 1j * imaginary


@dataclass(frozen=True)
class _Operator:
    """A response for shapes of `coarse` elements, which it turns into `fine` ones."""

    distortion: Transients
    coarse: int
    fine: int

    def waveform(self, values: sf.Array) -> sf.Waveform:
        return sf.Waveform(values[None, :, None], self.fine, ("",), True, 0.0)


def _operators() -> sf.Handles[_Operator]:
    return sf.Handles("distortion operator", first=0)


def create_distortion_operator(
    script: sf.Script, file: str, step: str, elements: str, element_length: str
) -> int:
    ratio = _whole_ratio(
        script.number(element_length, "a time"), script.number(step, "a time"), "us"
    )
    count = script.integer(elements, "the number of elements")
    if count < 1:
        raise sf.InputError(f"the number of elements must be at least 1, not {count}")
    operator = _Operator(transients(script.input_path(file), 1.0), count, count * ratio)
    return script.state(_operators).add(operator)


def free_distortion_operator(script: sf.Script, operator: str) -> None:
    del script.state(_operators)[operator]


def distort_shape(script: sf.Script, operator: str, shape: str, distorted: str) -> None:
    found = script.state(_operators)[operator]
    _check_length("the shape", len(script.shapes[shape]), found.coarse)
    _check_length("the distorted shape", len(script.shapes[distorted]), found.fine)
    values = found.distortion.apply(found.waveform(script.shapes[shape].values)).ravel()
    script.shapes[distorted] = sf.Shape.from_values(values)


def reconstruct_gradient(script: sf.Script, fine: str, coarse: str, *operators: str) -> None:
    found = [script.state(_operators)[operator] for operator in operators]
    if not script.gradient_shapes:
        raise sf.InputError("no gradient shapes are named; it belongs in the procedure gradient")
    _check_length("the list of operators", len(found), len(script.gradient_shapes))
    given, target = script.signals[fine].data.ravel(), script.signals[coarse]
    _check_length("the fine gradient", len(given), sum(each.fine for each in found))
    _check_length("the coarse gradient", target.data.size, sum(each.coarse for each in found))
    blocks = np.split(given, np.cumsum([each.fine for each in found])[:-1])
    parts = [
        each.distortion.pull_back(each.waveform(np.zeros(each.coarse)), block[None, None, :, None])
        for each, block in zip(found, blocks, strict=True)
    ]
    script.signals[coarse] = sf.Signal(
        np.concatenate(parts, axis=1).reshape(target.data.shape), target.axes
    )


def _check_length(what: str, length: int, needed: int) -> None:
    if length != needed:
        raise sf.InputError(f"{what} has the length {length}, but {needed} is needed")
