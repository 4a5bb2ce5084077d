"""Checks of the arguments that both distortions take."""

import math
from typing import Any

import spinframe as sf


def finite(value: Any, what: str) -> float:
    """Return a value as a float, or refuse it."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise sf.InputError(f"{what} must be a finite number, not {value!r}")
    return number


def positive(value: Any, what: str) -> float:
    """Return a value as a float above 0, or refuse it."""
    if (number := finite(value, what)) <= 0:
        raise sf.InputError(f"{what} must be above 0, not {number:g}")
    return number


def place_of(channel: str, channels: tuple[str, ...], device: str) -> int:
    """Return the index of the channel that a device is on."""
    if channel not in channels:
        raise sf.InputError(
            f"the {device} is on the channel '{channel}', but the channels are {' '.join(channels)}"
        )
    return channels.index(channel)
