"""Pictures of signals. Figures are made without pyplot, so they need no display."""

from __future__ import annotations

import io
import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from spinframe.errors import InputError, unknown
from spinframe.files import PathLike, write_file
from spinframe.model.arrays import Array
from spinframe.model.signal import Axis, Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Told apart with any kind of colour blindness.
BLUE, ORANGE = "#0072b2", "#d55e00"

_UNITS = {
    "s": {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9},
    "Hz": {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0},
}
_MOST_STACKED_ROWS = 12
_MOST_MARKED_POINTS = 40
_MOST_PANELS_IN_A_COLUMN = 4
# As fractions of the largest magnitude.
_CONTOUR_LEVELS = 0.9 / 1.5 ** np.arange(7, -1, -1)


def plot_signal(signal: Signal, path: PathLike | None = None, title: str = "") -> Figure:
    """Draw a signal, with one panel for each operator, and write it to `path` if there is one."""
    if not np.isfinite(signal.data).all():
        raise InputError("the signal cannot be drawn, because some points are not finite")
    direct, indirect = signal.direct, signal.indirect
    if indirect.domain == "index":
        indirect = indirect.replace(domain=direct.domain)
    planes = signal.data.reshape(signal.count, -1, direct.size)
    if planes[0].size == 1:
        figure = new_figure(min(3.0 + 1.0 * signal.count, 12.0), 3.4)
        _draw_values(figure.add_subplot(), planes.ravel())
    else:
        is_plane = signal.is_2d and direct.size > 1
        figure, panels = _panels(signal.count, is_plane)
        for panel, rows in zip(panels, planes, strict=True):
            if not is_plane:
                _draw_curves(panel, indirect if signal.is_2d else direct, rows.ravel())
            elif len(rows) <= _MOST_STACKED_ROWS:
                _draw_stack(panel, direct, indirect, rows)
            else:
                _draw_contours(panel, direct, indirect, rows)
        if not is_plane:
            _tidy_curves(panels)
    if title:
        figure.suptitle(title, parse_math=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def new_figure(width: float = 6.0, height: float = 3.8) -> Figure:
    """Return an empty figure; its size is in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure, whole or not at all, in the format that the suffix names; PNG without."""
    kind = os.path.splitext(path)[1].lower().removeprefix(".") or "png"
    known = figure.canvas.get_supported_filetypes()
    if kind not in known:
        raise unknown("picture format", kind, known)
    contents = io.BytesIO()
    figure.savefig(contents, format=kind, dpi=300)
    write_file(path, contents.getvalue())


def _panels(count: int, is_plane: bool) -> tuple[Figure, list[Axes]]:
    if count == 1:
        figure = new_figure(5.6, 4.8) if is_plane else new_figure()
        return figure, [figure.add_subplot()]
    most = 1 if is_plane else _MOST_PANELS_IN_A_COLUMN
    columns = math.ceil(math.sqrt(count / most))
    rows = math.ceil(count / columns)
    width, height = (4.2, 3.6) if is_plane else (4.2, 1.7)
    figure = new_figure(max(6.0, width * columns), height * rows + 0.8)
    panels = [figure.add_subplot(rows, columns, number) for number in range(1, count + 1)]
    for number, panel in enumerate(panels, start=1):
        panel.set_title(f"Operator {number}", loc="left", fontsize="medium")
    return figure, panels


def _scaled(axis: Axis) -> tuple[Array, str]:
    """Return the positions of the points in a handy unit, and the label of the axis."""
    is_direct = axis.name == "direct"
    if not axis.unit:
        return np.arange(1, axis.size + 1), "Point" if is_direct else "Row"
    values, units = axis.values, _UNITS[axis.unit]
    largest = np.abs(values).max()
    unit = next((name for name, size in units.items() if largest >= 2 * size), list(units)[-1])
    quantity = axis.domain.capitalize() if is_direct else f"Indirect {axis.domain}"
    return values / units[unit], f"{quantity} ({unit})"


def _set_horizontal(panel: Axes, axis: Axis) -> Array:
    """Label the horizontal axis, with frequency falling to the right; return the positions."""
    positions, label = _scaled(axis)
    margin = 0.02 * np.ptp(positions) if axis.size <= _MOST_MARKED_POINTS else 0.0
    limits = (positions[0] - margin, positions[-1] + margin)
    panel.set(xlabel=label, xlim=limits[::-1] if axis.unit == "Hz" else limits)
    if not axis.unit:
        panel.locator_params("x", integer=True)
    return positions


def _is_mostly_imaginary(points: Array) -> bool:
    return bool(np.abs(points.imag).max() > 3 * np.abs(points.real).max())


def _main_part(panel: Axes, rows: Array) -> Array:
    """Return the part that a 2D picture shows, and name it."""
    is_imaginary = _is_mostly_imaginary(rows)
    name = "imaginary part" if is_imaginary else "real part"
    panel.set_title(name, loc="right", fontsize="small")
    return rows.imag if is_imaginary else rows.real


def _draw_curves(panel: Axes, axis: Axis, points: Array) -> None:
    positions = _set_horizontal(panel, axis)
    is_spectrum = axis.domain == "frequency"
    marker = "o" if axis.size <= _MOST_MARKED_POINTS and not is_spectrum else ""
    style: dict[str, Any] = {"linewidth": 1.0, "marker": marker, "markersize": 3}
    panel.plot(positions, points.real, color=BLUE, label="real", zorder=3, **style)
    if not is_spectrum or _is_mostly_imaginary(points):
        panel.plot(positions, points.imag, color=ORANGE, label="imaginary", **style)
    panel.set_ylabel("Intensity" if is_spectrum else "Signal")
    panel.spines[["top", "right"]].set_visible(False)


def _tidy_curves(panels: list[Axes]) -> None:
    """Label the horizontal axis once for each column, and put one legend clear of the data."""
    grid = panels[0].get_gridspec()
    for panel in panels[: -grid.ncols] if grid else []:
        panel.set_xlabel("")
    lines = max((panel.get_lines() for panel in panels), key=len)
    if len(lines) > 1:
        panels[0].legend(
            handles=lines,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            ncols=2,
            frameon=False,
            fontsize="small",
        )


def _draw_stack(panel: Axes, direct: Axis, indirect: Axis, rows: Array) -> None:
    positions, values = _set_horizontal(panel, direct), _main_part(panel, rows)
    heights, label = _scaled(indirect)
    spacing = 1.05 * (max(values.max(), 0) - min(values.min(), 0)) or 1.0
    # Each row rests on its tick, all on one scale.
    for number, row in enumerate(values):
        panel.axhline(number, color="0.85", linewidth=0.5)
        panel.plot(positions, number + row / spacing, color=BLUE, linewidth=1.0)
    panel.set_yticks(range(len(rows)), [f"{height:.4g}" for height in heights])
    panel.set_ylabel(label)
    panel.spines[["top", "right"]].set_visible(False)


def _draw_contours(panel: Axes, direct: Axis, indirect: Axis, rows: Array) -> None:
    positions, values = _set_horizontal(panel, direct), _main_part(panel, rows)
    heights, label = _scaled(indirect)
    levels = _CONTOUR_LEVELS * np.abs(values).max()
    for sign, colour in ((1, BLUE), (-1, ORANGE)):
        signed = sign * values
        crossed = levels[(levels > signed.min()) & (levels < signed.max())]
        if crossed.size:
            panel.contour(positions, heights, signed, crossed, colors=colour, linewidths=0.7)
    limits = (heights[0], heights[-1])
    panel.set(ylabel=label, ylim=limits[::-1] if indirect.unit == "Hz" else limits)


def _draw_values(panel: Axes, values: Array) -> None:
    """Draw the single point of each operator as two bars."""
    numbers = np.arange(1, len(values) + 1)
    noise = 1e-12 * np.abs(values).max()
    for name, part, shift, colour in [
        ("real", values.real, -0.2, BLUE),
        ("imaginary", values.imag, 0.2, ORANGE),
    ]:
        bars = panel.bar(numbers + shift, part, 0.36, color=colour, label=name)
        texts = [f"{value:.4g}" if abs(value) > noise else "0" for value in part]
        panel.bar_label(bars, texts, padding=2, fontsize="small")
    if len(values) == 1:
        panel.set_xticks([0.8, 1.2], ["real", "imaginary"])
    else:
        panel.set(xlabel="Operator", xticks=numbers)
        panel.legend(frameon=False, fontsize="small")
    panel.axhline(0, color="black", linewidth=0.8)
    panel.use_sticky_edges = False
    panel.margins(0.15)
    panel.set_ylabel("Signal")
    panel.spines[["top", "right"]].set_visible(False)
