"""Finding groups of spins that can be simulated one by one."""

from collections.abc import Sequence

import numpy as np

from spinframe.contracts.partition import Partition
from spinframe.engine.setup import Setup
from spinframe.engine.space import Space
from spinframe.errors import InputError
from spinframe.model.arrays import distinct
from spinframe.model.experiment import Experiment
from spinframe.model.system import SpinSystem

# Fewer states cost less than setting up their groups does.
_FEWEST_STATES = 8


def group_setups(experiment: Experiment, scanned: Sequence[SpinSystem] = ()) -> list[Setup]:
    """Return a setup for each group; or just one, for all spins."""
    groups = _groups(experiment)
    if len(groups) > 1:
        first = Setup(experiment, Space(experiment.system, groups[0]), scanned)
        spaces = (Space(experiment.system, group, first.space) for group in groups[1:])
        setups = [first, *(Setup(experiment, space, scanned, first) for space in spaces)]
        # The steps under a laboratory-frame pulse depend on all its channels at once.
        if setups[0].propagator.keeps_symmetries and not setups[0].hamiltonian.carriers:
            # Delays are stepped in every group if they are in one, as in the whole system.
            flags = np.all([setup.hamiltonian.row_is_diagonal for setup in setups], axis=0)
            for setup in setups:
                setup.hamiltonian.row_is_diagonal = flags
            return setups
    return [Setup(experiment, None, scanned)]


def _groups(experiment: Experiment) -> list[list[int]]:
    """Return the numbers of the spins that no interaction and no term of an operator joins."""
    system, operators = experiment.system, (*experiment.start, *experiment.detect)
    links = [interaction.spins for interaction in system.interactions]
    if system.dimension < _FEWEST_STATES or len(groups := _joined(links, len(system.spins))) == 1:
        return []
    for spec in operators:
        if not isinstance(spec, str):
            return []
        try:
            links += [tuple(n for n, _ in support) for support in system.operator(spec).parts]
        except InputError:  # The setup says which operator is wrong.
            return groups
    return _joined(links, len(system.spins))


def _joined(links: list[tuple[int, ...]], count: int) -> list[list[int]]:
    pairs = [(link[0] - 1, other - 1) for link in links for other in link[1:]]
    labels = Partition.connecting(count, *np.array(pairs, dtype=int).reshape(-1, 2).T).labels
    return [(np.flatnonzero(labels == label) + 1).tolist() for label in distinct(labels)]
