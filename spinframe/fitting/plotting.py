"""The picture of a fit.

In come its curves. Out goes a figure of the measurement, the fit and each site, over the residual;
in 2D, of contours beside a map of the residual. A good fit leaves a residual that looks like noise.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import AutoMinorLocator

from spinframe.files import PathLike
from spinframe.fitting.curves import Curves
from spinframe.plotting.drawing import Style, draw_panel
from spinframe.plotting.figures import BLUE, COLOURS, ORANGE, new_figure, save_figure
from spinframe.plotting.labels import add_legend, name_side
from spinframe.plotting.sheets import Sheet, in_ppm

_MOST_MARKED_POINTS = 100


def plot_fit(curves: Curves, path: PathLike | None, ppm: bool, title: str) -> Figure:
    """Draw the measurement with the fit over it, and the residual."""
    measurement = curves.measurement
    sheet = Sheet(measurement.points, measurement.x, measurement.rows)
    sheet = in_ppm(sheet) if ppm else sheet
    figure = _planes(curves, sheet) if sheet.is_plane else _lines(curves, sheet)
    if title:
        figure.suptitle(title, parse_math=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def _lines(curves: Curves, sheet: Sheet) -> Figure:
    part, is_spectrum = curves.measurement.part, sheet.x.kind == "frequency"
    parts = ["real", "imaginary"] if part == "both" else [part]
    figure = new_figure(6.0, 1.2 + 3.2 * len(parts))
    panels = figure.subplots(2 * len(parts), sharex=True, height_ratios=[3.5, 1] * len(parts))
    order = np.argsort(sheet.x.values)
    x, used = sheet.x.values[order], sheet.x.values[curves.measurement.used]
    margin = (0.05 if len(used) < len(x) else 0.02 * (len(x) <= _MOST_MARKED_POINTS)) * np.ptp(used)
    limits = [used.min() - margin, used.max() + margin]
    measured = np.where((limits[0] <= x) & (x <= limits[1]), sheet.points[0, order], np.nan * 1j)
    fitted = curves.everywhere(curves.terms.sum(axis=0))[0, order]
    dots: dict[str, Any] = {"linewidth": 0.7}
    if len(used) <= _MOST_MARKED_POINTS:
        dots = {"linestyle": "", "marker": "o", "markersize": 3}
    for name, (main, below) in zip(parts, panels.reshape(-1, 2), strict=True):
        take = np.real if name == "real" else np.imag
        entries: list[tuple[Artist, str]] = [
            (main.plot(x, take(measured), color="0.3", **dots)[0], "measured"),
            (main.plot(x, take(fitted), color=ORANGE, linewidth=1.2)[0], "fit"),
        ]
        for number, site in enumerate(curves.sites if len(curves.sites) > 1 else []):
            colour = (BLUE, *COLOURS[2:])[number % (len(COLOURS) - 1)]
            own = take(curves.everywhere(curves.terms[number])[0, order])
            entries.append((main.fill_between(x, own, color=colour, alpha=0.3, linewidth=0), site))
        below.axhline(0, color="0.7", linewidth=0.6)
        below.plot(x, take(measured - fitted), color="0.3", **dots)
        quantity = "Intensity" if is_spectrum else "Signal"
        name_side(main.yaxis, quantity, "" if parts == ["real"] else name)
        name_side(below.yaxis, "Residual", "")
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlim(limits[::-1] if is_spectrum else limits)
    name_side(panels[-1].xaxis, sheet.x.quantity, sheet.x.unit)
    if is_spectrum:
        panels[-1].xaxis.set_minor_locator(AutoMinorLocator())
    add_legend(panels[0], entries)
    figure.align_ylabels()
    return figure


def _planes(curves: Curves, sheet: Sheet) -> Figure:
    figure = new_figure(9.5, 4.4)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    style = Style("imaginary" if curves.measurement.part == "imaginary" else "real")
    fitted = curves.everywhere(curves.terms.sum(axis=0))
    layers = [("measured", sheet), ("fit", replace(sheet, points=np.nan_to_num(fitted)))]
    add_legend(left, draw_panel(left, layers, style)[0])
    misses = sheet.points - fitted
    misses = misses.imag if style.part == "imaginary" else misses.real
    largest, rows = np.nanmax(np.abs(misses)), sheet.rows or sheet.x
    look: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest, "rasterized": True}
    limits = left.get_xlim(), left.get_ylim()
    mesh = right.pcolormesh(sheet.x.values, rows.values, misses, shading="nearest", **look)
    right.set(xlim=limits[0], ylim=limits[1], xlabel=left.get_xlabel())
    figure.colorbar(mesh, label="Residual")
    return figure
