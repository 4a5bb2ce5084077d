"""Choosing the backend."""

import os
from collections.abc import Callable
from functools import cache

from spinframe.contracts.backend import Backend
from spinframe.errors import InputError
from spinframe.registry import registry


def backend_named(name: str | None) -> Backend:
    """Return the backend with this name; for None, the first that the plugins provide."""
    if name is None:
        name = next(iter(registry.provided("backends")), None)
    if name is None:
        raise InputError("no plugin provides a backend")
    return _instance(registry.find("backends", name, "backend"))


def chosen_backend(name: str | None) -> Backend:
    """Return the backend asked for, by argument or else by `SPINFRAME_BACKEND`."""
    name = name or os.environ.get("SPINFRAME_BACKEND") or "auto"
    return backend_named(None if name == "auto" else name)


@cache
def _instance(make: Callable[[], Backend]) -> Backend:
    return make()
