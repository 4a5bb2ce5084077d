"""The words that the data and shape commands share: options, ranges and results."""

from collections.abc import Collection, Iterable

from spinframe.errors import InputError, unknown
from spinframe.tcl.script import RunningScript


def ordered_options(
    words: Iterable[str], *, flags: Collection[str] = (), valued: Collection[str] = ()
) -> tuple[list[str], list[tuple[str, str]]]:
    """Return the plain words, and each option with its value ("" for a flag) in the order given."""
    plain, found = [], []
    remaining = iter(words)
    for word in remaining:
        if word in flags:
            found.append((word, ""))
        elif word in valued:
            value = next(remaining, None)
            if value is None:
                raise InputError(f"the option {word} needs a value")
            found.append((word, value))
        elif word.startswith("-") and word[1:2].isalpha():
            raise unknown("option", word, [*flags, *valued])
        else:
            plain.append(word)
    return plain, found


def only_options(
    words: Iterable[str], *, flags: Collection[str] = (), valued: Collection[str] = ()
) -> list[tuple[str, str]]:
    """Return each option with its value, and refuse any other word."""
    plain, found = ordered_options(words, flags=flags, valued=valued)
    if plain:
        raise unknown("option", plain[0], [*flags, *valued])
    return found


def one_of(options: Iterable[tuple[str, str]], default: str = "") -> str:
    """Return the one among flags that exclude each other."""
    names = list(dict(options))
    if len(names) > 1:
        raise InputError(f"the options {' and '.join(names)} exclude each other")
    return names[0] if names else default


def tuples_in(script: RunningScript, word: str, what: str, fields: str) -> list[list[float]]:
    """Return a list of lists, each with one number for each of the `fields`."""
    rows = [script.split(element) for element in script.split(word)]
    for row in rows:
        if len(row) != len(fields.split()):
            raise InputError(
                f"each {what} must be {{{fields}}}, not '{' '.join(row):.80}'; for a single one "
                f"write {{{{{fields}}}}}"
            )
    return [[script.number(each, f"each value of a {what}") for each in row] for row in rows]


def ranges_in(script: RunningScript, word: str) -> list[tuple[float, float]]:
    """Return a list of frequency ranges."""
    return [(low, high) for low, high in tuples_in(script, word, "range", "from to")]


def position(script: RunningScript, word: str, size: int, what: str = "the index") -> int:
    """Return an index that the script counts from 1, counted from 0."""
    index = script.integer(word, what)
    if not 1 <= index <= size:
        raise InputError(f"{what} must lie between 1 and {size}, not {index}")
    return index - 1


def digits(number: float) -> str:
    """Return a number as C's %g does, where Tcl would add ".0" to a whole one."""
    return f"{number + 0.0:.15g}"
