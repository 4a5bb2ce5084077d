"""Keeping two runs of a scan from writing one file.

In comes a path. Out goes the open file, locked, or an error if another process has it. The lock is
the operating system's, so it ends with the process, even after a kill.
"""

import errno
import os
import sys
from contextlib import suppress
from io import FileIO

from spinframe.errors import InputError, warn

_TAKEN = errno.EAGAIN, errno.EACCES


def open_alone(path: str) -> FileIO:
    """Open a file to read and write, and make it if need be."""
    while True:
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
        file = FileIO(os.open(path, flags, 0o666), "r+")
        try:
            _lock(file)
        except OSError as error:
            if error.errno in _TAKEN:
                file.close()
                raise InputError(f"another run is writing '{path}' now") from None
            warn(f"'{path}' cannot be locked ({error.strerror}); do not start this scan twice")
        # Whoever had the lock before may have renamed or removed the file.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                return file
        file.close()


def _lock(file: FileIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
