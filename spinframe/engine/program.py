"""From instructions to a program on the graph, without dead work and with cycles found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinframe.engine.graph import Graph, Ref
from spinframe.engine.instructions import (
    Advance,
    Cycle,
    Instruction,
    NewStart,
    Restart,
    Sample,
    Target,
)
from spinframe.errors import InputError


class Command(NamedTuple):
    """An instruction, with the nodes that stand for its pieces."""

    instruction: Instruction
    refs: tuple[Ref, ...] = ()


def commands_for(instructions: list[Instruction], graph: Graph) -> list[Command]:
    """Return each instruction with its nodes."""
    commands = []
    for instruction in instructions:
        refs: tuple[Ref, ...] = ()
        if isinstance(instruction, Advance):
            refs = (graph.of_pieces(instruction.pieces),)
        elif isinstance(instruction, Target):
            refs = tuple(map(graph.of_pieces, instruction.pieces))
        elif isinstance(instruction, Cycle):
            refs = tuple(map(graph.of_pieces, instruction.intervals))
            if instruction.period and not all(graph.is_unitary[ref.node] for ref in refs):
                raise InputError(
                    "the method frequency needs a unitary evolution, which a stored matrix or the "
                    "propagator (such as split_order 3 or 5) does not give",
                    about="method",
                )
        commands.append(Command(instruction, refs))
    return commands


def without_dead_work(commands: list[Command]) -> list[Command]:
    """Drop what changes a density matrix that is never looked at."""
    kept = []
    is_needed = False
    for command in reversed(commands):
        instruction = command.instruction
        if isinstance(instruction, Sample | Cycle | Target | NewStart):
            is_needed |= not isinstance(instruction, NewStart) or instruction.matrix is None
        elif isinstance(instruction, Restart):
            is_needed = False
        elif not is_needed:
            continue
        kept.append(command)
    return kept[::-1]


def with_cycles(commands: list[Command], graph: Graph) -> list[Command]:
    """Turn long periodic runs of evolving and sampling into cycles, however they were written."""
    result: list[Command] = []
    position = 0
    while position < len(commands):
        stop = _end_of_train(commands, position, graph)
        if stop > position:
            result += _train_with_cycles(commands[position:stop], graph)
        else:
            result.append(commands[position])
        position = max(stop, position + 1)
    return result


def _end_of_train(commands: list[Command], start: int, graph: Graph) -> int:
    """Return where the pairs of one unitary advance and one sample of the next point end."""
    position = start
    previous = None
    while position + 1 < len(commands):
        advance, sample = commands[position], commands[position + 1].instruction
        if not isinstance(advance.instruction, Advance) or not isinstance(sample, Sample):
            break
        if sample.is_modulus or not graph.is_unitary[advance.refs[0].node]:
            break
        if previous and (
            sample.detect is not previous.detect or sample.point != previous.point + 1
        ):
            break
        previous = sample
        position += 2
    return position


def _train_with_cycles(train: list[Command], graph: Graph) -> Iterator[Command]:
    refs = [command.refs[0] for command in train[::2]]
    cycles = []
    stop = len(refs)
    while found := _periodic_tail(refs[:stop]):
        cycles.append((stop - found[0], stop, found[1]))
        stop -= found[0]
    yield from train[: 2 * stop]
    for first, stop, period in reversed(cycles):
        samples = [command.instruction for command in train[2 * first + 1 : 2 * stop : 2]]
        assert isinstance(samples[0], Sample)
        factors = np.array([sample.factor for sample in samples if isinstance(sample, Sample)])
        # The cycle's first point is taken after the first advance.
        intervals = tuple(refs[first + 1 : first + 1 + period])
        repeats, rest = divmod(stop - first - 1, period)
        whole = graph.product([graph.power(graph.product(intervals), repeats), *intervals[:rest]])
        yield train[2 * first]
        yield Command(Cycle((), samples[0].detect, samples[0].point, factors), intervals)
        yield Command(Advance(()), (whole,))


def _periodic_tail(refs: list[Ref]) -> tuple[int, int] | None:
    """Return the length and the period of the tail that gains most from being a cycle."""
    backwards = refs[::-1]
    borders = [0] * len(refs)
    best, best_gain = None, 0
    for end in range(1, len(refs)):
        border = borders[end - 1]
        while border and backwards[end] != backwards[border]:
            border = borders[border - 1]
        borders[end] = border + (backwards[end] == backwards[border])
        length, period = end + 1, end + 1 - borders[end]
        # Diagonalising costs about as much as 16 points, and each interval as much as 4.
        if (gain := length - 16 - 4 * period) > best_gain:
            best, best_gain = (length, period), gain
    return best


def longest_rf_time(commands: list[Command], graph: Graph) -> float:
    """Return the most time in µs that a state spends under rf."""
    longest = now = 0.0
    for instruction, refs in commands:
        time = sum(graph.rf_time[ref.node] for ref in refs)
        if isinstance(instruction, Cycle):
            longest = max(
                longest, now + time / len(refs) * len(instruction.factors) * instruction.stride
            )
        else:
            now = 0.0 if isinstance(instruction, Restart) else now + time
            longest = max(longest, now)
    return longest
