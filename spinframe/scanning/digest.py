"""A fingerprint of an experiment, by which a stopped scan knows its own file.

In comes any object: arrays, events, even a sequence that is a function. Out goes a SHA-256 digest
of its contents, which is the same in every process, as `hash` and pickles are not.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from spinframe.files.plugins import modules_beside_plugins
from spinframe.registry import registry

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


def digest_of(thing: object) -> str:
    """Return a text that differs wherever the contents do."""
    return _digest(thing, ()).hex()


def code_of_plugins() -> dict[str, object]:
    """Return what fixes each plugin that is not built in, since edits seldom raise a version."""
    added = (each for each in registry.plugins() if each.provides and not each.is_built_in)
    helpers = {f"module {name}": _sources(each) for name, each in modules_beside_plugins().items()}
    return helpers | {each.name: _sources(each.hooks) or each.provides for each in added}


def _sources(plugin: object) -> list[bytes]:
    """Return the files of a module, or of the package that it is in."""
    top = sys.modules.get(plugin.__name__.partition(".")[0]) if type(plugin) is ModuleType else None
    folders, file = getattr(top, "__path__", ()), getattr(top, "__file__", None)
    paths = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
    return [path.read_bytes() for path in paths or [Path(file or "")] if path.is_file()]


def _digest(thing: Any, within: tuple[int, ...]) -> bytes:
    if isinstance(thing, _PLAIN):
        return hashlib.sha256(repr(thing).encode()).digest()
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return hashlib.sha256(f"{thing.dtype}{thing.shape}".encode() + thing.tobytes()).digest()
    if id(thing) in within:
        return b"cycle"
    parts = [_digest(part, (*within, id(thing))) for part in _parts(thing)]
    if isinstance(thing, set | frozenset | dict):
        parts.sort()
    return hashlib.sha256(type(thing).__qualname__.encode() + b"".join(parts)).digest()


def _parts(thing: Any) -> Iterator[object]:
    if isinstance(thing, dict):
        yield from thing.items()
    elif isinstance(thing, tuple | list | set | frozenset):
        yield from thing
    elif isinstance(thing, type | ModuleType | BuiltinFunctionType):
        yield thing.__name__
    elif isinstance(thing, CodeType):
        yield from (thing.co_code, thing.co_consts, thing.co_names)
    elif isinstance(thing, FunctionType):
        yield from _parts_of_function(thing)
    else:
        # What cannot be pickled, such as an interpreter or an open file, counts by its type.
        with suppress(Exception):
            reduced = thing.__reduce_ex__(4)
            yield [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
        if callable(thing) and isinstance(type(thing).__call__, FunctionType):
            yield type(thing).__call__


def _parts_of_function(function: FunctionType) -> Iterator[object]:
    """Yield the code and all that it names. Functions of other modules count by their code."""
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    if str(function.__module__).partition(".")[0] == "spinframe":
        return
    for name in _names_in(function.__code__):
        named = function.__globals__.get(name)
        is_foreign = isinstance(named, FunctionType) and named.__module__ != function.__module__
        yield getattr(named, "__code__", None) if is_foreign else named


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
