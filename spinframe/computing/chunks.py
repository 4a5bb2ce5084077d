"""Running the chunks of one job on the resources that were asked for.

In: a job. Out: each chunk with its weighted sum, in order, whichever worker has computed it.
"""

import threading
from collections.abc import Generator
from functools import partial
from typing import Any

from spinframe.algebra.arrays import Array
from spinframe.computing.backends import kernels_for
from spinframe.computing.resources import Resources
from spinframe.engine import Job, Simulation
from spinframe.errors import warn

_MANY_WORKERS = 16


def chunk_sums(
    simulation: Simulation, resources: Resources, job: Job, number: int, stop: threading.Event
) -> Generator[tuple[Any, Array], None, None]:
    """Yield them for the job with this number in its group of spins."""
    if resources.scheduler is not None and simulation.plays == 1:
        from spinframe.computing.remote import RemoteJob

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
