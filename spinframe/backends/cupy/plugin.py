"""The CuPy backend, as a plugin that imports nothing of it until it is asked for."""

from collections.abc import Callable
from importlib import import_module

import spinframe as sf


@sf.hookimpl
def spinframe_backends() -> dict[str, Callable[[], sf.Backend]]:
    return {"cupy": _backend}


def _backend() -> sf.Backend:
    from importlib.util import find_spec

    if find_spec("cupy") is None:
        raise sf.InputError(
            "the backend 'cupy' needs CuPy: pip install 'spinframe[cuda12]' or "
            "'spinframe[cuda13]', for the CUDA version that nvidia-smi shows"
        )
    return import_module(f"{__package__}.backend").CupyBackend()
