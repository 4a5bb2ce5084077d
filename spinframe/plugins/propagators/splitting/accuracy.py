"""Telling when a step is too long for the order, by trying the worst one against the exact."""

import itertools
import threading

import numpy as np

import spinframe as sf
from spinframe.plugins.propagators.splitting.schemes import SCHEMES

# The error of one step, relative to the pulse's own rotation, that warns, and that is aimed for.
_TOLERATED, _AIM = 0.03, 0.01


class StepWatch:
    """Collects, over all chunks of a simulation, the longest step that would be accurate."""

    def __init__(self, order: int) -> None:
        self._order = order
        self._lock = threading.Lock()
        self._largest_angle_tried = 0.1
        self._worst_error = 0.0
        self._safe_step = np.inf

    def look_at(self, steps: sf.Steps) -> None:
        """Try the hardest step of the hardest member, unless a harder one has been tried."""
        angles = steps.angles()
        if not self._order or angles.max() <= self._largest_angle_tried:
            return
        step = int(angles.argmax())
        one = slice(step, step + 1)
        pulses, rests = steps.matrices(one, rest=False)[0], steps.matrices(one, rf=False)[0]
        rests = rests - np.einsum("mii->m", rests)[:, None, None] * np.eye(len(rests[0])) / len(
            rests[0]
        )
        member = np.linalg.norm(pulses @ rests - rests @ pulses, axis=(1, 2)).argmax()
        trial = _Trial(self._order, pulses[member], rests[member])
        error = trial.error(steps.durations[step])
        safe = trial.safe_step(steps.durations[step]) if error > _AIM else np.inf
        with self._lock:
            self._largest_angle_tried = max(self._largest_angle_tried, 1.02 * angles[step])
            self._worst_error = max(self._worst_error, error)
            self._safe_step = min(self._safe_step, safe)

    def report(self) -> None:
        """Warn if any step was too long."""
        if self._worst_error > _TOLERATED:
            sf.warn(
                f"the time steps are too long for split_order {self._order}: a step is off by more "
                f"than {_TOLERATED:.0%} of the pulse's rotation. maxdt {self._safe_step * 1e6:g} "
                f"would do (in Python, max_step({self._safe_step:g}))"
            )


class _Trial:
    """One pair of Hamiltonians."""

    def __init__(self, order: int, pulse: sf.Array, rest: sf.Array) -> None:
        self._scheme = SCHEMES[order]
        self._parts = [np.linalg.eigh(matrix) for matrix in (pulse, rest, pulse + rest)]

    def error(self, seconds: float) -> float:
        """Return the error of one step over the angle of the pulse, or over 1 if that is more."""

        def factor(part: int, share: complex) -> sf.Array:
            values, vectors = self._parts[part]
            return (vectors * np.exp(-1j * share * seconds * values)) @ vectors.conj().T

        angle = np.abs(self._parts[0][0]).max() * seconds
        with np.errstate(all="ignore"):
            total = factor(1, self._scheme.rest[0])
            for pulse, rest in zip(self._scheme.pulse, self._scheme.rest[1:], strict=True):
                total = factor(1, rest) @ factor(0, pulse) @ total
        if not np.isfinite(total).all():
            return np.inf
        return float(np.linalg.norm(total - factor(2, 1), 2) / np.clip(angle, 1e-9, 1))

    def safe_step(self, seconds: float) -> float:
        """Return the longest round step below this one that is accurate, as is the next shorter."""
        top = int(np.ceil(np.log10(seconds)))
        steps = (float(f"{m}e{e}") for e in range(top, top - 14, -1) for m in (5, 2, 1))
        for step, shorter in itertools.pairwise(step for step in steps if step < seconds):
            if max(self.error(step), self.error(shorter)) <= _AIM:
                break
        return step
