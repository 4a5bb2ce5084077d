"""The commands for targets and gradient mode, and the keywords of optimal control.

One command ends `pulseq` in place of `acq`, and names the number Φ to maximise: Re Tr(Dρ) for
`oc_acq_hermit`, |Tr(D†ρ)|² for `oc_acq_nonhermit`, and |Tr(V†U)|² for `oc_acq_prop`. D is the
detect operator, U the propagator, and V the one that is wanted.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from spinframe.contracts.language import MethodWord, ParKeyword, Script, TclCommand
from spinframe.errors import InputError, unknown, warn
from spinframe.model.experiment import Experiment
from spinframe.registry import hookimpl
from spinframe.sequences import events as sequence
from spinframe.tcl.commands.events import propagator_slot
from spinframe.tcl.experiment.gradient_mode import GradientMode
from spinframe.tcl.runtime.script import RunningScript

_NUMBERS = """oc_max_iter oc_grad_level oc_tol_cg oc_cutoff oc_cutoff_iter oc_var_save_iter
oc_lbfgs_m oc_verbose oc_silent oc_mnbrak_step oc_cg_min_step oc_tol_ls oc_max_brack_eval
oc_max_brent_eval oc_lbfgs_eps oc_lbfgs_tol_ls oc_lbfgs_max_ls_eval"""
_WORDS = "oc_method oc_optim_method oc_optm_method oc_var_save_proc"
_UNEXPLAINED = "oc_ctrl_method oc_state_store_dim oc_adapt_iter"


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [oc_acq_hermit, oc_acq_nonhermit, oc_acq_prop]
    return {
        each.__name__: each for each in [*commands, oc_evaluate_grad, oc_grad_shapes, oc_gradmode]
    }


@hookimpl
def spinframe_par_keywords() -> dict[str, ParKeyword]:
    def ignored(name: str) -> ParKeyword:
        return ParKeyword("words", lambda experiment, *_: _warned(experiment, name))

    return {
        # The optimiser reads these from the array when it starts.
        **dict.fromkeys(_NUMBERS.split(), ParKeyword("number", _unchanged)),
        **dict.fromkeys(_WORDS.split(), ParKeyword("words", _unchanged)),
        **{name: ignored(name) for name in _UNEXPLAINED.split()},
        "oc_pulse_nreps": ParKeyword("integer", choices=(1,)),
        "oc_gamma_free": ParKeyword("boolean"),
    }


@hookimpl
def spinframe_method_words() -> dict[str, MethodWord]:
    def gamma_free(experiment: Experiment) -> Experiment:
        return experiment.replace(options=experiment.options | {"oc_gamma_free": True})

    return {"oc_gamma_free": MethodWord(gamma_free)}


def _unchanged(experiment: Experiment, value: object, script: Script) -> Experiment:
    return experiment


def _warned(experiment: Experiment, name: str) -> Experiment:
    warn(f"{name} has no known meaning and is ignored")
    return experiment


@contextmanager
def control_scope(script: RunningScript, shapes: tuple[str, ...], is_on: bool) -> Iterator[None]:
    """Set the gradient mode and the gradient shapes for a while."""
    mode = script.state(GradientMode)
    before = mode.is_active, mode.is_on, script.gradient_shapes
    mode.is_active, mode.is_on, script.gradient_shapes = True, is_on, shapes
    try:
        yield
    finally:
        mode.is_active, mode.is_on, script.gradient_shapes = before


def oc_acq_hermit(script: RunningScript) -> None:
    script.play(sequence.target_state())


def oc_acq_nonhermit(script: RunningScript) -> None:
    script.play(sequence.target_overlap())


def oc_acq_prop(script: RunningScript, slot: str) -> None:
    script.play(sequence.target_propagator(slot=propagator_slot(script, slot)))


def oc_evaluate_grad(script: RunningScript, code: str) -> str:
    with control_scope(script, (), is_on=True):
        return script.evaluate(code)


def oc_grad_shapes(script: RunningScript, shape: str, *shapes: str) -> None:
    if not script.state(GradientMode).is_on:
        raise InputError("gradient mode is off; it belongs in the procedure gradient")
    for handle in (shape, *shapes):
        script.shapes[handle]
    script.gradient_shapes = (shape, *shapes)


def oc_gradmode(script: RunningScript, switch: str) -> None:
    mode = script.state(GradientMode)
    if switch not in ("on", "off"):
        raise unknown("mode", switch, ["on", "off"])
    if not mode.is_active:
        raise InputError("it works only while oc_optimize or oc_evaluate_grad runs")
    mode.is_on = switch == "on"
