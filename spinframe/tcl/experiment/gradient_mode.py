"""The switch that makes `fsimpson` return the gradient of a target in place of its value.

An optimising script uses one `pulseq` for both. While the switch is on, the data set has one point,
dΦ/dx + i dΦ/dy, for each element x + iy of the shapes that are varied, shape after shape.
"""

from dataclasses import dataclass

import numpy as np

from spinframe.engine import NO_CONTROLS, Controls
from spinframe.errors import InputError
from spinframe.model.experiment import Experiment
from spinframe.model.signal import Signal
from spinframe.simulating.simulate import Outcome
from spinframe.tcl.experiment.translation import Translator
from spinframe.tcl.runtime.script import RunningScript


@dataclass
class GradientMode:
    """`is_active` while `oc_optimize` or `oc_evaluate_grad` runs; only then can it be on."""

    is_active: bool = False
    is_on: bool = False


def controls_of(script: RunningScript, experiment: Experiment) -> Controls:
    """Return what a simulation must differentiate by, as the script now has it."""
    mode = script.state(GradientMode)
    if not mode.is_active:
        return NO_CONTROLS
    is_gamma_free = bool(experiment.options.get("oc_gamma_free"))
    if not mode.is_on:
        return Controls(is_gamma_free=is_gamma_free)
    shapes = tuple(script.shapes[handle] for handle in script.gradient_shapes)
    level = script.state(Translator).parameters.get("oc_grad_level", 1)
    return Controls(shapes, shapes, True, "element" if level == 1 else "step", is_gamma_free)


def data_set_of(
    script: RunningScript, experiment: Experiment, controls: Controls, outcome: Outcome
) -> Signal:
    """Return the signal, or in gradient mode the gradient laid out as one."""
    signal = outcome.signal
    if signal.direct.reference:  # In the input language, REF is 0 until the script sets it.
        signal = signal.replace(direct=signal.direct.replace(reference=0.0))
    if not controls.is_differentiated or not outcome.has_target:
        return signal
    points = np.zeros(
        (experiment.signal_count, signal.data.size // experiment.signal_count), complex
    )
    if points.shape[1] < controls.size:
        raise InputError(
            f"the gradient has {controls.size} points, one for each element, but np is "
            f"{experiment.points}; set par(np) to {controls.size}"
        )
    factor = experiment.sample.gamma_angles if controls.is_gamma_free else 1
    points[:, : controls.size] = factor * outcome.gradient
    script.call("set", "::par(_phivals_)", outcome.targets)
    return Signal(points.reshape(signal.data.shape), signal.axes)
