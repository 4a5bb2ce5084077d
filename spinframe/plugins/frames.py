"""The rotating frame, the laboratory frame, and the mixed frame of EPR and DNP."""

from functools import partial

import spinframe as sf


@sf.hookimpl
def spinframe_frames() -> dict[str, sf.Frame]:
    return {
        "ROTframe": sf.Frame(is_laboratory=lambda species: False),
        "DNPframe": sf.Frame(
            is_laboratory=lambda species: species.is_nucleus,
            is_always_stepped=True,
            default_orientations="alpha0beta0",
        ),
        "LABframe": sf.Frame(is_laboratory=_nuclei_only, is_always_stepped=True),
    }


@sf.hookimpl
def spinframe_method_words() -> dict[str, sf.MethodWord]:
    return {name: sf.MethodWord(partial(_in_frame, name), "frame") for name in spinframe_frames()}


def _nuclei_only(species: sf.Species) -> bool:
    if not species.is_nucleus:
        raise sf.InputError(f"LABframe cannot hold the electron '{species.name}'; use DNPframe")
    return True


def _in_frame(name: str, experiment: sf.Experiment) -> sf.Experiment:
    return experiment.replace(system=experiment.system.in_frame(name))
