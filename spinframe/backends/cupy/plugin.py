"""The CuPy backend, as a plugin that imports nothing of it until it is asked for."""

from collections.abc import Callable
from importlib import import_module

import spinframe as sf


@sf.hookimpl
def spinframe_backends() -> dict[str, Callable[[], sf.Backend]]:
    return {"cupy": _backend}


def _backend() -> sf.Backend:
    return import_module(f"{__package__}.backend").CupyBackend()
