"""`simulate`: from an experiment to its signal."""

import threading
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spinframe import limits
from spinframe.contracts.backend import KernelChoice, Precision
from spinframe.engine.backends import backend_named, kernels_for
from spinframe.engine.carrier import middle_of_spectrum
from spinframe.engine.controls import NO_CONTROLS, Controls
from spinframe.engine.ensemble import Members
from spinframe.engine.job import Job
from spinframe.engine.mesh import NotInterpolableError, on_mesh
from spinframe.engine.resources import Progress, Resources
from spinframe.engine.reuse import Group, Prepared
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import ALL_SHORTCUTS, Shortcut
from spinframe.engine.space import NotSeparableError
from spinframe.engine.step_warning import warn_of_long_steps
from spinframe.errors import InputError, unknown, warn
from spinframe.model.arrays import Array
from spinframe.model.experiment import AdaptiveSequence, Experiment
from spinframe.model.sample import Powder
from spinframe.model.sequence import Events
from spinframe.model.signal import Axis, Origin, Signal
from spinframe.model.system import SpinSystem
from spinframe.registry import registry

_MANY_WORKERS = 16
NO_POINT = "the sequence samples no point; end it with acquire()"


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
    precision: Precision = "double",
    workers: int | None = None,
    executor: str | None = None,
    scheduler: object = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Signal:
    """Return the signal of an experiment: the weighted sum of Tr(Dρ) over the ensemble.

        simulate(experiment)
        simulate(system, sequence, sample, start="I1x", detect="I1p")

    The second form takes the arguments of `Experiment`; in the first they replace the
    experiment's own. The other keywords change how the signal is computed, and not its value:

    - `backend` and `executor` name plugins. The backend "auto" takes a GPU where that pays;
    - `kernels` is "compiled", "array" (plain array code), or "auto" for whichever is sooner done;
    - `precision` may be "single", which does cost digits;
    - `workers` is the most threads to use; by default one for each core;
    - `scheduler` is the address or the client of a cluster;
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
    resources = Resources(backend, kernels, precision, workers, executor, scheduler, progress)
    return outcomes(experiment, resources)[0].signal


def compute(
    experiment: Experiment,
    shortcuts: Shortcut = ALL_SHORTCUTS,
    controls: Controls = NO_CONTROLS,
    **resources: Any,
) -> Outcome:
    """Return the outcome of one experiment."""
    return outcomes(experiment, Resources.of(resources), shortcuts, controls)[0]


def outcomes(
    experiment: Experiment,
    resources: Resources,
    shortcuts: Shortcut = ALL_SHORTCUTS,
    controls: Controls = NO_CONTROLS,
    scanned: Sequence[SpinSystem] = (),
) -> list[Outcome]:
    """Return the outcome of an experiment, or one with each of the `scanned` systems."""
    if resources.scheduler is None:
        backend_named(resources.backend_name)

    def of(chosen: Experiment) -> list[Outcome]:
        prepared = (
            Prepared(chosen, shortcuts, scanned) if scanned else Prepared.take(chosen, shortcuts)
        )
        try:
            found = _summed(prepared, controls, resources)
        except NotSeparableError:
            prepared.join_groups()
            found = _summed(prepared, controls, resources)
        prepared.keep()
        return found

    if experiment.method.interpolate:
        try:
            return of(on_mesh(experiment))
        except NotInterpolableError as error:
            warn_of_no_interpolation(error)
    return of(experiment)


def warn_of_no_interpolation(error: NotInterpolableError) -> None:
    """Say why the plain average is taken."""
    warn(
        f"no interpolation between orientations, for which {error}; the result is the plain "
        "average, which may need a larger set"
    )


def warn_of_missing_points(experiment: Experiment, sampled: int) -> None:
    """Zeros after some points may be meant; after one or none, the sampling was forgotten."""
    if sampled <= 1 < (experiment.points or 0):
        warn(f"the sequence samples {sampled} of {experiment.points} points; the rest are 0")


def _summed(prepared: Prepared, controls: Controls, resources: Resources) -> list[Outcome]:
    """Sum the chunks in a fixed order, so that the result does not depend on the workers."""
    setups = [group.setup for group in prepared.groups]
    for setup in setups:
        setup.controls = controls
    total = np.zeros((setup.experiment.signal_count, len(setup.scanned) or 1, 0), dtype=complex)
    done, width, rf_time, has_target = 0, None, 0.0, False
    report = resources.progress or (lambda done, total: None)
    size = len(setups) * setup.ensemble.size
    first_jobs, propagators = [], {}
    shifts: set[float] = set()
    for group, number, job in prepared.jobs():
        first_jobs += [job] if number < 2 else []
        width = job.spectral_width if width is None else width
        if done and job.has_target != has_target:
            raise InputError("all members must end with a target (oc_acq_...), or none")
        has_target = job.has_target
        rf_time = max(rf_time, job.rf_time)
        propagators[id(job.setup)] = job.setup.propagator
        shifts |= job.line_shifts
        report(done, size)
        with closing(_chunk_sums(group, number, job, prepared.stop, resources)) as sums:
            try:
                for chunk, points in sums:
                    # Members of an adaptive sequence may sample different numbers of points.
                    total = _padded(total, points.shape[2])
                    total[:, job.scan_points(chunk), : points.shape[2]] += points
                    done += len(chunk) * job.unit_size
                    report(done, size)
            except BaseException:
                prepared.stop.set()
                raise
    for propagator in propagators.values():
        propagator.finish(rf_time / 1e6)
    warn_of_long_steps(prepared, first_jobs, resources)
    if not has_target:
        warn_of_missing_points(setup.experiment, total.shape[2])
    return [
        Outcome(
            _signal(setup, sums[:, :1] if has_target else sums, width or 0.0, shifts),
            *(has_target, sums[:, :1].real.ravel(), sums[:, 1:]),
        )
        for sums in total.swapaxes(0, 1)
    ]


def _chunk_sums(
    group: Group, number: int, job: Job, stop: threading.Event, resources: Resources
) -> Generator[tuple[Members, Array], None, None]:
    if resources.scheduler is not None and group.events is not None:
        from spinframe.engine.remote import RemoteJob

        chunks, remote = job.chunks(is_remote=True), RemoteJob(group, number, resources)
        sums = resources.remote_executor()(remote, chunks, resources.workers)
        yield from zip(chunks, sums, strict=True)
        return
    if resources.scheduler is not None:
        warn("the sequence differs between members, so it runs here and not on the cluster")
    check_memory(job)
    kernels, execute = kernels_for(job, resources), resources.local_executor()
    if kernels.devices and group.events is None:
        warn("the sequence differs between members, so the GPU gets only a few of them at a time")
    run, chunks = partial(job.run, kernels=kernels, stop=stop), job.chunks(kernels)
    # A few huge members take turns, and each then has all the cores for its matrices.
    is_huge = job.most_workers < _MANY_WORKERS and not kernels.devices
    at_once = job.most_workers if is_huge else len(chunks)
    for some in (chunks[first : first + at_once] for first in range(0, len(chunks), at_once)):
        yield from zip(some, execute(run, some, kernels.devices or resources.workers), strict=True)


def check_memory(job: Job) -> None:
    """Refuse a job whose smallest chunk does not fit."""
    what = (
        "one crystallite is computed with all its gamma angles"
        if job.unit_size > 1
        else "one member is computed whole"
    )
    limits.require_memory(job._bytes_per_unit, f"{what} ({job.setup.space.dimension} states)")


def _padded(points: Array, count: int) -> Array:
    if points.shape[-1] >= count:
        return points
    longer = np.zeros((*points.shape[:-1], count), dtype=complex)
    longer[..., : points.shape[-1]] = points
    return longer


def _signal(setup: Setup, sums: Array, width: float, shifts: set[float]) -> Signal:
    experiment = setup.experiment
    if not np.isfinite(sums).all():
        raise InputError(
            "the signal is not finite; a value is far too large, or a time step far too long"
        )
    rows = experiment.rows or 1
    points = experiment.points or -(-sums.shape[1] // rows)
    if not points:
        raise InputError(NO_POINT)
    data = _padded(sums, rows * points)
    domain = experiment.method.domain
    if domain == "time" and any(setup.conjugated):
        data[setup.conjugated] = data[setup.conjugated].conj()
    middle = middle_of_spectrum(setup, shifts) if points > 1 else 0.0
    kind, field = setup.observed, abs(experiment.system.proton_frequency or 0.0)
    # The name of an isotope does not tell a magnetogyric ratio of the user's own.
    is_own = kind is not None and kind != registry.provided("species").get(kind.name, kind)
    frequency = abs(kind.relative_gamma) * field if kind and is_own and kind.is_nucleus else 0.0
    direct = Axis("direct", points, domain, width, middle, frequency, kind.name if kind else "")
    indirect = Axis("indirect", experiment.rows or 0, "time", experiment.indirect_width)
    origin = Origin(proton_frequency=field)
    # Adding zero turns the -0 of conjugation into 0.
    return Signal.from_points(data + 0.0, direct, indirect, experiment.signal_count, origin)
