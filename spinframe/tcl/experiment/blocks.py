"""What the `spinsys` and `par` blocks share: their lines, and the names in their expressions.

In comes the text between a block's braces; out go its lines, without comments and each with its
place in the file. A value such as `spin_rate*2` or `50p` becomes a plain Tcl expression: bare names
are replaced by their values, and ppm by Hz.
"""

import re
from collections.abc import Callable, Iterator

from spinframe.errors import InputError
from spinframe.limits import DEEPEST_NESTING
from spinframe.tcl.runtime.interpreter import without_fortran_exponent
from spinframe.tcl.runtime.script import RunningScript
from spinframe.tcl.runtime.sources import Place, ScriptError

_CLOSERS = {"{": "}", "[": "]", '"': '"'}
_NUMBER = r"0[xXbBoO][0-9a-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_VARIABLE = r"\$(?:\{[^}]*\}|[\w:]+(?:\([^)]*\))?)"
_TOKEN = re.compile(
    rf"(?P<value>{_NUMBER}|{_VARIABLE})(?P<ppm>p\b)?|[A-Za-z_]\w*\s*\(|(?P<name>[A-Za-z_]\w*)|.",
    re.DOTALL,
)
_UNIT = "(?i:[kmg]?hz|ppm)|[mun]s|[kM]"
_WORD_OPERATORS = ("eq", "ne", "in", "ni")


def lines_of(block: str) -> Iterator[tuple[str, Place]]:
    """Yield each line without its comment. A line goes on while a brace is open."""
    if fault := re.search("[\0\ud800-\udfff]", block):
        raise InputError(f"the block holds the character {fault[0]!a}, which is no text")
    position = 0
    while position < len(block):
        start = position
        while position < len(block) and block[position] != "\n":
            starts_word = position == start or block[position - 1].isspace()
            if (starts_word and block[position] == "#") or block.startswith(";#", position):
                break
            is_group = block[position] in "{[" or (starts_word and block[position] == '"')
            position = _end_of_group(block, position) if is_group else position + 1
        line = block[start:position].strip()
        position = (block + "\n").index("\n", position) + 1
        if line:
            yield line, Place(block, start, line)


def _end_of_group(text: str, start: int) -> int:
    """Return the offset after the brace, bracket or quote that closes the one at `start`."""
    opener, depth = text[start], 1
    for position in range(start + 1, len(text)):
        if text[position - 1] == "\\":
            continue
        depth += -1 if text[position] == _CLOSERS[opener] else text[position] == opener
        if depth > DEEPEST_NESTING:
            raise InputError(f"'{opener}' is nested more than {DEEPEST_NESTING} deep")
        if not depth:
            return position + 1
    return start + 1


def substituted(
    expression: str,
    value_of: Callable[[str], str | None],
    unknown_name: Callable[[str], InputError],
    ppm_in_hertz: Callable[[], float] | None = None,
) -> str:
    """Return a Tcl expression with its bare names and its ppm numbers replaced by values."""
    parts = []
    position = 0
    while position < len(expression):
        if expression[position] in _CLOSERS:
            end = _end_of_group(expression, position)
            parts.append(expression[position:end])
            position = end
            continue
        token = _TOKEN.match(expression, position)
        assert token is not None
        position, text = token.end(), without_fortran_exponent(token[0])
        if token["ppm"]:
            if ppm_in_hertz is None:
                raise InputError(f"'{text}' is in ppm, which only iso and aniso of a shift may be")
            text = f"({without_fortran_exponent(token['value'])}*{ppm_in_hertz()!r})"
        elif token["name"]:
            value = value_of(text)
            if value is None and not (text in _WORD_OPERATORS and "".join(parts).strip()):
                is_unit = re.fullmatch(_UNIT, text) and "".join(parts).rstrip()[-1:].isdigit()
                raise _unit_error(text) if is_unit else unknown_name(text)
            text = text if value is None else value
        parts.append(text)
    return "".join(parts)


def _unit_error(unit: str) -> InputError:
    return InputError(
        f"unknown name '{unit}'; values have no unit. Frequencies are in Hz, as in 10e3, times in "
        "us, and a shift in ppm is written 50p"
    )


def value_of_expression(script: RunningScript, expression: str, written: str) -> str:
    """Evaluate an expression at the global level; `written` is how the user wrote it."""
    try:
        return script.call("expr", expression)
    except ScriptError as error:
        raise InputError(f"cannot evaluate '{written}': {error.message.splitlines()[0]}") from None


class blamed_on:  # noqa: N801
    """Gives the errors inside a `with` block the line that they come from."""

    def __init__(self, script: RunningScript, place: Place | None) -> None:
        self._script, self._place = script, place

    def __enter__(self) -> None:
        return

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not self._place or not isinstance(error, InputError) or isinstance(error, ScriptError):
            return
        if location := self._script.sources.of_place(self._place):
            raise ScriptError(str(error), location=location) from None
