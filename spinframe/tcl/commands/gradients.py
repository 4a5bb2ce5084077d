"""The commands for pulsed field gradients along z.

A gradient shape lists, for each element, the offset of a proton at z = 1, in Hz. The commands make
or load such shapes, and play them alone or together with shaped rf. The signal is summed over the
slices that `zvals` in `par` asks for.
"""

from spinframe.contracts.language import Handles, TclCommand
from spinframe.errors import whole
from spinframe.files import read_table
from spinframe.registry import hookimpl
from spinframe.sequences import events as sequence
from spinframe.tcl.commands.events import time_of
from spinframe.tcl.runtime.script import RunningScript


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [
        zgrad_pulse_shaped,
        pulse_and_zgrad_shaped,
        zgrad_shape_create,
        load_zgrad,
    ]
    return {command.__name__: command for command in [*commands, zgrad2list, free_zgrad]}


def _gradients() -> Handles[tuple[float, ...]]:
    return Handles("gradient shape", first=0)


def zgrad_pulse_shaped(script: RunningScript, duration: str, gradient: str) -> None:
    values = script.state(_gradients)[gradient]
    script.play(sequence.shaped_pulse(time_of(script, duration), {}, gradient=values))


def pulse_and_zgrad_shaped(
    script: RunningScript, duration: str, gradient: str, *shapes: str
) -> None:
    script.play_shapes(duration, shapes, gradient=script.state(_gradients)[gradient])


def zgrad_shape_create(script: RunningScript, length: str, expression: str = "0") -> int:
    count = whole(script.number(length, "the length"), "the length", at_least=1)
    quoted = script.call("list", expression)
    texts = (script.evaluate(f"set i {index}.0; expr {quoted}") for index in range(1, count + 1))
    return script.state(_gradients).add(tuple(script.number(text, "a gradient") for text in texts))


def load_zgrad(script: RunningScript, file: str) -> int:
    [values] = read_table(script.input_path(file), columns=1).columns("gradient")
    return script.state(_gradients).add(tuple(values.tolist()))


def zgrad2list(script: RunningScript, gradient: str) -> tuple[float, ...]:
    return script.state(_gradients)[gradient]


def free_zgrad(script: RunningScript, gradient: str) -> None:
    del script.state(_gradients)[gradient]
