"""Reading the words that the data and shape commands share, and writing their results.

In come Tcl words such as `-re`, `-np 512` or `{{-500 500} {2e3 3e3}}`. Out go checked options,
ranges, and indices counted from 0, or an error that says what is allowed.
"""

from collections.abc import Collection, Iterable

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, unknown
from spinframe.tcl.runtime.script import RunningScript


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
    """Return 15 significant digits, for a result that SIMPSON prints with C's %g.

    The form matters, because Tcl divides numbers without a point as integers.
    """
    text = f"{number + 0.0:.15g}"
    return f"{text}.0" if abs(number) >= 1e6 and text.lstrip("-").isdecimal() else text


def expression_loop(script: RunningScript, expression: str, **variables: Array) -> str:
    """Return Tcl code that lists an expression for each element of the variables."""
    lists = [f"{name} {{{' '.join(map(repr, each.tolist()))}}}" for name, each in variables.items()]
    # Without braces, as in SIMPSON, so that a variable may hold a part of the expression.
    body = script.call("list", "expr " + expression.replace("\n", " "))
    return f"lmap {' '.join(lists)} {body}"


def expression_values(script: RunningScript, results: str, count: int) -> Array:
    """Return the numbers that an `expression_loop` gave."""
    words = script.split(results)
    if len(words) != count:
        raise InputError(f"the expression gave {len(words)} values, not {count}")
    return np.array([script.number(word, "the value of an expression") for word in words])
