"""The commands that read and write data sets."""

from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError
from spinframe.files import read_bytes, write_file
from spinframe.hookspecs import hookimpl
from spinframe.model.storage import decode_signal, encode_signal
from spinframe.tcl.commands.data_words import only_options
from spinframe.tcl.script import RunningScript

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
}
_NMRPIPE = ("-nmrpipe", "-magnitude", "-states", "-tppi", "-rance-kay")
_OPTIONS = (*dict.fromkeys(" ".join(_FORMATS).split()), *_NMRPIPE)
_NO_NMRPIPE = "-nmrpipe needs the NMRPipe format, which this version of spinframe lacks"


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [fsave, fload, floaddata, fread, simview]
    return {command.__name__: command for command in commands}


def fsave(script: RunningScript, data: str, file: str, *options: str) -> None:
    signal = script.signals[data]
    contents = encode_signal(signal, file, _format(options))
    if file == "-":
        if b"\0" in contents or not contents.isascii():
            raise InputError(f"{' '.join(options)} writes a binary file, so it needs a name, not -")
        script.print(contents.decode().removesuffix("\n"))
    else:
        write_file(script.output_path(file), contents)
        # A copy, since fsetindex changes points in place.
        script.saved(signal.replace(), file)


def fload(script: RunningScript, file: str, *options: str) -> int:
    if only_options(options, flags=["-nmrpipe"]):
        raise InputError(_NO_NMRPIPE)
    return script.signals.add(decode_signal(read_bytes(script.input_path(file)), file))


def floaddata(script: RunningScript, text: str) -> int:
    return script.signals.add(decode_signal(text.encode(errors="replace"), "the text"))


def fread(script: RunningScript, first: str, second: str, third: str = "") -> None:
    """Do nothing, as in SIMPSON."""


def simview(script: RunningScript, *files: str) -> None:
    script.print(" ".join(["simview:", *files]))


def _format(options: tuple[str, ...]) -> str | None:
    names = sorted(dict(only_options(options, flags=_OPTIONS)))
    if "-nmrpipe" in names:
        raise InputError(_NO_NMRPIPE)
    key = " ".join(names)
    if key not in _FORMATS:
        allowed = ", ".join(filter(None, _FORMATS))
        raise InputError(f"'{' '.join(options)}' names no format. Allowed: {allowed}")
    return _FORMATS[key]
