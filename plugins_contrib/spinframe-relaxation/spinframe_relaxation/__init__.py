"""T1 and T2 relaxation for spinframe: the propagator `relaxation`, its states and words."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import spinframe as sf
from spinframe_relaxation.settings import LISTS, SINGLE_TIMES

HOOK_VERSION = 1
_NAME, _SPACE = "relaxation", "liouville"


@sf.hookimpl
def spinframe_propagators() -> dict[str, Callable[[sf.Experiment], sf.Propagator]]:
    def make(experiment: sf.Experiment) -> sf.Propagator:
        from spinframe_relaxation.propagator import RelaxingPropagator

        return RelaxingPropagator(experiment)

    return {_NAME: make}


@sf.hookimpl
def spinframe_state_spaces() -> dict[str, Callable[..., sf.StateSpace | None]]:
    def make(propagator: sf.Propagator, *group: Any) -> sf.StateSpace | None:
        if propagator.state_space != _SPACE:
            return None
        from spinframe_relaxation.space import LiouvilleSpace

        return LiouvilleSpace(propagator, *group)

    return {_SPACE: make}


@sf.hookimpl
def spinframe_method_words() -> dict[str, sf.MethodWord]:
    def select(experiment: sf.Experiment) -> sf.Experiment:
        return experiment.replace(method=replace(experiment.method, propagator=_NAME))

    return {_NAME: sf.MethodWord(select, group="propagator")}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    words, number = (
        sf.ParKeyword("words", propagator=_NAME),
        sf.ParKeyword("number", propagator=_NAME, unit="s"),
    )
    return dict.fromkeys(LISTS, words) | dict.fromkeys(SINGLE_TIMES, number)
