"""How much signal a site gives for each unit of its scale, so that scales become populations.

In comes an experiment. Its signal is a trace that is not normalised, so it grows with the number
of states d, also those of spins that are not observed. Out goes

    d · W · Σ_k g_k p_k

over the observed spins k. g_k and p_k are the factors of spin k in the detect and the start
operator, as the 2 in 2*I1x, and W is the sum of the sample's weights.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.engine import observed_species
from spinframe.model.experiment import Experiment
from spinframe.model.matrices import MatrixSpec
from spinframe.model.system import SpinSystem


def amount(experiment: Experiment) -> float:
    """Return a number in proportion to the observed spins that a scale of 1 stands for."""
    system, sample, kind = experiment.system, experiment.sample, observed_species(experiment)
    polarised = _factors(system, experiment.start)
    observed = {
        spin: factor
        for spin, factor in _factors(system, experiment.detect).items()
        if kind is None or system.nuclei[spin - 1].name == kind.name
    }
    spins = sum(factor * polarised.get(spin, 0.0) for spin, factor in observed.items())
    # In a transfer, the observed spins start with nothing and get the polarisation of others.
    spins = spins or sum(observed.values()) * max(polarised.values(), default=1.0)
    rows = 1.0 if sample.distribution is None else sample.distribution.weights.sum()
    return float(system.dimension * spins * rows * sample.orientations.weights.sum())


def _factors(system: SpinSystem, operators: Iterable[MatrixSpec]) -> dict[int, float]:
    """Return by spin number how much of that spin's magnetisation the operators hold."""
    factors: dict[int, float] = {}
    involved: set[int] = set()
    for spec in operators:
        parts = (
            system.operator(spec).parts
            if isinstance(spec, str)
            else {tuple(enumerate(system.sizes, start=1)): system.matrix(spec)}
        )
        own: dict[int, Array] = defaultdict(lambda: np.zeros(1))
        for support, matrix in parts.items():
            sizes = [size for _, size in support]
            for place, (spin, size) in enumerate(support):
                shape = math.prod(sizes[:place]), size, math.prod(sizes[place + 1 :])
                traced = np.einsum("aibajb->ij", matrix.reshape(shape * 2))
                own[spin] = own[spin] + traced * size / len(matrix)
        involved |= own.keys()
        for spin, matrix in own.items():
            if (factor := _factor(matrix)) > 1e-12:
                factors[spin] = max(factor, factors.get(spin, 0.0))
    # A product such as I1x*I2z holds no magnetisation of any one spin.
    return factors or dict.fromkeys(involved, 1.0)


def _factor(matrix: Array) -> float:
    """Return 1 for I_x, I_y, I_z and I_+ of any spin, also if they hold only one transition."""
    steps = np.arange(1, len(matrix))
    across = (np.abs(matrix.diagonal(1)) + np.abs(matrix.diagonal(-1))) / np.sqrt(
        steps * steps[::-1]
    )
    return float(np.hypot(across, np.abs(np.diff(matrix.diagonal()))).max(initial=0.0))
