"""Pictures of the columns of numbers in a text file.

Two columns give a line. Three, x, y and z on a grid, give contours or a surface, as a script writes
them when it maps a signal over two parameters.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError
from spinframe.files import PathLike, read_table
from spinframe.plotting import BLUE, new_figure
from spinframe.plotting.text_files import as_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CONTOURS = 10


def line_plot(path: PathLike, x_label: str, y_label: str, title: str = "") -> Figure:
    """Draw a line through columns 1 and 2."""
    x, y = _columns(path, 2)
    figure = new_figure()
    panel = figure.add_subplot()
    panel.plot(x, y, color=BLUE, linewidth=1.0)
    panel.set_title(title, parse_math=False)
    _label(panel, x_label, y_label)
    return figure


def contour_plot(path: PathLike, x_label: str, y_label: str) -> Figure:
    """Draw ten contours of column 3 over columns 1 and 2."""
    x, y, z = _grid(path)
    figure = new_figure(6.0, 4.8)
    panel = figure.add_subplot()
    if np.ptp(z):
        contours = panel.contour(x, y, z, _levels(z), linewidths=0.9)
        figure.colorbar(contours, format="%.3g")
    panel.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    _label(panel, x_label, y_label)
    return figure


def surface_plot(
    path: PathLike, x_label: str, y_label: str, limits: tuple[float, float] | None = None
) -> Figure:
    """Draw column 3 as a surface over columns 1 and 2, cut off at `limits`, with contours below."""
    x, y, z = _grid(path)
    if limits is not None:
        if not limits[0] < limits[1]:
            raise InputError(f"zmin must lie below zmax, but they are {limits[0]:g} {limits[1]:g}")
        z = np.clip(z, *limits)
    figure = new_figure(6.4, 5.2)
    panel = figure.add_subplot(projection="3d")
    # Every point is drawn, since a sharp line may be only one point wide.
    panel.plot_surface(x, y, z, cmap="viridis", rstride=1, cstride=1, linewidth=0)
    if np.ptp(z):
        low, high = limits or (z.min() - 0.5 * np.ptp(z), z.max())
        panel.contour(x, y, z, _levels(z), offset=low, linewidths=0.7)
        panel.set_zlim(low, high)
    panel.locator_params(nbins=4)
    panel.xaxis.labelpad = panel.yaxis.labelpad = 10
    panel.set_box_aspect(None, zoom=0.9)
    _label(panel, x_label, y_label)
    return figure


def _label(panel: Axes, x_label: str, y_label: str) -> None:
    panel.set_xlabel(x_label, parse_math=False)
    panel.set_ylabel(y_label, parse_math=False)


def _levels(z: Array) -> Array:
    return np.linspace(z.min(), z.max(), _CONTOURS + 2)[1:-1]


def _columns(path: PathLike, count: int) -> Array:
    columns = read_table(path, columns=count).array().T
    if len(columns) < count:
        message = f"a line needs {count} numbers, not {len(columns)}"
        raise InputError(message, location=os.fspath(path))
    return columns[:count]


def _grid(path: PathLike) -> Array:
    """Return the first three columns as matrices; the lines may come in any order."""
    x, y, _ = columns = _columns(path, 3)
    grid = as_grid(columns)
    if grid is None:
        raise InputError(
            f"columns 1 and 2 of '{os.fspath(path)}' must form a grid of at least 2 x 2 points, as "
            f"fsave -gnu2d writes; they have {len(set(x))} and {len(set(y))} values on "
            f"{len(x)} lines"
        )
    return grid
