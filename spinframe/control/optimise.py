"""`optimise`: from an experiment and its shapes to better shapes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from spinframe.control.objective import Objective
from spinframe.control.search import Search, Shapes
from spinframe.control.variables import Cartesian, Limits, Phases
from spinframe.errors import InputError, whole
from spinframe.files import PathLike
from spinframe.model.arrays import Array
from spinframe.model.distortion import Distortion
from spinframe.model.experiment import Experiment
from spinframe.model.shape import Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Optimum:
    """What `optimise` found. `experiment` plays the new shapes and ends with the target.

    `fidelity` is the target over the most that any unitary evolution could give, and `history`
    has it at the start and after each iteration.
    """

    shapes: tuple[Shape, ...]
    fidelity: float
    history: Array
    stop_reason: str
    experiment: Experiment
    start_shapes: tuple[Shape, ...] = field(repr=False)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        profile: tuple[str, Iterable[float]] | None = None,
    ) -> Figure:
        """Draw amplitudes, phases, the history, and the fidelity against one value.

        `profile` is a value name and its values, such as `("shift_1_iso", offsets)`. By default it
        is the first value that the sample averages over, or else the rf scale, which then takes
        the place of an rf profile or map.
        """
        from spinframe.control.plotting import plot_optimum

        return plot_optimum(self, path, profile)

    def __repr__(self) -> str:
        iterations = len(self.history) - 1
        found = f"fidelity {self.fidelity:.6f} after {iterations} iterations"
        return f"<Optimum: {found}; {self.stop_reason}>"


def optimise(
    experiment: Experiment,
    shapes: Shape | Iterable[Shape] | None = None,
    *,
    limits: Limits | Sequence[Limits] | None = None,
    distortions: Iterable[Distortion] = (),
    optimiser: str = "L-BFGS",
    phase_only: bool = False,
    iterations: int = 1000,
    goal: float = 1.0,
    tolerance: float = 1e-9,
    report: Callable[[int, float], None] | None = None,
    **resources: Any,
) -> Optimum:
    """Vary shapes of an experiment so that its start operator becomes its detect operator.

        optimise(experiment, shape, limits=Limits(max=20e3), distortions=[rf_profile([0.9, 1.1])])

    The sequence ends without `acquire`; for another aim, end it with `target_propagator`. `shapes`
    are the ones to vary, as the sequence holds them; by default all. `limits` serve all shapes, or
    one each. `distortions` follow the experiment's own. `optimiser` names a plugin: "L-BFGS", "CG"
    or "SIMPLEX". The search ends after `iterations`, at the fidelity `goal`, or when it stalls; CG
    stalls at a gain below `tolerance`.

    `report` is called with the iteration and the fidelity; by default a terminal shows them.
    Ctrl-C writes the best shapes so far to files. `resources` are those of `simulate`.
    """
    most = whole(iterations, "iterations", at_least=0)
    distorted = experiment.replace(distortions=(*experiment.distortions, *distortions))
    objective = Objective(distorted, shapes, **resources)
    if not objective.best > 0:
        raise InputError("no evolution can turn the start operator into the detect operator")
    bounds = (
        limits if isinstance(limits, Sequence) else [limits or Limits()] * len(objective.shapes)
    )
    if len(bounds) != len(objective.shapes) or not all(isinstance(b, Limits) for b in bounds):
        raise InputError(
            f"limits must be one Limits, or one for each of {len(objective.shapes)} shapes"
        )
    show = report or (_show if sys.stderr.isatty() else None)

    def on_iteration(number: int, _: Shapes, fidelity: float) -> str:
        if show:
            show(number, fidelity)
        if fidelity >= goal:
            return "the goal is reached"
        return f"the limit is {most} iterations" if number >= most else ""

    search = Search(
        variables=(Phases if phase_only else Cartesian)(objective.shapes, bounds),
        target=lambda trial: objective.value(trial) / objective.best,
        gradient=lambda trial: objective.value_and_gradient(trial)[1] / objective.best,
        on_iteration=on_iteration,
        rescue_name="spinframe",
        is_calibrated=True,
    )
    try:
        search.run(optimiser, tolerance, memory=20, options=experiment.options)
    finally:
        if show is _show:
            print(file=sys.stderr)
    best = search.best_shapes
    return Optimum(
        best,
        search.best_value,
        np.array(search.history),
        search.stop_reason,
        objective.experiment_with(best),
        objective.shapes,
    )


def _show(iteration: int, fidelity: float) -> None:
    print(f"\riteration {iteration}: fidelity {fidelity:.6f}", end="", file=sys.stderr, flush=True)
