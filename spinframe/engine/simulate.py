"""`simulate`: from an experiment to its signal."""

import threading
import typing
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spinframe.contracts.backend import Backend, KernelChoice
from spinframe.contracts.executor import Executor
from spinframe.engine.backends import chosen_backend
from spinframe.engine.controls import NO_CONTROLS, Controls
from spinframe.engine.job import Job
from spinframe.engine.mesh import NotInterpolableError, on_mesh
from spinframe.engine.reuse import Prepared
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import ALL_SHORTCUTS, Shortcut
from spinframe.engine.space import NotSeparableError
from spinframe.errors import InputError, unknown, warn, whole
from spinframe.model.arrays import Array
from spinframe.model.experiment import AdaptiveSequence, Experiment
from spinframe.model.sample import Powder
from spinframe.model.sequence import Events
from spinframe.model.signal import Axis, Origin, Signal
from spinframe.model.system import SpinSystem
from spinframe.registry import registry

Progress = Callable[[int, int], None]
_MANY_WORKERS = 16
_KERNEL_CHOICES = typing.get_args(KernelChoice)


class Outcome(NamedTuple):
    """The signal; and with a target, Φ and its gradient for each pair of operators."""

    signal: Signal
    has_target: bool
    targets: Array
    gradient: Array


def simulate(
    experiment: Experiment | SpinSystem,
    sequence: Events | AdaptiveSequence | None = None,
    sample: Powder | None = None,
    *,
    backend: str | None = None,
    kernels: KernelChoice = "auto",
    workers: int | None = None,
    executor: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Signal:
    """Return the signal of an experiment: the weighted sum of Tr(Dρ) over the ensemble.

        simulate(experiment)
        simulate(system, sequence, sample, start="I1x", detect="I1p")

    The second form takes the arguments of `Experiment`; in the first they replace the
    experiment's own. The other keywords change how the signal is computed, and not its value:

    - `backend` and `executor` name plugins;
    - `kernels` is "compiled", "array" (plain array code), or "auto" for whichever is sooner done;
    - `workers` is the most threads to use; by default one for each core;
    - `progress` is called with the number of members done and their total.
    """
    for name in (name for name in settings if name not in Experiment.__dataclass_fields__):
        if name in registry.provided("par_keywords"):
            raise InputError(f"{name} is a plugin's setting: write options={{'{name}': ...}}")
        raise unknown("argument of simulate", name, list(Experiment.__dataclass_fields__)[3:])
    given = {"sequence": sequence, "sample": sample}
    settings |= {name: value for name, value in given.items() if value is not None}
    if isinstance(experiment, Experiment):
        experiment = experiment.replace(**settings) if settings else experiment
    elif sequence is None:
        raise InputError("simulate needs an Experiment, or a spin system and a sequence")
    else:
        experiment = Experiment(experiment, **settings)
    return compute(experiment, ALL_SHORTCUTS, backend, kernels, workers, executor, progress).signal


def compute(
    experiment: Experiment,
    shortcuts: Shortcut = ALL_SHORTCUTS,
    backend: str | None = None,
    kernels: KernelChoice = "auto",
    workers: int | None = None,
    executor: str | None = None,
    progress: Progress | None = None,
    controls: Controls = NO_CONTROLS,
) -> Outcome:
    """Sum the chunks in a fixed order, so that the result does not depend on the workers."""
    if kernels not in _KERNEL_CHOICES:
        raise unknown("choice of kernels", kernels, _KERNEL_CHOICES)
    if workers is not None:
        workers = whole(workers, "workers", at_least=1)
    executor = executor or next(iter(registry.provided("executors")), "")
    how = _How(
        chosen_backend(backend),
        kernels,
        registry.find("executors", executor, "executor"),
        workers,
        progress,
    )
    if experiment.method.interpolate:
        try:
            return _outcome(on_mesh(experiment), shortcuts, controls, how)
        except NotInterpolableError as error:
            warn(
                f"no interpolation between orientations, for which {error}; the result is the "
                "plain average, which may need a larger set"
            )
    return _outcome(experiment, shortcuts, controls, how)


class _How(NamedTuple):
    backend: Backend
    kernels: KernelChoice
    execute: Executor
    workers: int | None
    progress: Progress | None


def _outcome(experiment: Experiment, shortcuts: Shortcut, controls: Controls, how: _How) -> Outcome:
    prepared = Prepared.take(experiment, shortcuts)
    try:
        outcome = _summed(prepared, controls, how)
    except NotSeparableError:
        prepared.join_groups()
        outcome = _summed(prepared, controls, how)
    prepared.keep()
    return outcome


def _summed(prepared: Prepared, controls: Controls, how: _How) -> Outcome:
    setups = [group.setup for group in prepared.groups]
    for setup in setups:
        setup.controls = controls
    total = np.zeros((setup.experiment.signal_count, 0), dtype=complex)
    done, width, rf_time, has_target = 0, None, 0.0, False
    report = how.progress or (lambda done, total: None)
    size = len(setups) * setup.ensemble.size
    for job in prepared.jobs():
        width = job.spectral_width if width is None else width
        if done and job.has_target != has_target:
            raise InputError("all members must end with a target (oc_acq_...), or none")
        has_target = job.has_target
        rf_time = max(rf_time, job.rf_time)
        report(done, size)
        with closing(_chunk_sums(job, prepared.stop, how)) as sums:
            try:
                for chunk, points in zip(job.chunks, sums, strict=True):
                    total = _sum(total, points) if done else points
                    done += len(chunk) * job.unit_size
                    report(done, size)
            except BaseException:
                prepared.stop.set()
                raise
    for setup in setups:
        setup.propagator.finish(rf_time / 1e6)
    signal = _signal(setup, total[:, :1] if has_target else total, width or 0.0)
    return Outcome(signal, has_target, total[:, :1].real.ravel(), total[:, 1:])


def _chunk_sums(job: Job, stop: threading.Event, how: _How) -> Generator[Array, None, None]:
    run = partial(job.run, kernels=how.backend.kernels(how.kernels, job.workload), stop=stop)
    # A few huge members take turns, and each then has all the cores for its matrices.
    at_once = job.most_workers if job.most_workers < _MANY_WORKERS else len(job.chunks)
    for first in range(0, len(job.chunks), at_once):
        yield from how.execute(run, job.chunks[first : first + at_once], how.workers)


def _sum(total: Array, points: Array) -> Array:
    """Add points to a sum. Members of an adaptive sequence may sample different numbers."""
    return _padded(total, points.shape[1]) + _padded(points, total.shape[1])


def _padded(points: Array, count: int) -> Array:
    if points.shape[1] >= count:
        return points
    longer = np.zeros((len(points), count), dtype=complex)
    longer[:, : points.shape[1]] = points
    return longer


def _signal(setup: Setup, sums: Array, width: float) -> Signal:
    experiment = setup.experiment
    if not np.isfinite(sums).all():
        raise InputError(
            "the signal is not finite; a value is far too large, or a time step far too long"
        )
    rows = experiment.rows or 1
    points = experiment.points or -(-sums.shape[1] // rows)
    if not points:
        raise InputError("the sequence samples no point; end it with acquire()")
    data = _padded(sums, rows * points)
    domain = experiment.method.domain
    if domain == "time" and any(setup.conjugated):
        data[setup.conjugated] = data[setup.conjugated].conj()
    direct = Axis("direct", points, domain, width, nucleus=getattr(setup.observed, "name", ""))
    indirect = Axis("indirect", experiment.rows or 0, "time", experiment.indirect_width)
    origin = Origin(proton_frequency=abs(experiment.system.proton_frequency or 0.0))
    # Adding zero turns the -0 of conjugation into 0.
    return Signal.from_points(data + 0.0, direct, indirect, experiment.signal_count, origin)
