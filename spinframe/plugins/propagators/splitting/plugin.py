"""The split propagator, which `method prop_split` selects.

In come the steps of a pulse. Each becomes a product of rotations of single spins and of evolutions
without rf, with the shares that `schemes` has for `split_order`. Out goes the propagator, or the
gradient of that very product. Delays stay exact, and order 0 keeps only the rf during a pulse.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import spinframe as sf
from spinframe.plugins.propagators.splitting.accuracy import StepWatch
from spinframe.plugins.propagators.splitting.rotations import mean_moment, spin_rotations
from spinframe.plugins.propagators.splitting.schemes import SCHEMES

_DEFAULT_ORDER = 4


@sf.hookimpl
def spinframe_propagators() -> dict[str, Callable[[sf.Experiment], sf.Propagator]]:
    return {"split": SplitPropagator}


@sf.hookimpl
def spinframe_method_words() -> dict[str, sf.MethodWord]:
    def select(experiment: sf.Experiment) -> sf.Experiment:
        return experiment.replace(method=replace(experiment.method, propagator="split"))

    return {"prop_split": sf.MethodWord(select, group="propagator")}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    return {"split_order": sf.ParKeyword("integer", choices=tuple(range(len(SCHEMES))))}


class SplitPropagator(sf.Propagator):
    """Splits the steps of pulses, to the order in the option `split_order`. Delays stay exact."""

    reads_values = False
    keeps_symmetries = True

    def __init__(self, experiment: sf.Experiment) -> None:
        self._order = int(experiment.options.get("split_order", _DEFAULT_ORDER))
        self._scheme = SCHEMES[self._order]
        self._watch = StepWatch(self._order)
        self._met_three_point_rule = False

    def is_exponential(self, is_pulse: bool) -> bool:
        return not is_pulse

    def is_unitary(self, has_rf: bool) -> bool:
        return not (has_rf and self._scheme.rest.imag.any())

    def propagate(self, steps: sf.Steps, kernels: sf.Kernels) -> sf.MatrixEvolution:
        steps = self._as_played(steps)
        if steps.later_times is not None:
            self._met_three_point_rule = True
        if not steps.operators.drives or steps.later_times is not None:
            return sf.MatrixEvolution.by_blocks(steps, kernels)
        self._watch.look_at(steps)

        def split(states: sf.Array, block: sf.Steps) -> sf.Array:
            return kernels.split_product(block, self._scheme.rest, self._rotations(steps, states))

        return sf.MatrixEvolution.by_blocks(steps, kernels, split)

    def gradient(self, steps: sf.Steps, seed: sf.Array, kernels: sf.Kernels) -> sf.Array:
        steps = self._as_played(steps)
        drives = [n for n, drive in enumerate(steps.operators.drives) for _ in drive.spins]
        total = 0 * steps.rf
        for states, block in steps.blocks() if drives else ():
            part = seed[:, states[:, None], states]
            if steps.later_times is not None:
                total += kernels.to_host(kernels.exponential_gradient(block, part))
                continue
            rotations = self._rotations(steps, states)
            moments = kernels.to_host(
                kernels.split_moments(block, self._scheme.rest, rotations, part)
            )
            lengths = np.outer(steps.durations, self._scheme.pulse)
            for spin, drive in enumerate(drives):
                angles = steps.rf[:, :, drive, None] * lengths
                total[:, :, drive] += np.sum(
                    lengths * mean_moment(moments[..., spin, :], angles), 2
                )
        return total

    def _as_played(self, steps: sf.Steps) -> sf.Steps:
        if steps.is_pulse and self._order == 0:
            return replace(steps, members=np.zeros_like(steps.members))
        return steps

    def _rotations(self, steps: sf.Steps, states: sf.Array) -> list[sf.SpinRotation]:
        key = "turns", self._order
        if key not in steps.shared:
            steps.shared[key] = self._turns(steps)
        return [
            sf.SpinRotation(_fibres(states, drive.size, stride), *turn)
            for drive, turn in zip(steps.operators.drives, steps.shared[key], strict=True)
            for stride in drive.strides
        ]

    def finish(self, rf_seconds: float) -> None:
        self._watch.report(rf_seconds)
        if self._met_three_point_rule:
            sf.warn("prop_split does not split the steps of the three-point rule")

    def _turns(self, steps: sf.Steps) -> list[tuple[sf.Array, sf.Array]]:
        """Return for each drive its distinct rotations, and which one each variant and step has."""
        turns = []
        for index, drive in enumerate(steps.operators.drives):
            angles = steps.rf[:, :, index] * steps.durations
            distinct, which = np.unique(angles, return_inverse=True)
            matrices = spin_rotations(distinct[:, None] * self._scheme.pulse, drive.size)
            turns.append((matrices, which.reshape(angles.shape)))
        return turns


def _fibres(states: sf.Array, size: int, stride: int) -> sf.Array:
    """Group the states of a block, by their places in it, so that only one spin differs."""
    tops = states[states // stride % size == 0]
    return np.searchsorted(states, tops[:, None] + stride * np.arange(size))
