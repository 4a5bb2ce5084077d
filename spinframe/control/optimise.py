"""`optimise`: from an experiment and its shapes to better shapes.

It maximises the fidelity, which is the target over the most that any unitary evolution could give,
less any penalty and within the limits on rf. Out goes an `Optimum`: the shapes, the history of the
search, and the experiment that plays them.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import Array, frozen
from spinframe.control.objective import Objective
from spinframe.control.search import Search, Shapes
from spinframe.control.variables import Cartesian, Coefficients, Limits, Phases
from spinframe.errors import InputError, finite, whole
from spinframe.files import PathLike
from spinframe.model.distortion import Distortion
from spinframe.model.experiment import Experiment
from spinframe.model.shape import Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Penalty = Callable[[Shapes], tuple[float, Sequence[ArrayLike]]]


@dataclass(frozen=True, eq=False)
class Optimum:
    """What `optimise` found. `experiment` plays the new shapes and ends with the target.

    `fidelity` is the target over the most that any unitary evolution could give, and `history`
    has it, less any penalty, at the start and after each iteration.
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
    basis: ArrayLike | Sequence[ArrayLike] | None = None,
    penalty: Penalty | None = None,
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

    `basis` keeps the shapes sums of a few real functions: it is a matrix [function, element] for
    all shapes, or one each. `penalty` gets the shapes, and returns what to subtract from the
    fidelity, with its derivatives in the form of `gradient`. `goal` then counts the difference.

    `report` is called with the iteration and the fidelity; by default a terminal shows them.
    Ctrl-C writes the best shapes so far to files. `resources` are those of `simulate`.
    """
    most = whole(iterations, "iterations", at_least=0)
    distorted = experiment.replace(distortions=(*experiment.distortions, *distortions))
    objective = Objective(distorted, shapes, **resources)
    if not objective.best > 0:
        raise InputError("no evolution can turn the start operator into the detect operator")
    variables = _variables(objective.shapes, limits, phase_only, basis)
    if penalty is not None and not callable(penalty):
        raise InputError(f"penalty must be a function of the shapes, not {penalty!r:.60}")
    show = report or (_show if sys.stderr.isatty() else None)

    def on_iteration(number: int, _: Shapes, fidelity: float) -> str:
        if show:
            show(number, fidelity)
        if fidelity >= goal:
            return "the goal is reached"
        return f"the limit is {most} iterations" if number >= most else ""

    search = Search(
        variables=variables,
        target=lambda trial: objective.value(trial) / objective.best,
        gradient=lambda trial: objective.value_and_gradient(trial)[1] / objective.best,
        penalty=None if penalty is None else partial(_checked, penalty),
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
        search.best_value + (search.penalty(best)[0] if search.penalty else 0),
        np.array(search.history),
        search.stop_reason,
        objective.experiment_with(best),
        objective.shapes,
    )


def _variables(
    shapes: Shapes, limits: Limits | Sequence[Limits] | None, phase_only: bool, basis: Any
) -> Cartesian:
    if basis is not None:
        if limits is not None or phase_only:
            raise InputError("a basis excludes limits and phase_only; a penalty can limit the rf")
        try:
            bases = basis if np.ndim(basis[0]) == 2 else [basis] * len(shapes)
        except (TypeError, ValueError, LookupError):
            bases = []
        if len(bases) != len(shapes):
            raise InputError(f"basis must be one matrix, or one for each of {len(shapes)} shapes")
        return Coefficients(shapes, bases)
    bounds = limits if isinstance(limits, Sequence) else [limits or Limits()] * len(shapes)
    if len(bounds) != len(shapes) or not all(isinstance(each, Limits) for each in bounds):
        raise InputError(f"limits must be one Limits, or one for each of {len(shapes)} shapes")
    return (Phases if phase_only else Cartesian)(shapes, bounds)


def _checked(penalty: Penalty, shapes: Shapes) -> tuple[float, Array]:
    result = penalty(shapes)
    try:
        value, slopes = result
        parts = [frozen(each, "a derivative", ndim=1, dtype=complex) for each in slopes]
    except (TypeError, ValueError):
        parts = []
    if list(map(len, parts)) != list(map(len, shapes)):
        raise InputError(
            "the penalty must return a value and a list of finite derivatives, with one "
            f"array for each shape, not {result!r:.60}"
        )
    return finite(value, "the penalty"), np.concatenate(parts)


def _show(iteration: int, fidelity: float) -> None:
    print(f"\riteration {iteration}: fidelity {fidelity:.6f}", end="", file=sys.stderr, flush=True)
