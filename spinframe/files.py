"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
from pathlib import Path

from spinframe.errors import InputError, finite

PathLike = str | os.PathLike[str]

# What a word processor or a PDF leaves in place of a minus sign or a space.
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u2009": " ", "\u202f": " "})


def read_bytes(path: PathLike) -> bytes:
    """Return the contents of a file, or say why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read '{os.fspath(path)}': {error.strerror}") from None


def decode(data: bytes) -> str:
    """Return text with plain line ends, minus signs and spaces, whatever saved it."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)


def read_text(path: PathLike) -> str:
    """Return the text of a file, with plain line ends, minus signs and spaces."""
    return decode(read_bytes(path))


def read_rows(path: PathLike) -> list[tuple[str, list[str]]]:
    """Return the place ("file:line") and the words of each line that holds more than a comment."""
    lines = enumerate(read_text(path).split("\n"), start=1)
    rows = [(f"{os.fspath(path)}:{number}", line.split("#")[0].split()) for number, line in lines]
    return [(place, words) for place, words in rows if words]


def read_numbers(path: PathLike) -> list[float]:
    """Return the numbers in a file, however they are spread over its lines."""
    return [number for place, words in read_rows(path) for number in numbers_in(words, place)]


def numbers_in(words: list[str], place: str) -> list[float]:
    """Return the words of a line as finite numbers."""
    try:
        return [finite(word, "each value") for word in words]
    except InputError as error:
        raise InputError(error.message, location=place) from None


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
