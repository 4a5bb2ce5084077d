"""The commands that read and write data sets.

`fsave` takes a handle, a file name, and flags such as `-xreim` that choose among the formats of the
plugins. `fload` tells the format from the contents, and returns a handle.
"""

import dataclasses

from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError
from spinframe.files import write_file
from spinframe.files.signals import decode_signal, encode_signal, read_signal_as
from spinframe.model.signal import Signal
from spinframe.registry import hookimpl
from spinframe.tcl.commands.data.words import only_options
from spinframe.tcl.runtime.script import RunningScript

# The format behind each set of options, in alphabetical order. Without any, the suffix decides.
_FORMATS = {
    "": None,
    "-binary": "simp_packed",
    "-binary -double": "simp_double",
    "-xreim": "xreim",
    "-xyreim": "xyreim",
    "-gnu2d": "xyreim",
    "-binary -gnu2d": "gnuplot_matrix",
    "-raw_bin": "raw",
    "-rmn": "rmn",
    "-nmrpipe": "nmrpipe",
    "-magnitude -nmrpipe": "nmrpipe",
    "-nmrpipe -states": "nmrpipe_states",
    "-nmrpipe -tppi": "nmrpipe_tppi",
    "-nmrpipe -rance-kay": "nmrpipe_rance_kay",
}
_OPTIONS = tuple(dict.fromkeys(" ".join(_FORMATS).split()))


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [fsave, fload, floaddata, fread, simview]
    return {command.__name__: command for command in commands}


def fsave(script: RunningScript, data: str, file: str, *options: str) -> None:
    signal = _with_input(script, script.signals[data])
    # Scripts written for SIMPSON count on SIMP text under such a name.
    usual = "simp" if file.lower().endswith(".csv") else None
    contents = encode_signal(signal, file, _format(options) or usual)
    if file == "-":
        if b"\0" in contents or not contents.isascii():
            raise InputError(f"{' '.join(options)} writes a binary file, so it needs a name, not -")
        script.print(contents.decode().removesuffix("\n"))
    else:
        write_file(script.output_path(file), contents)
        script.saved(signal, file)


def fload(script: RunningScript, file: str, *options: str) -> int:
    format = "nmrpipe" if only_options(options, flags=["-nmrpipe"]) else None
    path = script.input_folder(file) or script.input_path(file)
    return script.signals.add(read_signal_as(path, file, format))


def floaddata(script: RunningScript, text: str) -> int:
    return script.signals.add(decode_signal(text.encode(errors="replace"), "the text"))


def fread(script: RunningScript, first: str, second: str, third: str = "") -> None:
    """Do nothing, as in SIMPSON."""


def simview(script: RunningScript, *files: str) -> None:
    script.print(" ".join(["simview:", *files]))


def _with_input(script: RunningScript, signal: Signal) -> Signal:
    """Return a copy, since fsetindex changes points in place, that knows its input file.

    A data set that was loaded with the input that simulated it keeps that one.
    """
    text = signal.origin.input_text or script.sources.main.written
    return signal.replace(origin=dataclasses.replace(signal.origin, input_text=text))


def _format(options: tuple[str, ...]) -> str | None:
    names = sorted(dict(only_options(options, flags=_OPTIONS)))
    key = " ".join(names)
    if key not in _FORMATS:
        allowed = ", ".join(filter(None, _FORMATS))
        raise InputError(f"'{' '.join(options)}' names no format. Allowed: {allowed}")
    return _FORMATS[key]
