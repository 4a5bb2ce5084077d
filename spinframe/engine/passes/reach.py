"""Finding the blocks of ρ that lead from a start operator to a detect operator."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from spinframe.contracts.partition import Partition
from spinframe.engine.graph import Fixed, Graph, Leaf
from spinframe.engine.instructions import Cycle, NewStart, Project, Sample, Target
from spinframe.engine.program import Command, Steady
from spinframe.engine.sectors import Sectors
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import layout_of
from spinframe.model.arrays import Array, distinct


def reached_sectors(commands: list[Command], graph: Graph, setup: Setup) -> Sectors:
    """Return the blocks that the signal depends on."""
    sources: dict[int, Array] = {0: np.abs(setup.start).sum(axis=0)}
    sinks: dict[object, Array] = {}
    for instruction, _, _ in commands:
        if isinstance(instruction, Target):
            return Sectors.whole(setup.space.dimension)
        if isinstance(instruction, NewStart | Project) and instruction.matrix is not None:
            sources[id(instruction.matrix)] = instruction.matrix
            if isinstance(instruction, Project):
                sinks[id(instruction.matrix)] = instruction.matrix
        elif isinstance(instruction, Sample | Cycle):
            is_modulus = isinstance(instruction, Sample) and instruction.is_modulus
            if (key := (id(instruction.detect), is_modulus)) not in sinks:
                seen = np.abs(instruction.detect).sum(axis=0)
                sinks[key] = seen if is_modulus else seen.T
    partition = mixed_states(commands, graph, setup)
    if partition.is_whole:
        return Sectors.whole(partition.dimension)
    started, detected = (_blocks(each.values(), partition) for each in (sources, sinks))
    both = np.intersect1d(started, detected, assume_unique=True)
    # A signal of zeros still needs something to be computed on.
    return Sectors(partition, *np.divmod(both if len(both) else [0], partition.dimension))


def cycle_sectors(command: Command, graph: Graph, setup: Setup, sectors: Sectors) -> Sectors:
    """Return the blocks that one cycle detects, which may be smaller than those of the states."""
    assert isinstance(command.instruction, Cycle)
    columns, rows = np.nonzero(command.instruction.detect.any(axis=0))
    is_held = sectors.holds(rows, columns)
    rows, columns = rows[is_held], columns[is_held]
    if not len(rows):
        rows, columns = (side.states[0, :1] for side in sectors.tiles[0])
    return Sectors(mixed_states([command], graph, setup), rows, columns)


def mixed_states(commands: list[Command], graph: Graph, setup: Setup) -> Partition:
    """Return the groups of states that some commands mix."""
    needed = graph.uses(ref for command in commands for ref in command.refs)
    nodes = [graph.nodes[index] for index in needed]
    nodes += [command.form.leaf for command in commands if isinstance(command.form, Steady)]
    kinds = {node.kind for node in nodes if isinstance(node, Leaf)}
    partitions = {layout_of(setup, kind).operators.partition for kind in kinds}
    partitions |= {node.partition for node in nodes if isinstance(node, Fixed)}
    return reduce(Partition.joined, partitions, Partition.of(np.arange(setup.space.dimension)))


def _blocks(matrices: Iterable[Array], partition: Partition) -> Array:
    """Number the blocks in which any of these matrices has an element."""
    found = [np.zeros(0, dtype=int)]
    for rows, columns in map(np.nonzero, matrices):
        found.append(partition.labels[rows] * partition.dimension + partition.labels[columns])
    return distinct(np.concatenate(found))
