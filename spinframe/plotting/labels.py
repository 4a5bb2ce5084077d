"""The words and numbers around a panel: the names of its sides, their units, and the legend.

A side gets a handy multiple of its unit, such as kHz or µs. No word is read as mathematics, so a
file name with a $ appears as it is.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import Formatter, MaxNLocator, ScalarFormatter

MULTIPLES = {
    "s": {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9},
    "Hz": {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0},
}
_LONGEST_LEGEND_ROW = 60


class _Multiples(Formatter):
    """Ticks in a multiple of the unit. The data keep the unit, so users can add to the panel."""

    def __init__(self, size: float) -> None:
        self._size = size

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x / self._size:.7g}")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        shown = np.divide(values, self._size)
        slack = 1e-6 * (np.ptp(shown) or 1.0) if len(shown) else 0.0
        digits = next((d for d in range(9) if np.allclose(shown.round(d), shown, 0, slack)), 9)
        return [self.fix_minus(f"{value + 0.0:.{digits}f}") for value in shown.round(digits)]


def multiple_for(unit: str, values: Any) -> tuple[str, float]:
    """Return the name and the size of a handy multiple of a unit."""
    multiples, largest = list(MULTIPLES.get(unit, {unit: 1.0}).items()), np.abs(values).max()
    return next((each for each in multiples if largest >= 2 * each[1]), multiples[-1])


def name_side(side: Axis, quantity: str, unit: str) -> None:
    """Label one side of a panel whose limits are set."""
    if unit in MULTIPLES:
        unit, size = multiple_for(unit, side.get_view_interval())
        side.set_major_formatter(_Multiples(size))
    elif isinstance(side, XAxis) and 2e3 <= np.abs(side.get_view_interval()).max() < 1e6:
        # Such numbers are written in full, and as many as usual would touch.
        side.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    if isinstance(formatter := side.get_major_formatter(), ScalarFormatter):
        # A common factor is then a power of ten, not "1e6".
        formatter.set_useMathText(True)
    side.set_label_text(with_unit(quantity, unit), parse_math=False)


def with_unit(quantity: str, unit: str) -> str:
    """Return the label of an axis."""
    return f"{quantity} ({unit})" if unit else quantity


def printable(text: str) -> str:
    """Return the text without the stand-ins for bytes of a file name that are no characters."""
    return text.encode(errors="replace").decode()


def add_legend(panel: Axes, entries: Sequence[tuple[Artist, str]], title: str = "") -> None:
    """Put a legend clear of the data: above the panel if it fits in a row, else beside it."""
    handles, names = [each for each, _ in entries], [printable(name) for _, name in entries]
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    room = _LONGEST_LEGEND_ROW * panel.bbox.width / panel.figure.dpi / 4.6
    room -= len(panel.get_title("left"))
    widest = max(map(len, names)) + 7
    if title or len(names) > 4 * max(room // widest, 1):
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": -(-len(names) // 16)}
    else:
        fits = sum(len(name) + 7 for name in names) <= room
        rows = 1 if fits else math.ceil(len(names) / max(room // widest, 1))
        place["ncols"] = math.ceil(len(names) / rows)
    # The names go in afterwards, since Matplotlib drops those that begin with an underscore.
    legend = panel.legend(handles, ["-"] * len(names), frameon=False, fontsize="small", **place)
    legend.set_title(title)
    legend.get_title().set_fontsize("small")
    for text, name in zip([legend.get_title(), *legend.get_texts()], [title, *names], strict=True):
        text.set(text=name, parse_math=False)
