"""An rf field that differs over the sample, as weighted scale factors.

A pulse u(t) becomes s_k u(t) in the part k of the sample, and the signal is Σ w_k S_k, with weights
that sum to 1. Each channel may have its own factors. They come from a list, or from the file that
`rfprof_file` names in `par`.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import spinframe as sf
from spinframe.plugins.distortions.factors import warn_of_percent


@sf.hookimpl
def spinframe_distortions() -> dict[str, Callable[..., sf.Distortion]]:
    return {"rf_profile": rf_profile}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    return {"rfprof_file": sf.ParKeyword("words", _with_profile, file_suffix=".rf")}


@dataclass(frozen=True)
class RfProfile(sf.Distortion):
    """Rows of scale factors, for all channels or for each of the first few, and their shares."""

    scales: tuple[tuple[float, ...], ...]
    shares: tuple[float, ...]
    scales_all_channels: bool

    describes = "the rf field over the sample"

    @property
    def weights(self) -> sf.Array:
        return np.array(self.shares)

    def apply(self, waveform: sf.Waveform) -> sf.Array:
        return waveform.values[:, None] * self._factors(waveform)

    def pull_back(self, waveform: sf.Waveform, gradient: sf.Array) -> sf.Array:
        return np.sum(gradient * self._factors(waveform), axis=1)

    def _factors(self, waveform: sf.Waveform) -> sf.Array:
        """Return the factors, indexed [variant, 1, channel]."""
        count = len(waveform.channels)
        given = np.array(self.scales)[:, :count]
        factors = np.ones((len(given), count))
        factors[:, : count if self.scales_all_channels else given.shape[1]] = given
        return factors[:, None]


def rf_profile(
    scales: ArrayLike | str | os.PathLike[str], weights: ArrayLike | None = None
) -> RfProfile:
    """Average over rf scale factors: `rf_profile([0.9, 1.0, 1.05], weights=[1, 4, 2])`.

    A list of numbers scales every channel. A list of rows scales each channel by its column, and
    leaves channels beyond the last column as they are. The weights are normalised. `scales` may
    also be the name of an rf profile file.
    """
    if isinstance(scales, str | os.PathLike):
        if weights is not None:
            raise sf.InputError("an rf profile file has its own weights")
        return _read(scales)
    return _profile(scales, weights, "an rf profile")


def _profile(scales: ArrayLike, weights: ArrayLike | None, name: str) -> RfProfile:
    try:
        table = np.array(scales, dtype=float)
        shares = np.ones(len(table)) if weights is None else np.array(weights, dtype=float)
    except (TypeError, ValueError):
        given = scales if weights is None else (scales, weights)
        raise sf.InputError(f"an rf profile takes lists of numbers, not {given!r:.60}") from None
    if table.ndim not in (1, 2) or not table.size or shares.shape != table.shape[:1]:
        raise sf.InputError(
            f"an rf profile needs one weight for each row of scales, not {shares.shape} for "
            f"{table.shape}"
        )
    if not (
        np.isfinite(table).all() and np.isfinite(shares).all() and shares.all() and shares.sum()
    ):
        raise sf.InputError("the values of an rf profile must be finite, and no weight may be 0")
    warn_of_percent(table, name)
    rows = tuple(map(tuple, table.reshape(len(table), -1).tolist()))
    return RfProfile(rows, tuple((shares / shares.sum()).tolist()), table.ndim == 1)


def _read(path: str | os.PathLike[str]) -> RfProfile:
    table, name = sf.read_table(path, columns=2, has_counts=True), os.fspath(path)
    numbers = [*table.counts, *table.numbers().tolist()]
    if len(numbers) < 2 or not all(count.is_integer() and count >= 1 for count in numbers[:2]):
        message = "an rf profile starts with its numbers of rows and of scale columns"
        raise sf.InputError(message, location=name)
    rows, columns, found = int(numbers[0]), int(numbers[1]), len(numbers) - 2
    needed = rows * (columns + 1)
    if found != needed:
        message = (
            f"{rows} rows of {columns} scales and a weight take {needed} numbers, "
            f"but there are {found}"
        )
        # Whole rows to spare are harmless; other numbers to spare have shifted the rest.
        if found < needed or any(len(words) != columns + 1 for _, words in table.rows()):
            raise sf.InputError(message, location=name)
        sf.warn(f"{name}: {message}; the last rows are unread")
    values = np.reshape(numbers[2 : 2 + needed], (rows, -1))
    for at, cell in enumerate(table.header[:-1]):
        if cell.lower().startswith("weight"):
            if len(table.header) != columns + 1:
                raise sf.InputError("the weight must be the last column", location=name)
            values = np.column_stack([np.delete(values, at, 1), values[:, at]])
    try:
        return _profile(values[:, :-1], values[:, -1], name)
    except sf.InputError as error:
        raise sf.InputError(error.message, location=name) from None


def _with_profile(
    experiment: sf.Experiment, words: tuple[str, ...], script: sf.Script
) -> sf.Experiment:
    if words in ((), ("none",)):
        return experiment
    profile = _read(script.input_path(" ".join(words), ".rf"))
    return experiment.replace(distortions=(*experiment.distortions, profile))
