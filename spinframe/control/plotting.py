"""The picture of what `optimise` found.

Four panels show the amplitudes, the phases, the fidelity at each iteration, and how robust the
pulse is: the fidelity against the rf scale or a value such as an offset, before and after. That
last panel takes new simulations.
"""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from spinframe.algebra.arrays import Array
from spinframe.control.objective import Objective
from spinframe.files import PathLike
from spinframe.model import events
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm
from spinframe.model.sample import Distribution
from spinframe.model.shape import Shape
from spinframe.model.system import split_value_name
from spinframe.plotting import new_figure, save_figure
from spinframe.registry import registry
from spinframe.simulating.simulate import first_events


class Found(Protocol):
    """What the picture needs of an `Optimum`."""

    @property
    def shapes(self) -> tuple[Shape, ...]: ...
    @property
    def start_shapes(self) -> tuple[Shape, ...]: ...
    @property
    def fidelity(self) -> float: ...
    @property
    def history(self) -> Array: ...
    @property
    def experiment(self) -> Experiment: ...


def plot_optimum(
    optimum: Found, path: PathLike | None, profile: tuple[str, Iterable[float]] | None
) -> Figure:
    """Draw amplitude, phase, history and profile."""
    figure = new_figure(9, 5.5)
    (amplitudes, history), (phases, profiles) = figure.subplots(2, 2)
    played = [e for e in first_events(optimum.experiment) if isinstance(e, events.ShapedPulse)]
    for shape in optimum.shapes:
        channel, event = next((c, e) for e in played for c, each in e.shapes if each is shape)
        edges = np.linspace(0, event.microseconds / 1e6, len(shape) + 1)
        amplitudes.stairs(shape.amplitude, edges, baseline=None, label=channel)
        phases.stairs(shape.phase, edges, baseline=None)
    amplitudes.set(ylabel="Amplitude", ylim=(0, 1.25 * amplitudes.get_ylim()[1]))
    amplitudes.yaxis.set_major_formatter(EngFormatter("Hz"))
    amplitudes.legend(frameon=False, ncols=4, loc="upper right")
    phases.set(xlabel="Time", ylabel="Phase (degrees)", yticks=range(-180, 181, 90))
    for axes in (amplitudes, phases):
        axes.xaxis.set_major_formatter(EngFormatter("s"))
        axes.xaxis.set_major_locator(MaxNLocator(5))
    history.plot(optimum.history)
    history.set(xlabel="Iteration", ylabel="Fidelity", title=f"Fidelity {optimum.fidelity:.5f}")
    _draw_profile(profiles, optimum, profile)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_profile(axes: Any, optimum: Found, profile: tuple[str, Iterable[float]] | None) -> None:
    rows = optimum.experiment.sample.distribution
    names = [name for name in rows.columns if split_value_name(name)] if rows else []
    name, values = profile or ("rf scale", np.linspace(0.5, 1.5, 41))
    if profile is None and rows and names:
        name = names[0]
        values = [v.value if isinstance(v, Ppm) else v for v in rows.columns[name]]
    points = np.array(list(values), dtype=float)

    singles = [
        _at_rf_scale(optimum, value)
        if name == "rf scale"
        else _alone(optimum, name, index, value, profile is None)
        for index, value in enumerate(points)
    ]

    def fidelities(shapes: tuple[Shape, ...]) -> Array:
        return np.array([single.value(shapes) / single.best for single in singles])

    order = np.argsort(points)
    axes.plot(points[order], fidelities(optimum.start_shapes)[order], color="0.6", label="start")
    axes.plot(points[order], fidelities(optimum.shapes)[order], label="optimised")
    axes.set(xlabel=name, ylabel="Fidelity")
    if np.abs(points).max() >= 1e3:
        axes.xaxis.set_major_formatter(EngFormatter())
    axes.legend(frameon=False)


def _at_rf_scale(optimum: Found, scale: float) -> Objective:
    """Return the objective with one rf scale in place of any rf profile or rf map."""
    field = registry.find("distortions", "rf_profile", "distortion")([scale])
    others = [each for each in optimum.experiment.distortions if each.describes != field.describes]
    return Objective(optimum.experiment.replace(distortions=(*others, field)), optimum.shapes)


def _alone(optimum: Found, name: str, index: int, value: float, is_row: bool) -> Objective:
    """Return the objective for one row of the distribution, or with one value in place of it."""
    experiment = optimum.experiment
    rows = experiment.sample.distribution
    if is_row and rows:
        # Other rows keep their places, since a propagator target may go by the row.
        rows = Distribution(rows.columns, np.arange(len(rows)) == index)
    else:
        experiment = experiment.with_values({name: value})
        if rows:
            others = {key: column for key, column in rows.columns.items() if key != name}
            rows = Distribution(others, rows.weights) if others else None
    sample = experiment.sample.unchecked(distribution=rows)
    return Objective(experiment.replace(sample=sample), optimum.shapes)
