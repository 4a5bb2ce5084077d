"""Loads plugins, finds what they provide by name, and refuses duplicates.

Plugins load on first use: the built-in ones, then those of the entry-point group `spinframe`.
`SPINFRAME_BLOCK` lists plugins to leave out, separated by commas; that is how one is replaced.
"""

import os
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import pluggy

from spinframe import hookspecs
from spinframe.errors import InputError, unknown, warn

ENTRY_POINT_GROUP = "spinframe"
_HOOK_PREFIX = "spinframe_"
KINDS = tuple(name.removeprefix(_HOOK_PREFIX) for name in vars(hookspecs) if _HOOK_PREFIX in name)


@dataclass(frozen=True)
class PluginInfo:
    """A plugin, the package it comes from, and the names it provides for each hook."""

    name: str
    origin: str
    provides: Mapping[str, tuple[str, ...]]


def _is_marked(thing: object) -> bool:
    return isinstance(thing, FunctionType) and hasattr(thing, "spinframe_impl")


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> pluggy.HookimplOpts | None:
        # pluggy's careful look at every name of every module would take 15 ms.
        if isinstance(plugin, ModuleType) and not _is_marked(vars(plugin).get(name)):
            return None
        return super().parse_hookimpl_opts(plugin, name)


class Registry:
    """All plugins of a process."""

    def __init__(self) -> None:
        self._manager = _Manager("spinframe")
        self._manager.add_hookspecs(hookspecs)
        self._built_in: Mapping[str, str] = {}
        self._origins: dict[str, str] = {}
        self._provided: dict[str, dict[str, Any]] = {}
        self._owners: dict[str, dict[str, str]] = {}
        self._is_loaded = False
        # Rises whenever the plugins change, so that what was built from them can be dropped.
        self.version = 0
        self._lock = threading.RLock()

    def set_built_in(self, modules: Mapping[str, str]) -> None:
        """Name the plugins that ship with spinframe, and their modules."""
        self._built_in = modules

    def register(self, plugin: object, name: str | None = None) -> str:
        """Add a plugin (a module or an object with hook functions) and return its name."""
        with self._lock:
            self._load()
            return self._add(plugin, name, "registered by hand")

    def unregister(self, name: str) -> None:
        """Remove a plugin."""
        with self._lock:
            self._load()
            if name not in self._origins:
                raise unknown("plugin", name, self._origins)
            self._manager.unregister(name=name)
            del self._origins[name]
            self._provided.clear()
            self.version += 1

    def provided(self, kind: str) -> Mapping[str, Any]:
        """Return everything that the plugins provide for one hook, by name."""
        if (known := self._provided.get(kind)) is not None:
            return known
        with self._lock:
            self._load()
            if kind not in self._provided:
                self._provided[kind] = self._collect(kind)
            return self._provided[kind]

    def find(self, kind: str, name: str, what: str) -> Any:
        """Return one provided object; `what` is the word for it in an error message."""
        provided = self.provided(kind)
        if not isinstance(name, str) or name not in provided:
            raise unknown(what, str(name), provided)
        return provided[name]

    def owner(self, kind: str, name: str) -> str | None:
        """Return the plugin that provides a name, if any does."""
        return self._owners[kind][name] if name in self.provided(kind) else None

    def plugins(self) -> list[PluginInfo]:
        """Describe every loaded plugin."""
        self._load()
        provides: dict[str, dict[str, tuple[str, ...]]] = {name: {} for name in self._origins}
        for kind in KINDS:
            for plugin, answer in self._answers(kind):
                provides[plugin][kind] = tuple(answer)
        return [PluginInfo(name, origin, provides[name]) for name, origin in self._origins.items()]

    def _answers(self, kind: str) -> list[tuple[str, Mapping[str, Any]]]:
        # Calling the implementations one by one tells which plugin gave which name.
        hook = getattr(self._manager.hook, _HOOK_PREFIX + kind)
        answers = []
        for implementation in hook.get_hookimpls():
            answer = implementation.function()
            if not isinstance(answer, Mapping):
                raise InputError(
                    f"plugin '{implementation.plugin_name}': {_HOOK_PREFIX}{kind} must return a "
                    f"mapping from names to objects, not {type(answer).__name__}"
                )
            answers.append((implementation.plugin_name, answer))
        return answers

    def _collect(self, kind: str) -> dict[str, Any]:
        provided: dict[str, Any] = {}
        owners = self._owners[kind] = {}
        for plugin, answer in self._answers(kind):
            for name, thing in answer.items():
                if name in owners:
                    raise InputError(
                        f"the plugins '{owners[name]}' and '{plugin}' both provide '{name}' "
                        f"({kind}); name one of them in SPINFRAME_BLOCK to leave it out"
                    )
                owners[name] = plugin
                provided[name] = thing
        return provided

    def _add(self, plugin: object, name: str | None, origin: str) -> str:
        name = name or getattr(plugin, "__name__", type(plugin).__name__)
        if name in self._origins:
            raise InputError(f"there is a plugin named '{name}' already")
        try:
            self._manager.register(plugin, name)
            self._check_hooks(plugin, name)
        except (pluggy.PluginValidationError, InputError) as error:
            self._manager.unregister(name=name)
            raise InputError(f"plugin '{name}': {error}") from None
        self._origins[name] = origin
        self._provided.clear()
        self.version += 1
        return name

    def _check_hooks(self, plugin: object, name: str) -> None:
        for hook in self._manager.get_hookcallers(plugin) or []:
            if not hook.has_spec():
                raise unknown("hook", hook.name, [_HOOK_PREFIX + kind for kind in KINDS])

    def _load(self) -> None:
        with self._lock:
            if self._is_loaded:
                return
            self._is_loaded = True
            blocked = {name.strip() for name in os.environ.get("SPINFRAME_BLOCK", "").split(",")}
            for name, module in self._built_in.items():
                if name not in blocked:
                    self._add(import_module(module), name, "built in")
            self._load_installed(blocked)

    def _load_installed(self, blocked: set[str]) -> None:
        installed = []
        if _may_have_entry_points():
            from importlib.metadata import entry_points

            installed = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name)
        for entry in installed:
            if entry.name in blocked:
                continue
            origin = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
            try:
                self._add(entry.load(), entry.name, origin)
            except Exception as error:  # One broken package must not stop every run.
                warn(f"the plugin '{entry.name}' of {origin} did not load: {error}")
        for name in sorted(blocked - {"", *self._built_in, *(entry.name for entry in installed)}):
            warn(f"SPINFRAME_BLOCK names '{name}', but there is no such plugin")


def _may_have_entry_points() -> bool:
    """Look quickly, because importing `importlib.metadata` takes a tenth of a small job's time."""
    for folder in sys.path:
        try:
            packages = [name for name in os.listdir(folder or ".") if name.endswith("-info")]
        except NotADirectoryError:
            return True
        except OSError:
            continue
        for package in packages:
            with (
                suppress(OSError),
                open(f"{folder or '.'}/{package}/entry_points.txt", "rb") as file,
            ):
                if f"[{ENTRY_POINT_GROUP}]".encode() in file.read():
                    return True
    return False


registry = Registry()


def register_plugin(plugin: object, name: str | None = None) -> str:
    """Add a plugin (a module or an object with hook functions) and return its name."""
    return registry.register(plugin, name)


def unregister_plugin(name: str) -> None:
    """Remove a plugin, built in or not."""
    registry.unregister(name)
