"""Letting a script write files without touching any of the user's.

Loading, checking and scanning run a script only to learn its experiment. So each name that it
writes to leads into a scratch folder, and a later read of that name finds the scratch copy.
"""

import os
import shutil
import tempfile
from pathlib import Path

from spinframe.errors import InputError, warn
from spinframe.tcl.runtime.script import Disk, RunningScript

# The subcommands of `file` that change something, and those that look at a file.
_CHANGING = ("attributes", "copy", "delete", "link", "mkdir", "rename")
_LOOKING = ("exists", "isdirectory", "isfile", "readable", "size", "type", "writable")

_PROCEDURES = r"""
foreach name {open file cd} {rename ::$name ::spinframe::real_$name}
proc ::open {name {mode r} args} {
    ::spinframe::real_open [::spinframe::path_to_open $name $mode] $mode {*}$args
}
proc ::file args {
    lassign [::spinframe::file_words {*}$args] is_done words
    if {!$is_done} {uplevel 1 [list ::spinframe::real_file {*}$words]}
}
"""


class Sandbox(Disk):
    """Writes go to a scratch folder; reads find what was written there, or else the real file.

    A relative name that the working directory lacks is also looked for beside the input file.
    """

    def __init__(self, folder_of_script: Path) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="spinframe-", ignore_cleanup_errors=True)
        self._folder = Path.cwd()
        self._folder_of_script = folder_of_script.absolute()
        self._copies: dict[Path, Path] = {}

    def install(self, script: RunningScript) -> None:
        """Route Tcl's own file commands through this sandbox."""
        script.call("eval", _PROCEDURES)
        script.define(
            {
                "spinframe::path_to_open": lambda _, name, mode: self._path_to_open(name, mode),
                "spinframe::file_words": lambda _, *words: self._file_words(*words),
                "cd": lambda _, folder: self._change_folder(folder),
                "exec": _skipped_exec,
            }
        )

    def remove(self) -> None:
        """Delete the scratch folder."""
        self._scratch.cleanup()

    def to_read(self, name: str) -> Path:
        real = self._real(name)
        beside = self._folder_of_script / name
        is_only_beside = os.path.exists(beside) and not os.path.exists(real)
        return self._copies.get(real) or (beside if is_only_beside else real)

    def to_write(self, name: str) -> Path:
        copy = Path(self._scratch.name, str(len(self._copies)))
        return self._copies.setdefault(self._real(name), copy)

    def _real(self, name: str) -> Path:
        return Path(os.path.normpath(self._folder / super().to_read(name)))

    def _change_folder(self, folder: str) -> None:
        if not os.path.isdir(self.to_read(folder)):
            raise InputError(f"there is no folder '{folder}'")
        self._folder = self._real(folder)

    def _path_to_open(self, name: str, mode: str) -> str:
        if name.startswith("|"):
            raise InputError(f"load does not start programs, such as '{name}'")
        if mode in ("r", "rb") or (mode.isupper() and set(mode.split()) <= {"RDONLY", "BINARY"}):
            return str(self.to_read(name))
        if not mode.startswith("w"):
            self._copy(name, name)
        return str(self.to_write(name))

    def _copy(self, source: str, target: str) -> None:
        if os.path.isdir(self.to_read(target)):
            target = str(Path(target, Path(source).name))
        original, copy = self.to_read(source), self.to_write(target)
        if os.path.isfile(original) and original != copy:
            shutil.copyfile(original, copy)

    def _file_words(self, action: str = "", *words: str) -> tuple[bool, list[str]]:
        """Do a `file` subcommand that changes something; or else return its words for Tcl."""
        changing = [name for name in _CHANGING if action and name.startswith(action)]
        sets_a_time = action[:2] in ("mt", "at") and len(words) > 1
        if action in _LOOKING and len(words) == 1:
            return False, [action, str(self.to_read(words[0]))]
        if action.startswith("te"):
            return False, [action, *words[:1], *([self._scratch.name + "/t"] if words else [])]
        if not changing and not sets_a_time:
            return False, [action, *words]
        names = [word for word in words if word not in ("-force", "--")]
        if changing in (["copy"], ["rename"]):
            for source in names[:-1]:
                self._copy(source, names[-1])
        for name in {"delete": names, "rename": names[:-1]}.get("".join(changing), []):
            if not self.to_write(name).is_dir():
                self.to_write(name).unlink(missing_ok=True)
        for name in names if changing == ["mkdir"] else []:
            if not os.path.exists(self.to_read(name)):
                self.to_write(name).mkdir()
        return True, []


def _skipped_exec(script: RunningScript, *words: str) -> None:
    warn(f"load does not start programs, so it skips 'exec {' '.join(words)}'")
