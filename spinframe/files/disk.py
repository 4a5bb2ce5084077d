"""Reading files, and writing them whole or not at all.

New contents replace a file in one step, so that a full disk or Ctrl-C leaves the old one as it was.
What the system refuses comes out as an `InputError` that names the file.
"""

import os
from pathlib import Path

from spinframe.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike) -> bytes:
    """Return the contents of a file, or say why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read '{os.fspath(path)}': {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {os.fspath(path)!a}: no file can have this name") from None


def write_file(path: PathLike, contents: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    data = contents.encode() if isinstance(contents, str) else contents
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A device or a pipe must be written to, not replaced.
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(f"cannot write '{os.fspath(path)}': {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot write {os.fspath(path)!a}: no file can have this name") from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".spinframe-{os.urandom(6).hex()}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            # Opening without truncation fails where the user has made the file read-only.
            target.open("ab").close()
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
