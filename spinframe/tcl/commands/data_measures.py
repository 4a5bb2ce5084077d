"""The commands that combine, compare and measure data sets."""

from typing import Any

from spinframe import processing
from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError
from spinframe.hookspecs import hookimpl
from spinframe.tcl.commands.data_words import digits, one_of, ordered_options, ranges_in
from spinframe.tcl.script import RunningScript

_PARTS = {"-re": "real", "-im": "imaginary"}


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    return {command.__name__: command for command in [fadd, fsub, frms, frealrms, fautoscale]}


def fadd(script: RunningScript, data: str, other: str) -> None:
    script.signals[data] = processing.add(script.signals[data], script.signals[other])


def fsub(script: RunningScript, data: str, other: str) -> None:
    script.signals[data] = processing.subtract(script.signals[data], script.signals[other])


def frms(script: RunningScript, data: str, other: str, *words: str) -> str:
    first, second = script.signals[data], script.signals[other]
    return digits(processing.misfit(first, second, **_selection(script, words)))


def frealrms(script: RunningScript, data: str, other: str) -> str:
    first, second = script.signals[data], script.signals[other]
    return digits(processing.rms_difference(first, second, part="real"))


def fautoscale(script: RunningScript, data: str, target: str, *words: str) -> str:
    signal = script.signals[data]
    factor = processing.best_scale(signal, script.signals[target], **_selection(script, words))
    script.signals[data] = processing.scale(signal, factor)
    return digits(factor)


def _selection(script: RunningScript, words: tuple[str, ...]) -> dict[str, Any]:
    lists, flags = ordered_options(words, flags=_PARTS)
    if len(lists) > 1:
        raise InputError(
            f"the ranges must be one list, {{{{from to}} ...}}, not {len(lists)} words"
        )
    ranges = ranges_in(script, lists[0]) if lists else None
    return {"part": _PARTS.get(one_of(flags), "both"), "ranges": ranges}
