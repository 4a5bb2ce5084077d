"""Running the jobs of a simulation, chunk by chunk, and adding up their points.

The sizes of the chunks and the order of their sum do not depend on the workers, so neither does
the last bit of the result.
"""

import threading
from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from spinframe.engine.driver.backends import kernels_for
from spinframe.engine.driver.resources import Resources
from spinframe.engine.driver.simulation import Simulation
from spinframe.engine.ensemble.members import Members
from spinframe.engine.running.job import Job
from spinframe.errors import InputError, warn
from spinframe.model.arrays import Array

_MANY_WORKERS = 16


class Sums(NamedTuple):
    """`points` are [signal, scan point, point], not yet conjugated; a gradient follows a target.

    `jobs` are the first few of each group of spins.
    """

    points: Array
    jobs: list[Job]


def summed(simulation: Simulation, jobs: Iterable[Job], resources: Resources) -> Sums:
    """Return the sum over some of a simulation's jobs, which as a rule are all."""
    setup, stop = simulation.setup, threading.Event()
    shape = setup.experiment.signal_count, len(simulation.scanned) or 1
    total, done, rf_time = np.zeros((*shape, 0), dtype=complex), 0, 0.0
    report = resources.progress or (lambda done, total: None)
    size, propagators = len(setup.groups) * setup.ensemble.size, {}
    firsts: list[Job] = []
    numbers = [0] * len(setup.groups)
    for job in jobs:
        if job.recording.has_target != simulation.recording.has_target:
            raise InputError("all members must end with a target (oc_acq_...), or none")
        (place, count), propagators[id(job.group.propagator)] = job.place, job.group.propagator
        firsts += [job] if numbers[place] < 2 else []
        rf_time = max(rf_time, *(plan.rf_time for plan in job.plans))
        report(done, size)
        with closing(_chunk_sums(simulation, job, numbers[place], stop, resources)) as sums:
            try:
                for chunk, points in sums:
                    # Members of an adaptive sequence may sample different numbers of points.
                    if (more := points.shape[2] - total.shape[2]) > 0:
                        total = np.concatenate([total, np.zeros((*shape, more))], axis=2)
                    total[:, job.scan_points(chunk), : points.shape[2]] += points
                    done += len(chunk) * job.unit_size * len(setup.groups) // count
                    report(done, size)
            except BaseException:
                stop.set()
                raise
        numbers[place] += 1
    for propagator in propagators.values():
        propagator.finish(rf_time / 1e6)
    return Sums(total, firsts)


def _chunk_sums(
    simulation: Simulation, job: Job, number: int, stop: threading.Event, resources: Resources
) -> Generator[tuple[Members, Array], None, None]:
    if resources.scheduler is not None and simulation.plays == 1:
        from spinframe.engine.driver.remote import RemoteJob

        remote = RemoteJob(simulation, job.place[0], number, resources)
        chunks = job.chunks(is_remote=True)
        sums = resources.remote_executor()(remote, chunks, resources.workers)
        yield from zip(chunks, sums, strict=True)
        return
    if resources.scheduler is not None:
        warn("the sequence differs between members, so it runs here and not on the cluster")
    job.check_memory()
    kernels, execute = kernels_for(job, resources), resources.local_executor()
    if kernels.devices and simulation.plays > 1:
        warn("the sequence differs between members, so the GPU gets only a few of them at a time")
    run, chunks = partial(job.run, kernels=kernels, stop=stop), job.chunks(kernels)
    # A few huge members take turns, and each then has all the cores for its matrices.
    is_huge = job.most_workers < _MANY_WORKERS and not kernels.devices
    at_once = job.most_workers if is_huge else len(chunks)
    for some in (chunks[first : first + at_once] for first in range(0, len(chunks), at_once)):
        yield from zip(some, execute(run, some, kernels.devices or resources.workers), strict=True)
