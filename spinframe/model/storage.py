"""Reading and writing signals in the formats that plugins provide."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from spinframe.errors import InputError
from spinframe.files import PathLike, read_bytes, write_file
from spinframe.registry import registry

if TYPE_CHECKING:
    from spinframe.model.signal import Signal

# Writing SIMP text under these names would fool the programs that open them.
_FOREIGN_SUFFIXES = {".h5": "HDF5", ".hdf5": "HDF5", ".csdf": "CSDM"}


def encode_signal(signal: Signal, name: str, format: str | None = None) -> bytes:
    """Return the contents of a file of this name; without `format`, the suffix decides."""
    chosen = _format_for(name) if format is None else format
    encode = registry.find("formats", chosen, "format").encode
    if encode is None:
        raise InputError(f"the format '{chosen}' can only be read")
    return encode(signal, name)


def write_signal(signal: Signal, path: PathLike, format: str | None = None) -> None:
    """Write a signal to a file, whole or not at all."""
    write_file(path, encode_signal(signal, os.fspath(path), format))


def decode_signal(contents: bytes, name: str) -> Signal:
    """Return the signal in the contents of a file; `name` is for error messages."""
    readable = {key: kind for key, kind in registry.provided("formats").items() if kind.decode}
    for kind in readable.values():
        if kind.recognise and kind.recognise(contents):
            return kind.decode(contents, name)
    raise InputError(f"'{name}' is in no known format. Readable: {', '.join(readable)}")


def read_signal(path: PathLike) -> Signal:
    """Read a signal from a file, whose contents tell its format."""
    return decode_signal(read_bytes(path), os.fspath(path))


def _format_for(name: str) -> str:
    suffix = os.path.splitext(name)[1].lower()
    formats = registry.provided("formats")
    for wanted in (suffix,) if suffix in _FOREIGN_SUFFIXES else (suffix, ""):
        for key, kind in formats.items():
            if wanted in kind.suffixes:
                return key
    missing = _FOREIGN_SUFFIXES.get(suffix, "such")
    raise InputError(
        f"cannot write '{name}': no plugin writes {missing} files. Formats: {', '.join(formats)}"
    )
