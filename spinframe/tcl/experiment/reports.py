"""What `verbose` in `par` prints before a simulation.

`verbose` is a string of zeros and ones, and each place asks for one report: the spin system, the
acquisition, the operators, the crystallites and so on. In come the experiment and the places of the
ones; out go lines of text.
"""

from collections.abc import Iterator

import numpy as np

from spinframe.model.experiment import Experiment

PROGRESS = 2


def report(experiment: Experiment, places: set[int]) -> Iterator[str]:
    """Yield the lines that the ones at these places of `verbose` ask for."""
    system, sample = experiment.system, experiment.sample
    if places & {1, 3}:
        yield f"nuclei {' '.join(kind.name for kind in system.nuclei)}"
        yield f"channels {' '.join(system.channels)}"
        for interaction in system.interactions:
            yield f"{interaction}: " + ", ".join(
                f"{name} {v:.10g}" for name, v in interaction.values
            )
        yield f"spin_rate {sample.spin_rate:g} Hz, rotor_angle {sample.rotor_angle:g} degrees"
    if places & {1, 4, 8}:
        yield f"{experiment.points} points at a spectral width of {experiment.spectral_width:g} Hz"
    if 4 in places:
        yield f"{system.dimension} states, {experiment.method.propagator} propagator"
        yield f"{len(sample.orientations)} crystallites, {sample.gamma_angles} gamma angles"
    if 5 in places:
        for operator in (*experiment.start, *experiment.detect):
            yield f"{operator} =\n{np.array2string(system.matrix(operator), precision=4)}"
    if 6 in places:
        for angles, weight in zip(
            sample.orientations.angles, sample.orientations.weights, strict=True
        ):
            yield "crystallite {:g} {:g} {:g}, weight {:g}".format(*angles, weight)
    if 7 in places:
        yield from map(repr, experiment.distortions)
    if 9 in places and sample.distribution:
        yield from (f"{name}: {column}" for name, column in sample.distribution.columns.items())
        yield f"weight: {tuple(sample.distribution.weights.tolist())}"
