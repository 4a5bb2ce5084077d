"""Warning of time steps that are plainly too long for the spinning.

The rate and the anisotropy only raise a suspicion, since the signal may not feel the anisotropy.
Some crystallites are then computed again with shorter steps, and that decides.
"""

import math
from collections.abc import Sequence

import numpy as np

from spinframe.contracts.backend import Workload
from spinframe.engine.backends import backend_named
from spinframe.engine.ensemble import EnsembleAxis
from spinframe.engine.finer_steps import StepCap
from spinframe.engine.job import Job, jobs_for
from spinframe.engine.recording import Recording
from spinframe.engine.resources import Resources
from spinframe.engine.reuse import Group, Prepared
from spinframe.engine.setup import Setup
from spinframe.engine.timeline import Timeline
from spinframe.errors import InputError, warn
from spinframe.model.arrays import Array, distinct

# A step is suspect if the rotor turns further than this, in radians, or if the change of the
# Hamiltonian within it adds up to more than that.
_SUSPECT_TURN, _SUSPECT_CHANGE = 0.8, 1.0
# Beyond these, a job that is too large to try is warned of all the same.
_HOPELESS_TURN, _HOPELESS_CHANGE = 2.0, 1.0
# The move of the signal that warns.
_TOLERATED = 0.1
_FEWEST_TRIED, _MOST_TRIED = 8, 32
# The trial may take so many seconds, or else this share of the simulation up to the most.
_SECONDS_ALLOWED, _SHARE_ALLOWED, _MOST_SECONDS = 0.2, 0.2, 3.0


def warn_of_long_steps(prepared: Prepared, jobs: Sequence[Job], resources: Resources) -> None:
    """Judge the steps of the jobs just run, unless the setups have had such steps judged before."""
    setups = [group.setup for group in prepared.groups]
    rate = 2e-6 * math.pi * sum(setups[0].experiment.sample.rates)
    noted = [(longest, limit) for s in setups for limit, (_, longest) in s.steps.items()]
    if not (rate and noted):
        return
    step, max_step = max(noted)
    turn = rate * step
    change = turn * step * 2e-6 * math.pi * max(map(_anisotropy, setups))
    if not change or (turn < _SUSPECT_TURN and change < _SUSPECT_CHANGE):
        return
    if not change > 4 * setups[0].change_judged:
        return
    setups[0].change_judged = change
    # Half of a step can be a whole number of periods too.
    move = _move(prepared, jobs, StepCap(min(step / 2.5, 0.6 / rate)), resources)
    is_hopeless = turn > _HOPELESS_TURN and change > _HOPELESS_CHANGE
    if is_hopeless if move is None else move > _TOLERATED:
        warn(
            f"maxdt {max_step:g} (in Python, max_step) is too long for this spinning rate and "
            "anisotropy, and the result may be far off; `spinframe check --converge` or "
            "sf.converge finds a step that will do"
        )


def _anisotropy(setup: Setup) -> float:
    """Return the largest span of a tensor in Hz."""
    entries = (entry for entries in setup.hamiltonian.terms.of_row(0).values() for entry in entries)
    tensors = (tensor for entry in entries if entry.harmonic for tensor in entry.tensors)
    return max((max(each.principal) - min(each.principal) for each in tensors), default=0.0)


def _move(
    prepared: Prepared, jobs: Sequence[Job], cap: StepCap, resources: Resources
) -> float | None:
    """Return how far shorter steps move the signal of some crystallites; None if not tried."""
    groups, setup = prepared.groups, prepared.groups[0].setup
    is_plain = len(jobs) == len(groups) and all(group.events is not None for group in groups)
    if not is_plain or setup.mesh or setup.controls.is_differentiated:
        return None
    try:
        finer = [_with_cap(group, cap) for group in groups]
    except InputError:  # The shorter steps are more than a limit allows.
        return None
    gammas = setup.ensemble.shape[EnsembleAxis.GAMMA]
    total = (setup.ensemble.row_size if setup.scanned else setup.ensemble.size) // gammas
    each = sum(job.seconds_for(range(0, gammas, job.unit_size)) for job in (*jobs, *finer))
    allowed = max(_SECONDS_ALLOWED, _SHARE_ALLOWED * sum(job.workload.seconds for job in jobs))
    count = min(total, _MOST_TRIED, int(min(allowed, _MOST_SECONDS) / max(each, 1e-9)))
    if count < min(total, _FEWEST_TRIED):
        return None
    spread = distinct((np.arange(0.5, count) * 0.6180339887 % 1 * total).astype(int))
    chosen = np.arange(total) if count == total else spread
    members = (gammas * chosen[:, None] + np.arange(gammas)).ravel()
    kernels = backend_named(None).kernels(resources.kernels, Workload({}, each * count))

    def signal(job: Job) -> Array:
        units, most = members[:: job.unit_size], len(job.chunks()[0])
        chunks = (units[first : first + most] for first in range(0, len(units), most))
        return np.sum([job.run(chunk, kernels, prepared.stop) for chunk in chunks], axis=0)

    own, better = (np.sum(list(map(signal, some)), axis=0) for some in (jobs, finer))
    # A signal that is all but zero can change by any factor.
    floor = 1e-3 * sum(job.largest_signal(members[:: job.unit_size]) for job in jobs)
    return float(np.abs(own - better).max() / max(np.abs([own, better]).max(), floor, 1e-300))


def _with_cap(group: Group, cap: StepCap) -> Job:
    assert group.events is not None
    setup, events = group.setup, cap.sequence(group.events)
    timeline, own_steps = Timeline(setup), setup.steps
    try:
        for event in events:
            timeline.play(event)
        timeline.finish()
        recording = Recording(timeline, range(setup.ensemble.size), events)
        return next(jobs_for(setup, [recording], group.shortcuts))
    finally:
        setup.steps = own_steps
