"""A compressing amplifier and a resonator, as distortions of the pulses."""

from collections.abc import Callable

import spinframe as sf
from spinframe_resonator.compression import amplifier
from spinframe_resonator.keywords import with_resonators
from spinframe_resonator.response import resonator

HOOK_VERSION = 1


@sf.hookimpl
def spinframe_distortions() -> dict[str, Callable[..., sf.Distortion]]:
    return {"amplifier": amplifier, "resonator": resonator}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    # The amplifier's line follows from its signature.
    return {"resonator": sf.ParKeyword("words", with_resonators)}
