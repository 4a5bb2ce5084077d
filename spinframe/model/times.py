"""Durations: seconds at the surface, microseconds inside.

The number of time steps is the ceiling of a quotient of microseconds, so the last bit counts.
"""

from __future__ import annotations

from spinframe.errors import InputError, finite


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
        return finite(seconds.exact, what)
    return float(f"{finite(seconds, what) * 1e6:.15g}")


def duration_in_microseconds(seconds: float, what: str) -> float:
    """Convert a time that must not be negative."""
    duration = in_microseconds(seconds, f"the duration of {what}")
    if duration < 0:
        raise InputError(f"the duration of {what} must not be negative, but is {duration:.12g} us")
    return duration
