"""The coil's field as the rotor carries each part of the sample through it.

Off the axis of a coil, a spinning spin meets an amplitude and a phase that repeat with each turn. A
map gives, for each place, complex factors f over one rotor period, and a shape u(t) becomes
f(t + t0) u(t). The signal is averaged over the places and the starting times t0. See Tošner et al.,
J. Magn. Reson. 284 (2017) 20.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import spinframe as sf
from spinframe.plugins.distortions.factors import warn_of_percent


@sf.hookimpl
def spinframe_distortions() -> dict[str, Callable[..., sf.Distortion]]:
    return {"rf_map": rf_map}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    return {"rfmap": sf.ParKeyword("words", _with_map, file_suffix=".rf")}


@sf.hookimpl
def spinframe_tcl_commands() -> dict[str, Callable[..., Any]]:
    return {"pulse_shaped_rotormodulated": pulse_shaped_rotormodulated}


@dataclass(frozen=True)
class RfMap(sf.Distortion):
    """For each place its weight, and its factors indexed [sample, channel]."""

    places: tuple[tuple[tuple[complex, ...], ...], ...]
    shares: tuple[float, ...]
    step: int

    describes = "the rf field over the sample"

    @property
    def weights(self) -> sf.Array:
        counts = np.array([len(range(0, len(place), self.step)) for place in self.places])
        return np.repeat(np.array(self.shares) / counts, counts)

    def apply(self, waveform: sf.Waveform) -> sf.Array:
        return waveform.values[:, None] * self._factors(waveform)

    def pull_back(self, waveform: sf.Waveform, gradient: sf.Array) -> sf.Array:
        return np.sum(gradient * self._factors(waveform).conj(), axis=1)

    def _factors(self, waveform: sf.Waveform) -> sf.Array:
        """Return the factors, indexed [variant, element, channel]."""
        if not waveform.is_rotor_modulated:
            return np.ones((len(self.weights), 1, 1))
        _, count, channels = waveform.values.shape
        if len(self.places[0][0]) != channels:
            raise sf.InputError(f"the rf map has {len(self.places[0][0])} channels, not {channels}")
        turns = waveform.duration / count * waveform.spin_rate
        most = max(map(len, self.places))
        if most > 1 and not 0 < turns * most <= 1 + 1e-9:
            raise sf.InputError(
                f"an rf map with {most} samples needs a spinning sample, and elements no longer "
                f"than 1/{most} of a rotor period; these last {turns:.6g} periods"
            )
        factors = []
        for place in self.places:
            samples = np.floor((np.arange(count) + 0.5) * turns * len(place)).astype(int)
            starts = np.arange(0, len(place), self.step)[:, None]
            factors.append(np.array(place)[(starts + samples) % len(place)])
        return np.concatenate(factors)


def rf_map(
    places: Iterable[ArrayLike] | str | os.PathLike[str],
    weights: ArrayLike | None = None,
    step: int = 1,
) -> RfMap:
    """Average over places in the rotor, each of which sees a field that is periodic in time.

    `places` has, for each place, complex factors indexed [sample, channel]; the samples divide one
    rotor period evenly. Each place is simulated from every `step`-th sample on. The weights are
    used as given, and by default sum to 1. `places` may also be the name of an rf map file.

    Only shaped pulses are modulated, each from the start of the map again.
    """
    if isinstance(places, str | os.PathLike):
        if weights is not None:
            raise sf.InputError("an rf map file has its own weights")
        return _read(places, step)
    return _map(places, weights, step, "an rf map")


def _map(places: Iterable[ArrayLike], weights: ArrayLike | None, step: int, name: str) -> RfMap:
    try:
        tables = [np.asarray(place, dtype=complex) for place in places]
        count = len(tables)
        shares = np.ones(count) / count if weights is None else np.asarray(weights, float)
    except (TypeError, ValueError):
        given = places if weights is None else (places, weights)
        raise sf.InputError(f"an rf map takes lists of numbers, not {given!r:.60}") from None
    if not isinstance(step, Real) or step % 1:
        raise sf.InputError(f"the step of an rf map must be a whole number, not {step!r:.60}")
    if len({table.shape[1:] for table in tables}) != 1 or not all(
        t.ndim == 2 and t.size for t in tables
    ):
        raise sf.InputError(
            "each place of an rf map is an array [sample, channel], for all channels"
        )
    if shares.shape != (len(tables),) or not all(np.isfinite(a).all() for a in (shares, *tables)):
        raise sf.InputError(f"an rf map needs finite factors, and {len(tables)} finite weights")
    if not shares.any():
        raise sf.InputError("the weights of the rf map are all 0, and so is any signal")
    for table in tables:
        if step < 1 or (len(table) > 1 and len(table) % step):
            raise sf.InputError(f"the step {step} must divide the {len(table)} samples of a place")
    warn_of_percent(np.concatenate(tables), name)
    factors = tuple(tuple(map(tuple, table.tolist())) for table in tables)
    return RfMap(factors, tuple(shares.tolist()), int(step))


def _read(path: str | os.PathLike[str], step: int) -> RfMap:
    table = sf.read_table(path, columns=2, has_counts=True)
    numbers = iter([*table.counts, *table.numbers().tolist()])

    def take(count: int) -> list[float]:
        taken = [number for _, number in zip(range(count), numbers, strict=False)]
        if len(taken) < count:
            raise sf.InputError("the rf map has too few numbers")
        return taken

    def take_count() -> int:
        [count] = take(1)
        if count < 1 or not count.is_integer():
            raise sf.InputError(f"expected a count of places, channels or samples, not {count:g}")
        return int(count)

    try:
        place_count, channels, total = take_count(), take_count(), take_count()
        weights, places = [], []
        for _ in range(place_count):
            weights += take(1)
            places.append(
                np.array(take(2 * channels * take_count())).view(complex).reshape(channels, -1).T
            )
        if sum(map(len, places)) != total:
            raise sf.InputError(f"it announces {total} samples, but has {sum(map(len, places))}")
        if unread := len(list(numbers)):
            sf.warn(
                f"{os.fspath(path)} announces {place_count} places; {unread} numbers are unread"
            )
        return _map(places, weights, step, os.fspath(path))
    except sf.InputError as error:
        raise sf.InputError(error.message, location=os.fspath(path)) from None


def _with_map(
    experiment: sf.Experiment, words: tuple[str, ...], script: sf.Script
) -> sf.Experiment:
    if words in ((), ("none",)):
        return experiment
    if script.evaluate("array get ::par rfprof_file") not in ("", "rfprof_file none"):
        raise sf.InputError("rfmap and rfprof_file exclude each other")
    if len(words) > 2:
        raise sf.InputError(f"expected rfmap FILE ?STEP?, not '{' '.join(words)}'")
    step = script.integer(words[1], "the step of rfmap") if len(words) > 1 else 1
    found, channels = _read(script.input_path(words[0], ".rf"), step), experiment.system.channels
    if len(found.places[0][0]) != len(channels):
        message = f"the rf map has {len(found.places[0][0])} channels, but spinsys {len(channels)}"
        raise sf.InputError(message, location=words[0])
    return experiment.replace(distortions=(*experiment.distortions, found))


def pulse_shaped_rotormodulated(script: sf.Script, duration: str, *shapes: str) -> None:
    if not any(isinstance(each, RfMap) for each in script.experiment.distortions):
        raise sf.InputError("it needs an rf map, but par has no rfmap")
    script.play_shapes(duration, shapes, rotor_modulated=True)
