"""The observed isotope, the sense of its frequencies, and its carrier.

A positive shift makes spins of positive γ precess the other way round, so their signal is
conjugated. For the same reason a carrier at the shift δ is the offset δ·sign(γ).
"""

import math

import numpy as np

from spinframe.algebra.expressions import spin_operators_in
from spinframe.errors import InputError, unknown
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm
from spinframe.model.matrices import MatrixSpec
from spinframe.model.spins import Species
from spinframe.model.system import SpinSystem


def conjugated_signals(experiment: Experiment) -> list[bool]:
    """Tell for each signal whether it is conjugated."""
    if experiment.conjugate != "auto":
        return [bool(experiment.conjugate)] * experiment.signal_count
    observed = [_observed(experiment.system, detect) for detect in experiment.detect]
    flags = [kind is not None and kind.gamma > 0 for kind in observed]
    return flags * (experiment.signal_count // len(flags))


def observed_species(experiment: Experiment) -> Species | None:
    """Return the kind of spin that all detect operators observe, if there is just one."""
    kinds = set().union(*(_kinds_seen(experiment.system, detect) for detect in experiment.detect))
    return kinds.pop() if len(kinds) == 1 else None


def carrier_offsets(experiment: Experiment, observed: Species | None) -> tuple[float, ...]:
    """Return the offset in Hz that the experiment's carrier puts on each channel."""
    system, given = experiment.system, experiment.carrier
    offsets = dict.fromkeys(system.channels, 0.0)
    if given and not isinstance(given, dict):
        if observed is None:
            raise InputError('no one isotope is observed, so write carrier={"13C": ...}')
        given = {observed.name: given}
    for name, value in given.items() if isinstance(given, dict) else ():
        if name not in offsets:
            raise unknown("channel for a carrier", name, offsets)
        spin = next(spin for spin in system.spins if spin.species.name == name)
        if spin.in_laboratory:
            raise InputError(f"{name} is in the laboratory frame, where it can have no carrier")
        hertz = system.in_hertz(value, spin.number) if isinstance(value, Ppm) else value
        offsets[name] = hertz * math.copysign(1, spin.species.gamma)
    return tuple(offsets.values())


def _kinds_seen(system: SpinSystem, detect: MatrixSpec) -> set[Species]:
    if isinstance(detect, str):
        operators = spin_operators_in(detect)
        numbers = [int(spin) for spin, letter in operators if spin != "n" and letter in "xypmc"]
        kinds = {system.nuclei[number - 1] for number in numbers}
        if not kinds and any(spin == "n" for spin, _ in operators):
            kinds = set(system.nuclei if len(system.channels) > 1 else system.nuclei[:1])
    else:
        rows, columns = np.nonzero(system.matrix(detect))
        flips = np.any(system.projections[:, rows] != system.projections[:, columns], axis=1)
        kinds = {kind for kind, is_flipped in zip(system.nuclei, flips, strict=True) if is_flipped}
    # Kinds of one name, such as electrons of several spins, share a channel and a sign.
    return set({kind.name: kind for kind in kinds}.values())


def _observed(system: SpinSystem, detect: MatrixSpec) -> Species | None:
    kinds = _kinds_seen(system, detect)
    if len(kinds) > 1:
        name = f" '{detect}'" if isinstance(detect, str) else ""
        raise InputError(
            f"the detect operator{name} observes {' and '.join(sorted(k.name for k in kinds))}, "
            "so the sign of frequencies is open; set conjugate_fid to true or false "
            "(in Python, conjugate=True or False)",
            about="detect_operator",
        )
    return kinds.pop() if kinds else None
