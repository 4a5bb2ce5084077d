"""Running an experiment with finer settings.

In comes a rung for each ladder of settings. Out go the points of that signal, computed once, and
only if the run is estimated to fit the time limit. With a line width w in Hz, they are first
broadened by exp(−π w t), since detail that a measurement cannot show need not converge.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.checking.outline import check, in_words
from spinframe.checking.settings import Ladder
from spinframe.errors import InputError, SpinframeWarning
from spinframe.model.experiment import Experiment
from spinframe.model.signal import Signal
from spinframe.simulating.simulate import simulate

# A rung of each ladder.
Rungs = tuple[int, ...]


class OutOfReachError(Exception):
    """A run cannot be made; the message says why."""


class Trials:
    """The signals of one experiment at any rungs, each computed once."""

    def __init__(
        self,
        experiment: Experiment,
        ladders: Sequence[Ladder],
        linewidth: float,
        time_limit: float,
        resources: dict[str, Any],
    ) -> None:
        self.ladders = ladders
        self.own: Rungs = (0,) * len(ladders)
        self._experiment, self._resources = experiment, resources
        self._linewidth, self._time_limit = linewidth, time_limit
        self._points = {self.own: self.computed(experiment)}

    def experiment_at(self, rungs: Rungs) -> Experiment:
        """Return the experiment with these settings."""
        experiment = self._experiment
        for ladder, rung in zip(self.ladders, rungs, strict=True):
            experiment = ladder.apply(experiment, ladder.values[rung]) if rung else experiment
        return experiment

    def __getitem__(self, rungs: Rungs) -> Array:
        if rungs not in self._points:
            for ladder, rung in zip(self.ladders, rungs, strict=True):
                if rung == len(ladder.values):
                    raise OutOfReachError(f"there is no {ladder.name} beyond {ladder.values[-1]}")
            self._points[rungs] = self._tried(rungs)
        return self._points[rungs]

    def computed(self, experiment: Experiment) -> Array:
        """Return the points as they are compared."""
        signal = simulate(experiment, **self._resources)
        points = signal.data
        if experiment.method.gcompute and experiment.method.domain == "frequency":
            # Such a spectrum is scaled by its number of gamma angles.
            points = points / experiment.sample.gamma_angles
        return _broadened(points, signal, self._linewidth) if self._linewidth else points

    def _tried(self, rungs: Rungs) -> Array:
        pairs = zip(self.ladders, rungs, strict=True)
        name = ", ".join(f"{ladder.name} {ladder.values[rung]}" for ladder, rung in pairs if rung)
        with warnings.catch_warnings():
            # The experiment itself has given the warnings that concern it.
            warnings.simplefilter("ignore", SpinframeWarning)
            try:
                experiment = self.experiment_at(rungs)
                if (seconds := check(experiment).seconds) > self._time_limit:
                    raise OutOfReachError(
                        f"{name} would take roughly {in_words(seconds)} on one core, more than "
                        f"the time limit of {self._time_limit:g} s"
                    )
                points = self.computed(experiment)
            except InputError as error:
                raise OutOfReachError(f"{name} cannot be run: {error}") from None
        if points.shape != self[self.own].shape:
            raise OutOfReachError(f"with {name} the sequence samples another number of points")
        return points


def _broadened(points: Array, signal: Signal, linewidth: float) -> Array:
    axis = signal.direct
    if not axis.width:
        raise InputError("a line width needs a spectral width, but the signal has none")
    index = np.arange(axis.size)
    if axis.domain == "time":
        return points * np.exp(-np.pi * linewidth * index / axis.width)
    window = np.exp(-np.pi * linewidth * np.minimum(index, axis.size - index) / axis.width)
    return np.fft.fft(np.fft.ifft(points) * window)
