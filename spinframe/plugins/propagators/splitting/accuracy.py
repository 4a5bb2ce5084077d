"""Telling when a time step is too long for the order of the splitting.

During a simulation it keeps the steps that turn the spins furthest. At the end it compares their
split and exact propagators, each repeated for as long as all pulses last. If the two differ by more
than 0.1, a warning names a `maxdt` that would do.
"""

import itertools
import math
import threading
from dataclasses import replace

import numpy as np

import spinframe as sf
from spinframe.plugins.propagators.splitting.schemes import SCHEMES

# The estimated error of the propagator that warns, and the one that the step named must reach.
_TOLERATED, _AIM = 0.1, 0.02
_MEMBERS_TRIED = 16


class StepWatch:
    """Keeps, over all chunks of a simulation, the hardest step of each kind of pulse."""

    def __init__(self, order: int) -> None:
        self._order = order
        self._lock = threading.Lock()
        self._hardest: dict[sf.OperatorSet, tuple[float, int, sf.Steps]] = {}

    def look_at(self, steps: sf.Steps) -> None:
        """Remember the step that turns furthest."""
        angles = steps.angles()
        step = int(angles.argmax())
        with self._lock:
            if angles[step] > self._hardest.get(steps.operators, (0.0,))[0]:
                self._hardest[steps.operators] = angles[step], step, steps

    def report(self, rf_seconds: float) -> None:
        """Warn if some step, were all the pulses like it, would spoil the propagator."""
        if not self._order:
            return
        trials = [_Trial(self._order, *kept[1:], rf_seconds) for kept in self._hardest.values()]
        if any(trial.error(trial.seconds) > _TOLERATED for trial in trials):
            safe = min(trial.safe_step() for trial in trials if trial.error(trial.seconds) > _AIM)
            sf.warn(
                f"the time steps are too long for split_order {self._order}, and the result may be "
                f"far off. maxdt {safe * 1e6:g} would do (in Python, max_step({safe:g}))"
            )


class _Trial:
    """One step of the member whose pulse and rest commute least."""

    def __init__(self, order: int, step: int, steps: sf.Steps, rf_seconds: float) -> None:
        self._scheme = SCHEMES[order]
        self.seconds = float(steps.durations[step])
        self._rf_seconds = rf_seconds
        spread = np.arange(0, steps.batch_size, -(-steps.batch_size // _MEMBERS_TRIED))
        some = np.append(spread, np.abs(steps.members).sum(axis=0).argmax())
        few = replace(steps, members=steps.members[:, some], variant=steps.variant[some])
        one = slice(step, step + 1)
        pulses, rests = few.matrices(one, rest=False)[0], few.matrices(one, rf=False)[0]
        member = np.linalg.norm(pulses @ rests - rests @ pulses, axis=(1, 2)).argmax()
        pulse, rest = pulses[member], rests[member]
        rest = rest - np.trace(rest) / len(rest) * np.eye(len(rest))
        self._values, self._vectors = np.linalg.eigh([pulse, rest, pulse + rest])

    def error(self, seconds: float) -> float:
        """Return the error of the propagator after as many such steps as the pulses last."""
        count = max(1, round(self._rf_seconds / seconds))

        def factor(part: int, share: complex) -> sf.Array:
            turns = np.exp(-1j * share * seconds * self._values[part])
            return (self._vectors[part] * turns) @ self._vectors[part].conj().T

        with np.errstate(all="ignore"):
            total = factor(1, self._scheme.rest[0])
            for pulse, rest in zip(self._scheme.pulse, self._scheme.rest[1:], strict=True):
                total = factor(1, rest) @ factor(0, pulse) @ total
            difference = np.linalg.matrix_power(total, count) - factor(2, count)
        return float(np.linalg.norm(difference, 2)) if np.isfinite(difference).all() else math.inf

    def safe_step(self) -> float:
        """Return the longest round step below this one that is accurate, as is the next shorter."""
        top = math.ceil(math.log10(self.seconds))
        steps = (float(f"{m}e{e}") for e in range(top, top - 14, -1) for m in (5, 2, 1))
        for step, shorter in itertools.pairwise(step for step in steps if step < self.seconds):
            if max(self.error(step), self.error(shorter)) <= _AIM:
                break
        return step
