"""The CuPy backend as a plugin.

Out goes the name "cupy", with a function that makes the backend. Nothing else of it is imported
until that is called, so a machine without a GPU pays nothing at start-up.
"""

from collections.abc import Callable
from importlib import import_module

import spinframe as sf


@sf.hookimpl
def spinframe_backends() -> dict[str, Callable[[], sf.Backend]]:
    return {"cupy": _backend}


def _backend() -> sf.Backend:
    return import_module(f"{__package__}.backend").CupyBackend()
