"""The lines `amplifier` and `resonator` of the `par` block."""

from collections.abc import Iterator

import spinframe as sf
from spinframe_resonator.checks import place_of
from spinframe_resonator.compression import Amplifier, amplifier
from spinframe_resonator.response import Resonator, resonator

Words = tuple[str, ...]


def with_amplifiers(experiment: sf.Experiment, words: Words, script: sf.Script) -> sf.Experiment:
    """Apply the line `amplifier`."""
    usage = "amplifier CHANNEL SATURATION ?SHARPNESS?"
    devices = _devices(experiment, words, script, usage)
    return _chained(experiment, [amplifier(channel, *values) for channel, values in devices])


def with_resonators(experiment: sf.Experiment, words: Words, script: sf.Script) -> sf.Experiment:
    """Apply the line `resonator`, whose step is in µs."""
    usage = "resonator CHANNEL FREQUENCY Q ?DETUNING? ?STEP?"
    added: list[sf.Distortion] = []
    for channel, values in _devices(experiment, words, script, usage):
        in_seconds = [*values[:3], *(step / 1e6 for step in values[3:])]
        added.append(resonator(channel, *in_seconds))
    return _chained(experiment, added)


def _devices(
    experiment: sf.Experiment, words: Words, script: sf.Script, usage: str
) -> Iterator[tuple[str, list[float]]]:
    """Yield the channel and the numbers of one device, or of each of several in braces."""
    if words in ((), ("none",)):
        return
    device, _, *names = usage.split()
    needed = sum(not name.startswith("?") for name in names)
    is_list = len(script.split(words[0])) > 1
    seen = set()
    for group in map(script.split, words) if is_list else [words]:
        if not needed < len(group) <= len(names) + 1:
            raise sf.InputError(f"expected '{usage}', not '{device} {' '.join(group)}'")
        channel, *numbers = group
        place_of(channel, experiment.system.channels, device)
        if channel in seen:
            raise sf.InputError(f"the channel {channel} has more than one {device}")
        seen.add(channel)
        labels = (f"{name.strip('?')} of the {device}" for name in names)
        yield channel, list(map(script.number, numbers, labels))


def _chained(experiment: sf.Experiment, added: list[sf.Distortion]) -> sf.Experiment:
    """Keep the order of the hardware: amplifier, resonator, then the field over the sample."""
    ranks: dict[type, int] = {Amplifier: 0, Resonator: 1}
    chain = sorted([*experiment.distortions, *added], key=lambda each: ranks.get(type(each), 2))
    return experiment.replace(distortions=chain)
