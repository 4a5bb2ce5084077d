"""The checks of a propagator: its order, its promises and its gradient.

In comes its name. The error of a pulse must fall with the time step as fast as its order says. What
it promises the planner, such as being unitary, must hold, since a false promise gives wrong numbers
and no error.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import spinframe as sf
from spinframe.engine import ALL_SHORTCUTS, Shortcut
from spinframe.registry import registry
from spinframe.simulating.simulate import compute
from spinframe.testing.requiring import deviation, require, require_close

_PULSE = 20e-6
_STEP_COUNTS = (4, 8, 16, 32, 64, 128)
# Errors below this say more about rounding than about the order.
_ROUNDING = 1e-10


def check_propagator(
    name: str,
    *,
    order: int | None = None,
    options: Mapping[str, Any] | None = None,
    system: sf.SpinSystem | None = None,
    relaxes: bool = False,
) -> None:
    """Check the propagator with this name, given these `options` of the experiment.

    - The error of a pulse falls at least as the step to the power `order`; with None, it is below
      1e-8. The reference is SciPy's `expm`, or if it `relaxes`, its own result with short steps.
    - A static delay, which comes as one step however long it is, equals many short ones.
    - Its promises, such as `is_exact`, hold: the planner's shortcuts do not change a signal.
    - Its gradient, if it gives one, agrees with finite differences.

    `system` is by default a 1H and a 13C with shifts and a dipolar coupling, of up to 20 kHz.
    """
    base = sf.Experiment(
        system or _usual_system(),
        [],
        start="Inz+Inx",
        detect=["Inz", "Inx", "Iny"],
        conjugate=False,
        method=sf.Method(propagator=name),
        options=options,
    )
    with warnings.catch_warnings():
        # The steps are too long on purpose.
        warnings.simplefilter("ignore", sf.SpinframeWarning)
        static = base.replace(sample=sf.crystal(20, 50, 70))
        _check_order(static, order, relaxes)
        _check_long_delay(static)
        for settings in ({}, {"spin_rate": 12.5e3, "gamma_angles": 2}):
            experiment = base.replace(sample=sf.crystal(20, 50, 70, **settings))
            _check_promises(experiment)
            _check_gradient(experiment.replace(detect="Inx"))


def _usual_system() -> sf.SpinSystem:
    proton, carbon = sf.shift(1, 7e3, 5e3, 0.4, (10, 20, 30)), sf.shift(2, -4e3, 9e3)
    return sf.SpinSystem(["1H", "13C"], [proton, carbon, sf.dipole(1, 2, -2e4, (0, 25, 80))])


def _fields(experiment: sf.Experiment) -> dict[str, complex]:
    """Return x + iy in Hz, different on each channel."""
    return {name: 4e4 * (0.6 + 0.5j) ** n for n, name in enumerate(experiment.system.channels, 1)}


def _check_order(experiment: sf.Experiment, order: int | None, relaxes: bool) -> None:
    def in_steps(count: int) -> sf.Array:
        shapes = {c: sf.Shape.from_values([z] * count) for c, z in _fields(experiment).items()}
        return _signal(experiment.replace(sequence=[sf.shaped_pulse(_PULSE, shapes), sf.acquire()]))

    name = experiment.method.propagator
    expected = in_steps(16 * _STEP_COUNTS[-1]) if relaxes else _by_expm(experiment)
    if order is None:
        for count in _STEP_COUNTS[:2]:
            fault = f"the propagator '{name}' is not exact; does it have an order, or relax?"
            require_close(in_steps(count), expected, 1e-8, fault)
        return
    errors = [deviation(in_steps(count), expected) for count in _STEP_COUNTS]
    require(np.isfinite(errors).all(), f"the propagator '{name}' gives no finite signal")
    pairs = [pair for pair in itertools.pairwise(errors) if min(pair) > _ROUNDING]
    found = math.log2(pairs[-1][0] / pairs[-1][1]) if pairs else math.inf
    require(found > order - 0.3, f"the propagator '{name}' has the order {found:.1f}, not {order}")


def _check_long_delay(experiment: sf.Experiment) -> None:
    long, short = (
        _signal(experiment.replace(sequence=[[sf.delay(2e-4 / n)] * n, sf.acquire()]), Shortcut(0))
        for n in (1, 50)
    )
    fault = f"the propagator '{experiment.method.propagator}' fails on a delay of one long step"
    require_close(long, short, 1e-6, fault)


def _exponential_product(steps: sf.Steps) -> sf.Array:
    from scipy.linalg import expm

    product = np.eye(steps.dimension)
    for matrices, duration in zip(steps.matrices(), steps.durations, strict=True):
        product = expm(-1j * duration * matrices) @ product
    return product


def _by_expm(experiment: sf.Experiment) -> sf.Array:
    class Plain(sf.Propagator):
        def propagate(self, steps: sf.Steps, kernels: sf.Kernels) -> sf.Evolution:
            return sf.MatrixEvolution(_exponential_product(steps), kernels)

    shapes = {name: sf.Shape.from_values([z]) for name, z in _fields(experiment).items()}
    with _propagator(lambda _: Plain()) as method:
        sequence = [sf.shaped_pulse(_PULSE, shapes), sf.acquire()]
        return _signal(experiment.replace(sequence=sequence, method=method, options={}))


def _check_promises(experiment: sf.Experiment) -> None:
    name = experiment.method.propagator

    class Modest(sf.Propagator):
        """The same propagator, but it checks its promises and passes none on."""

        def __init__(self, _: sf.Experiment) -> None:
            self._inner = registry.find("propagators", name, "propagator")(experiment)

        def propagate(self, steps: sf.Steps, kernels: sf.Kernels) -> sf.Evolution:
            evolution = self._inner.propagate(steps, kernels)
            fault = f"the propagator '{name}' promises {{}}, which does not hold"
            if self._inner.is_exponential(steps.is_pulse):
                product = _exponential_product(steps)
                require_close(evolution.matrix(), product, 1e-8, fault.format("is_exponential"))
            if self._inner.is_unitary(bool(steps.operators.drives)):
                square = evolution.matrix() @ evolution.matrix().conj().mT
                require_close(square, np.eye(steps.dimension), 1e-8, fault.format("is_unitary"))
            if self._inner.is_exact:
                halved = self._inner.propagate(_halved(steps), kernels)
                state = experiment.system.matrix(experiment.start[0])[None, None]
                require_close(
                    halved.apply(state), evolution.apply(state), 1e-8, fault.format("is_exact")
                )
            return evolution

        def from_matrix(self, matrix: sf.Array, kernels: sf.Kernels) -> sf.Evolution:
            return self._inner.from_matrix(matrix, kernels)

    fields = _fields(experiment)
    x, y = ({name: (abs(z), phase) for name, z in fields.items()} for phase in (0, 70))
    cycle = [sf.pulse(4e-6, x), sf.delay(12e-6), sf.pulse(4e-6, y)]
    sequence = [cycle * 5, sf.ideal_pulse(3e-6, y), sf.acquire(cycle * 4, points=24)]
    experiment = experiment.replace(sequence=sequence)
    with _propagator(Modest) as method:
        expected = _signal(experiment.replace(method=method, options={}), Shortcut(0))
    fault = (
        f"the planner's shortcuts change the signal of the propagator '{name}': one of its "
        "promises does not hold, or its evolutions do not compose"
    )
    require_close(_signal(experiment), expected, 1e-7, fault)


def _halved(steps: sf.Steps) -> sf.Steps:
    return replace(
        steps,
        durations=np.repeat(steps.durations / 2, 2),
        times=np.repeat(steps.times, 2, axis=0),
        rf=np.repeat(steps.rf, 2, axis=1),
        shared={},
    )


def _check_gradient(experiment: sf.Experiment) -> None:
    fields = _fields(experiment)
    values = np.outer(list(fields.values()), [1, 0.7j, -0.4 + 0.9j])
    nudge = np.exp(2.3j * np.arange(1, values.size + 1)).reshape(values.shape)

    def with_shapes(rows: sf.Array) -> sf.Experiment:
        shapes = dict(zip(fields, map(sf.Shape.from_values, rows), strict=True))
        return experiment.replace(sequence=[sf.shaped_pulse(6e-6, shapes), sf.target_state()])

    try:
        gradient = np.array(sf.gradient(with_shapes(values), kernels="array")[1])
    except sf.InputError as error:
        if "gives no gradients" in error.message:
            return
        raise
    ahead, behind = (_signal(with_shapes(values + s * nudge)).real.sum() for s in (1, -1))
    fault = f"the gradient of the propagator '{experiment.method.propagator}' is wrong"
    require_close(np.vdot(gradient, nudge).real, (ahead - behind) / 2, 1e-5, fault)


def _signal(experiment: sf.Experiment, shortcuts: Shortcut = ALL_SHORTCUTS) -> sf.Array:
    return compute(experiment, shortcuts, kernels="array").signal.data


@contextmanager
def _propagator(make: Callable[[sf.Experiment], sf.Propagator]) -> Iterator[sf.Method]:
    """Offer a propagator for a while, and yield the method that selects it."""

    class Plugin:
        @sf.hookimpl
        def spinframe_propagators(self) -> dict[str, Any]:
            return {__name__: make}

    sf.register_plugin(Plugin(), __name__)
    try:
        yield sf.Method(propagator=__name__)
    finally:
        sf.unregister_plugin(__name__)
