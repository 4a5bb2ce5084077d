"""The line `resonator` of the `par` block.

The line that the signature would give does not do: STEP is in µs, and a resonator follows its
amplifier wherever the two lines stand.
"""

import spinframe as sf
from spinframe_resonator.checks import place_of
from spinframe_resonator.compression import Amplifier
from spinframe_resonator.response import resonator

_USAGE = "resonator CHANNEL FREQUENCY Q ?DETUNING? ?STEP?"
_LABELS = [f"{name.strip('?')} of the resonator" for name in _USAGE.split()[2:]]


def with_resonators(
    experiment: sf.Experiment, words: tuple[str, ...], script: sf.Script
) -> sf.Experiment:
    """Add one resonator, or each of several in braces."""
    if words in ((), ("none",)):
        return experiment
    added: dict[str, sf.Distortion] = {}
    for group in map(script.split, words) if len(script.split(words[0])) > 1 else [words]:
        if not 3 <= len(group) <= 5:
            raise sf.InputError(f"expected '{_USAGE}', not 'resonator {' '.join(group)}'")
        channel = group[0]
        place_of(channel, experiment.system.channels, "resonator")
        if channel in added:
            raise sf.InputError(f"the channel {channel} has more than one resonator")
        values = list(map(script.number, group[1:], _LABELS))
        added[channel] = resonator(channel, *values[:3], *(step / 1e6 for step in values[3:]))
    chain = experiment.distortions
    at = max((n for n, each in enumerate(chain, 1) if isinstance(each, Amplifier)), default=0)
    return experiment.replace(distortions=(*chain[:at], *added.values(), *chain[at:]))
