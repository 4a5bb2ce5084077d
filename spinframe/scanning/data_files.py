"""The files that a script reads, such as shapes and crystal files: a part of its experiment.

In comes each name that the script opens. Out goes a SHA-256 digest of each file, so that a scan
never mixes points from before and after an edit, within one run or when it is resumed.
"""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from spinframe.errors import InputError
from spinframe.tcl.runtime.sandbox import Sandbox


class DataFiles:
    """`digests` has one for each name that the script has read or looked for."""

    def __init__(self, folder_of_script: Path) -> None:
        self.folder_of_script = folder_of_script
        self.digests: dict[str, str] = {}
        self._stamps: dict[str, object] = {}

    def note(self, name: str, path: Path) -> None:
        """Remember what a name leads to, and refuse a file that is no longer as it was."""
        status = os.stat(path) if os.path.isfile(path) else None
        stamp = status and (status.st_ino, status.st_size, status.st_mtime_ns)
        if name in self.digests and self._stamps[name] == stamp:
            return
        digest = _digest(path)
        if self.digests.setdefault(name, digest) != digest:
            raise InputError(f"'{name}' has changed during the scan; put it back as it was")
        self._stamps[name] = stamp

    def changed(self, earlier: Mapping[str, str]) -> list[str]:
        """Return the names whose files differ from those of an earlier run."""
        sandbox = WatchedSandbox(self)
        try:
            for name in earlier:
                sandbox.to_read(name)
        finally:
            sandbox.remove()
        return [name for name, digest in earlier.items() if self.digests[name] != digest]


class WatchedSandbox(Sandbox):
    """Tells `files` of everything that is read, but for what the script has written itself."""

    def __init__(self, files: DataFiles) -> None:
        try:
            super().__init__(files.folder_of_script)
        except OSError as error:
            raise InputError(f"cannot make a scratch folder: {error.strerror}") from None
        self._files, self._first_folder = files, self._folder

    def to_read(self, name: str) -> Path:
        path = super().to_read(name)
        if path not in self._copies.values():
            self._files.note(name if self._folder == self._first_folder else str(path), path)
        return path


def _digest(path: Path) -> str:
    if not os.path.isfile(path):
        return "no file"
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"
