"""Finding the plugins of installed packages."""

import os
import re
import sys
from collections.abc import Iterator
from functools import reduce
from importlib import import_module
from typing import NamedTuple

GROUP = "spinframe"


class Installed(NamedTuple):
    """An entry point of the group `spinframe`, and the package that has it."""

    name: str
    target: str
    package: str
    version: str

    def load(self) -> object:
        """Import the module, or the object in it, that the entry point names."""
        module, _, attributes = self.target.partition("[")[0].partition(":")
        return reduce(getattr, re.findall(r"\w+", attributes), import_module(module.strip()))


def installed_plugins() -> list[Installed]:
    """Return the entry points by name.

    Wheels are read directly, in 2 ms. `importlib.metadata` takes 25 ms with its import, which would
    add 8 % to a small job and miss the aim of 2.3 times `import numpy`. It serves only where the
    path holds something else, such as an egg or a zip file.
    """
    found: dict[str, list[Installed]] = {}
    for folder in sys.path:
        try:
            names = os.listdir(folder or ".")
        except NotADirectoryError:
            return _by_the_library()
        except OSError:
            continue
        for name in (name for name in names if name.endswith((".dist-info", ".egg-info"))):
            entries = list(_entries(os.path.join(folder, name, "entry_points.txt")))
            if entries and name.endswith(".egg-info"):
                return _by_the_library()
            package, _, version = name.rpartition(".")[0].partition("-")
            package = package.lower().replace("_", "-")
            found.setdefault(package, [Installed(*entry, package, version) for entry in entries])
    return sorted(entry for entries in found.values() for entry in entries)


def place_in_module(error: BaseException) -> str:
    """Return the line at which the import of a module failed, as the end of a message."""
    import traceback

    frames = (each for each in traceback.extract_tb(error.__traceback__) if each.name == "<module>")
    return next((f" ({each.filename}:{each.lineno})" for each in frames), "")


def _entries(path: str) -> Iterator[tuple[str, str]]:
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            section = file.read().partition(f"[{GROUP}]")[2].partition("\n[")[0]
    except OSError:
        return
    for name, has_value, target in (line.partition("=") for line in section.splitlines()):
        if has_value and not name.lstrip().startswith(("#", ";")):
            yield name.strip(), target.strip()


def _by_the_library() -> list[Installed]:
    from importlib.metadata import entry_points

    return sorted(
        Installed(each.name, each.value, each.dist.name, each.dist.version)
        for each in entry_points(group=GROUP)
        if each.dist
    )
