"""The file of a scan, which survives a kill or a full disk at any moment.

In come finished points; out goes an HDF5 file. It grows as NAME.part, with another signature than
HDF5's. Its structure is written once, and then only numbers are filled in. Behind the HDF5 data
stands a record: the count of finished points, and lines of JSON. The first says whose file it is;
the others list data files. The count rises only when the points are on the disk, and every change
of state is one write of 8 bytes.
"""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from io import FileIO
from typing import Any

from spinframe.errors import InputError
from spinframe.files import PathLike
from spinframe.registry import registry
from spinframe.scanning.data_files import DataFiles
from spinframe.scanning.locking import open_alone

_WORD = 8
SIGNATURE, BEING_MADE, UNFINISHED = registry.late("SIGNATURES")


class ScanFile:
    """Takes up the file of this scan, or makes ready for a new one; it refuses any other.

    `identity` has a digest for each thing that must be the same, under its name in messages.
    `done` points are finished. `notes` are those given to `begin`, or empty before that.
    """

    def __init__(self, path: PathLike, identity: Mapping[str, str], files: DataFiles) -> None:
        self._path = os.fspath(path)
        self._part = f"{self._path}.part"
        self._identity, self._files = identity, files
        self._file: FileIO | None = None
        self._listed: dict[str, str] = {}
        self._record = self._end = self.done = 0
        self._is_ours = False
        self.notes: dict[str, Any] = {}

    def open(self) -> None:
        """Find out how far the scan has come, and keep other runs away."""
        if not os.path.lexists(self._path):
            self._file = open_alone(self._part)
            signature = self._file.read(_WORD)
            self._is_ours = signature in (b"", BEING_MADE)
            # Another run may have finished just now.
            if not os.path.lexists(self._path):
                if not self._is_ours:
                    self._take_up(self._file, self._part, (UNFINISHED, SIGNATURE))
                self._file.truncate(self._end)
                self._is_ours = True
                return
            self.close()
        if not os.path.isfile(self._path):
            raise _foreign(self._path)
        with FileIO(self._path) as file:
            self._take_up(file, self._path, (SIGNATURE,))

    def require_room(self, size: int) -> None:
        """Refuse to go on unless the file can grow to this many bytes."""
        assert self._file is not None
        taken = 512 * getattr(os.fstat(self._file.fileno()), "st_blocks", 0)
        free = shutil.disk_usage(os.path.dirname(self._part) or ".").free
        if size - taken > free:
            raise InputError(
                f"the scan needs {in_bytes(size - taken)}{' more' * bool(self.done)} for "
                f"'{self._path}', but the disk has only {in_bytes(free)} free"
            )

    def begin(self, structure: bytes, notes: dict[str, Any]) -> None:
        """Write the HDF5 structure and the record."""
        self.require_room(_end_of_data(structure))
        self._write(0, BEING_MADE)
        self._sync()
        self._write(_WORD, structure[_WORD:])
        self._record = _place_of_record(structure)
        self._write(self._record, bytes(_WORD))
        self._end = self._record + _WORD
        self._append({"identity": self._identity, "notes": notes})
        self._sync()
        self._write(0, UNFINISHED)
        self.notes = notes

    def save(self, pieces: Iterable[tuple[int, bytes]], done: int) -> None:
        """Write bytes at their offsets, and then note that so many points are finished."""
        for offset, piece in pieces:
            self._write(offset, piece)
        digests = self._files.digests
        if new := {name: digests[name] for name in digests if name not in self._listed}:
            self._append(new)
            self._listed |= new
        self._sync()
        self._write(self._record, done.to_bytes(_WORD, "little"))
        self.done = done

    def finish(self) -> None:
        """Make it an HDF5 file, and give it its name."""
        if self._file is None:
            return
        self._sync()
        self._write(0, SIGNATURE)
        self._sync()
        if os.path.lexists(self._path):
            raise InputError(
                f"'{self._path}' has appeared during the scan; move it away and run this again"
            )
        if os.name == "nt":  # There an open file cannot be renamed.
            self._file.close()
        os.rename(self._part, self._path)
        self._is_ours = False

    def close(self) -> None:
        """Let go of the file, and remove it if it holds nothing."""
        file, self._file = self._file, None
        if file is None:
            return
        if os.name == "nt":
            file.close()
        if self._is_ours and not self.done:
            with suppress(OSError):
                os.remove(self._part)
        file.close()

    def _take_up(self, file: FileIO, name: str, signatures: tuple[bytes, ...]) -> None:
        file.seek(0)
        beginning = file.read(64)
        self._record = _place_of_record(beginning)
        if beginning[:_WORD] not in signatures or self._record > os.fstat(file.fileno()).st_size:
            raise _foreign(name)
        file.seek(self._record)
        done = int.from_bytes(file.read(_WORD), "little")
        if file.read(len(start := b'{"identity"')) != start:
            raise _foreign(name)
        # A line without its end was cut short, and no finished point rests on it.
        lines = (start + file.readall()).split(b"\n")[:-1]
        try:
            head, *lists = map(json.loads, lines)
        except ValueError:
            raise _foreign(name) from None
        self._listed = {key: digest for each in lists for key, digest in each.items()}
        others = [key for key, mine in self._identity.items() if head["identity"].get(key) != mine]
        files = [f"the file '{each}'" for each in self._files.changed(self._listed)]
        if others or files:
            raise InputError(
                f"'{name}' is from another scan, which differs in {(files or others)[0]}; "
                "remove it, or choose another name"
            )
        self.done, self.notes = done, head["notes"]
        self._end = self._record + _WORD + sum(len(line) + 1 for line in lines)

    def _append(self, entry: Mapping[str, Any]) -> None:
        line = json.dumps(entry).encode() + b"\n"
        self._write(self._end, line)
        self._end += len(line)

    def _write(self, offset: int, contents: bytes) -> None:
        assert self._file is not None
        self._file.seek(offset)
        left = memoryview(contents)
        while left:
            left = left[self._file.write(left) :]

    def _sync(self) -> None:
        assert self._file is not None
        os.fsync(self._file.fileno())


def in_bytes(size: float) -> str:
    """Return a size as messages show it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def _end_of_data(beginning: bytes) -> int:
    """Return where the HDF5 data end, as the superblock (version 2) at the file's start says."""
    return int.from_bytes(beginning[28:36], "little")


def _place_of_record(beginning: bytes) -> int:
    # Aligned, the count lies within one sector of the disk.
    return -(-_end_of_data(beginning) // _WORD) * _WORD


def _foreign(name: str) -> InputError:
    return InputError(
        f"'{name}' exists and is not from this scan; remove it, or choose another name"
    )
