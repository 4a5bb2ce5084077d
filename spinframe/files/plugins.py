"""Plugins that are single Python files, as `--plugin FILE` names them."""

import os
import re
import sys
from types import FunctionType, ModuleType

from spinframe.errors import InputError
from spinframe.registry import check_hook_version, registry

_PLUGIN_FOLDERS: set[str] = set()


def register_file(path: str) -> None:
    """Run a Python file, and add it if it has hooks. It may instead register things itself."""
    taken = {plugin.name for plugin in registry.plugins()}
    before, module = registry.version, _module_from(path)
    if any(
        hasattr(each, "spinframe_impl")
        for each in vars(module).values()
        if isinstance(each, FunctionType)
    ):
        name = os.path.basename(path).removesuffix(".py")
        registry.register(module, f"{name}.py" if name in taken else name, path)
    elif registry.version != before:
        check_hook_version(module, path)
    else:
        raise InputError(
            f"the plugin {path} provides nothing; it needs a function marked @sf.hookimpl "
            "or @sf.register_interaction"
        )


def _module_from(path: str) -> ModuleType:
    """Run a Python file as a module; any fault of it becomes an error with its line."""
    import traceback

    name = "_spinframe_plugin_" + re.sub(r"\W", "_", os.path.basename(path).removesuffix(".py"))
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    try:
        with open(path, "rb") as file:
            source = file.read()
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    # It may import the modules beside it, which come last so that they hide none.
    if (folder := os.path.dirname(os.path.abspath(path))) not in sys.path:
        sys.path.append(folder)
    _PLUGIN_FOLDERS.add(folder)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{kind}{error}", location=f"{path}:{line}") from None
    return module


def modules_beside_plugins() -> dict[str, ModuleType]:
    """Return the modules and packages that were imported from the folders of plugin files."""
    found = {}
    # In a clone, spinframe itself lies there; its version stands for it.
    for name, module in sys.modules.copy().items():
        if (spec := getattr(module, "__spec__", None)) and name != "spinframe" and "." not in name:
            places = spec.submodule_search_locations or [spec.origin or ""]
            if _PLUGIN_FOLDERS.intersection(map(os.path.dirname, places)):
                found[name] = module
    return found
