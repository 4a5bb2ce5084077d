"""The frames, which say for each kind of spin whether its Zeeman term is kept.

In ROTframe every spin rotates at its Larmor frequency, and only the secular part of each
interaction is left. In LABframe nuclei keep their Zeeman terms and nothing is truncated. DNPframe
rotates only the electrons, which keeps the pseudo-secular hyperfine coupling of ESEEM and DNP.
"""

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
