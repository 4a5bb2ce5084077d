"""Finding the file and line of a piece of Tcl text.

In comes the text of a failed command, or of a line in `spinsys` or `par`. It is looked for in the
input file and the files that this has sourced, and out goes "file:line". The search is made only
for a message, so a correct script does not pay for it.
"""

import bisect
import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from spinframe.errors import InputError

_CONTINUATION = re.compile(r"(?<!\\)\\\n[ \t]*")
_FAILED_COMMAND = re.compile(r'\n    (?:while executing|invoked from within)\n"([^\n]*)')
_FRAME = re.compile(r'\n    \((procedure|file) "([^\n]*)" line (\d+)\)')


class ScriptError(InputError):
    """An error whose `location` is a line of the input file."""

    # Tcl's trace so far, kept while the error passes through a command that ran Tcl code.
    trace = ""


class Source:
    """A file as it is `written`. Its `text` has continued lines joined, as Tcl has in braces."""

    def __init__(self, name: str, written: str) -> None:
        self.name = name
        self.written = written

    @cached_property
    def text(self) -> str:
        return _CONTINUATION.sub(" ", self.written)

    @cached_property
    def _line_starts(self) -> list[int]:
        starts, shortened = [0], 0
        for match in re.finditer(rf"{_CONTINUATION.pattern}|\n", self.written):
            shortened += len(match[0]) - 1
            starts.append(match.end() - shortened)
        return starts

    def start_of_line(self, line: int) -> int:
        """Return the offset at which a line of the file begins."""
        return self._line_starts[min(line, len(self._line_starts)) - 1]

    def location(self, offset: int) -> str:
        """Return "file:line" for an offset."""
        return f"{self.name}:{bisect.bisect_right(self._line_starts, offset)}"


class Place(NamedTuple):
    """A line of a block such as `par`, which is looked for only if there is an error."""

    block: str
    offset: int
    line: str


class Sources:
    """The input file, and the files that it sources."""

    def __init__(self, main: Source) -> None:
        self.main = main
        self.others: dict[str, Source] = {}

    def of_place(self, place: Place) -> str:
        """Return "file:line" for a line of a block, or "" if the script made the text up."""
        whole_line = re.compile(rf"(?:^|[{{\"])[ \t]*({re.escape(place.line)})", re.MULTILINE)
        for source in self._all():
            if (start := source.text.find(place.block)) >= 0:
                return source.location(start + place.offset)
        # A block in quotes has been substituted, but the line itself may be as it was written.
        for source in self._all():
            if match := whole_line.search(source.text):
                return source.location(match.start(1))
        return ""

    def of_error(
        self, trace: str, body_of: Callable[[str], str], top_line: tuple[Source, int] | None
    ) -> str:
        """Return "file:line" from Tcl's trace of an error, or "" if it holds no known place."""
        for frame in _FRAME.finditer(trace):
            kind, name, line = frame[1], frame[2], int(frame[3])
            for source in self._all():
                if kind == "file" and source.name == name:
                    return _refined(source, source.start_of_line(line), trace)
                if kind == "procedure" and (start := _body_start(source, name, body_of(name))):
                    for _ in range(line - 1):
                        start = source.text.find("\n", start) + 1
                    return _refined(source, start, trace)
        if top_line is None:
            return ""
        source, line = top_line
        return _refined(source, source.start_of_line(line), trace)

    def _all(self) -> list[Source]:
        return [self.main, *self.others.values()]


def _body_start(source: Source, name: str, body: str) -> int | None:
    definition = re.search(rf"proc\s+\S*{re.escape(name.split('::')[-1])}\s", source.text)
    start = source.text.find(body, definition.start()) if definition and body else -1
    return start if start >= 0 else None


def _refined(source: Source, start: int, trace: str) -> str:
    """Move from the line of an outer command, such as a loop, to the one that failed."""
    command = _FAILED_COMMAND.search(trace)
    text = command[1].removesuffix('"').removesuffix("...") if command else ""
    return source.location(max(start, source.text.find(text, start)))
