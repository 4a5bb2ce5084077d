"""Going on from a density matrix that an earlier row of the experiment has reached already."""

from collections.abc import Hashable

from spinframe.engine.instructions import Advance, Mask, NewStart, Project, Restart
from spinframe.engine.program import Command, Keep, Recall


def with_shared_states(commands: list[Command]) -> list[Command]:
    """Drop the commands that lead to a known state, and recall that where it is needed."""
    numbers: dict[Hashable, int] = {}
    result: list[Command] = []
    # Where in the result each state is first reached.
    ends: dict[int, int] = {}
    start = state = held = -1
    for command in commands:
        instruction, step = command.instruction, _step(command)
        if isinstance(instruction, Restart):
            state = held = start
        elif step is not None and (state, step) in numbers:
            state = numbers[state, step]
            continue
        elif held != state:
            result.append(Command(Recall(state)))
            held = state
        result.append(command)
        if step is not None:
            numbers[state, step] = held = len(numbers)
            state = held
            ends[state] = len(result)
        elif isinstance(instruction, NewStart):
            start -= 1
    recalled = {each.instruction.number for each in result if isinstance(each.instruction, Recall)}
    for number in sorted(recalled, reverse=True):
        result.insert(ends[number], Command(Keep(number)))
    return result


def _step(command: Command) -> Hashable | None:
    """Return what a command does to the state, if it changes it."""
    match command.instruction:
        case Advance():
            return command.refs
        case Mask(kept):
            return Mask, kept.tobytes()
        case Project(matrix):
            return Project, matrix.tobytes()
    return None
