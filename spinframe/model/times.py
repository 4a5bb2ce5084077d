"""Durations: seconds at the surface, microseconds inside.

The number of time steps is the ceiling of a quotient of microseconds, so the last bit counts.
"""

from __future__ import annotations

from spinframe.errors import InputError, finite
from spinframe.limits import LONGEST_MICROSECONDS


class _Microseconds(float):
    """A time in seconds that remembers its exact value in microseconds."""

    exact: float


def microseconds(value: float) -> float:
    """Return a time in seconds that keeps every bit of this value in microseconds."""
    time = _Microseconds(value / 1e6)
    time.exact = value
    return time


def in_microseconds(seconds: float, what: str) -> float:
    """Convert to microseconds, so that 10e-6 is 10 and not a neighbour of it."""
    if isinstance(seconds, _Microseconds):
        return check_time(finite(seconds.exact, what), what)
    return check_time(float(f"{finite(seconds, what) * 1e6:.15g}"), what)


def check_time(time: float, what: str) -> float:
    """Return a time in microseconds, unless it is so long that no phase has a digit left."""
    if not abs(time) <= LONGEST_MICROSECONDS:
        raise InputError(f"{what} is {time:.3g} us; the limit is {LONGEST_MICROSECONDS:g} us")
    return time


def duration_in_microseconds(seconds: float, what: str) -> float:
    """Convert a time that must not be negative."""
    duration = in_microseconds(seconds, f"the duration of {what}")
    if duration < 0:
        raise InputError(f"the duration of {what} must not be negative, but is {duration:.12g} us")
    return duration
