"""The error and the warning that users see, and the checks that most often raise the error."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

_MOST_NAMES_LISTED = 24
# The registry notes here which words belong to plugins that are absent or in conflict.
HINTS: dict[str, str] = {}
# While an input file runs, this gives the "file:line" of what a warning is about.
LOCATOR: ContextVar[Callable[[str], str | None] | None] = ContextVar("locator", default=None)
# While values are simulated that nobody has asked for yet, a warning is an error of that guess.
IS_GUESS: ContextVar[bool] = ContextVar("is_guess", default=False)


class InputError(ValueError):
    """The input is wrong. The message names the offending value and says what is allowed.

    `about` names the interaction or setting at fault, so that a front end can find its line.
    `location` is that place, as "file:line".
    """

    def __init__(self, message: str, *, about: str = "", location: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.about = about
        self.location = location

    def __str__(self) -> str:
        return f"{self.location}: {self.message}" if self.location else self.message


class SpinframeWarning(UserWarning):
    """The run goes on, but not quite as the input asks."""


def warn(message: str, *, about: str = "") -> None:
    """Tell the user that the run goes on, but not quite as the input asks.

    `about` names the interaction or setting, as in `InputError`, so that its line can be given.
    """
    if IS_GUESS.get():
        raise InputError(message)
    if about and (locate := LOCATOR.get()) and (location := locate(about)):
        message = f"{location}: {message}"
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "spinframe":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SpinframeWarning, stacklevel=level)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that `word` is most likely a slip for."""
    from difflib import get_close_matches

    by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def hint_for(word: str) -> str:
    """Return the end of a message that says why a word is missing, if that is known."""
    return f"; {HINTS[word]}" if word in HINTS else ""


def unknown(kind: str, word: str, known: Iterable[str]) -> InputError:
    """Return the error for a word that is not among the known ones."""
    names = list(known)
    message = f"unknown {kind} '{word}'"
    if hint := hint_for(word):
        return InputError(message + hint)
    if guess := nearest(word, names):
        message += f"; did you mean '{guess}'?"
    elif not names:
        message += "; there is none"
    else:
        message += "."
    if 0 < len(names) <= _MOST_NAMES_LISTED or (names and not guess):
        more = ", ..." if len(names) > 3 * _MOST_NAMES_LISTED else ""
        message += f" Allowed: {', '.join(names[: 3 * _MOST_NAMES_LISTED])}{more}"
    return InputError(message)


def finite(value: Any, what: str, *, at_least: float | None = None) -> float:
    """Return `value` as a float, or refuse it."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, not {value!r}") from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {number}")
    if at_least is not None and number < at_least:
        raise InputError(f"{what} must be at least {at_least:g}, not {number:.12g}")
    return number


def whole(value: Any, what: str, *, at_least: int | None = None) -> int:
    """Return `value` as an int, or refuse it."""
    number = finite(value, what, at_least=at_least)
    if not number.is_integer():
        raise InputError(f"{what} must be a whole number, not {number:.12g}")
    return int(number)


def several(values: Any, what: str) -> tuple[Any, ...]:
    """Return the items of a list or the like, or refuse what is none."""
    if (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or not getattr(values, "ndim", 1)
    ):
        raise InputError(f"{what} must be a list, not {values!r:.60}")
    return tuple(values)


def flag(value: Any, what: str) -> bool:
    """Return `value` as a bool, or refuse it. Python would take the text "false" for true."""
    # NumPy's booleans and the numbers 0 and 1 pass; an array does not.
    if not getattr(value, "ndim", 0) and value in (False, True):
        return bool(value)
    raise InputError(f"{what} must be True or False, not {value!r:.60}")
