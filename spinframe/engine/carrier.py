"""Where the middle of the spectrum lies: at the carrier, moved by any offset during acquisition.

An offset Δ adds 2πΔ·F_z to the Hamiltonian, which moves every line of coherence order p by p·Δ. If
all detected lines move alike, the axis moves the other way, and each stays at its true shift.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from spinframe.engine.instructions import (
    Advance,
    Cycle,
    Passes,
    Pieces,
    Repeat,
    Restart,
    Sample,
    Span,
)
from spinframe.errors import InputError, unknown
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm
from spinframe.model.spins import Species

if TYPE_CHECKING:
    from spinframe.engine.setup import Setup
    from spinframe.engine.timeline import Timeline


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


def line_shifts(setup: Setup, timeline: Timeline) -> set[float]:
    """Return by how many Hz offsets move the detected lines, at any time between two points."""
    if not timeline.has_offsets:
        return set()
    between: dict[int, Pieces] = {}
    detected: dict[int, np.ndarray] = {}
    since: list[Pieces] | None = None
    for each in timeline.instructions:
        if isinstance(each, Sample | Cycle):
            between |= {id(p): p for p in (*(since or ()), *getattr(each, "intervals", ()))}
            detected[id(each.detect)], since = each.detect, []
        elif isinstance(each, Restart):
            since = None
        elif isinstance(each, Advance) and since is not None:
            since.append(each.pieces)
    offsets, shifts = set(_offsets_in(list(between.values()))), set()
    m = setup.hamiltonian.projections.copy()
    m[list(setup.hamiltonian.carriers)] = 0
    for detect in detected.values() if offsets else ():
        for number, is_mirrored in enumerate(setup.conjugated):
            rows, columns = np.nonzero(detect[number % len(detect)])
            orders = np.unique(m[:, rows] - m[:, columns], axis=1) * (-1 if is_mirrored else 1)
            shifts |= set((np.array(list(offsets)) @ orders).ravel().tolist())
    return shifts


def middle_of_spectrum(setup: Setup, shifts: set[float]) -> float:
    """Return its frequency in Hz from 0 ppm. Lines that do not move alike leave the carrier's."""
    if len(shifts) == 1:
        return 0.0 - next(iter(shifts))
    offsets = dict(zip(setup.experiment.system.channels, setup.carrier_offsets, strict=True))
    kind = setup.observed
    return offsets.get(kind.name, 0.0) * math.copysign(1, kind.gamma) + 0.0 if kind else 0.0


def _offsets_in(stack: list[Pieces]) -> Iterator[tuple[float, ...]]:
    seen = set()
    while stack:
        for piece in stack.pop():
            if isinstance(piece, Span):
                yield piece.conditions.offsets
            elif isinstance(piece, Passes):
                stack.append(piece.pieces)
            elif isinstance(piece, Repeat) and piece.length and piece.stored not in seen:
                seen.add(piece.stored)
                stack.append(tuple(piece.stored.content))
