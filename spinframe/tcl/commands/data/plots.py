"""The commands that draw pictures.

In comes a 2D data set or a file of columns; out goes an image file with a map, a line, contours or
a surface. Each command imports what it needs, since few scripts draw.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError, unknown
from spinframe.files import write_file
from spinframe.processing.pictures.pixel_images import as_postscript, as_ppm, pixels
from spinframe.registry import hookimpl
from spinframe.tcl.runtime.script import RunningScript

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IMAGE_FORMATS = {"-ppm": as_ppm, "-ps": as_postscript}


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    return {"fplot2d": fplot2d, "2dplot": line_plot, "contourplot": contourplot, "3dplot": surface}


def fplot2d(script: RunningScript, data: str, file: str, format: str, scale: str = "1") -> None:
    if format not in _IMAGE_FORMATS:
        raise unknown("option", format, _IMAGE_FORMATS)
    image = pixels(script.signals[data], scale=script.number(scale, "the scale"))
    write_file(script.output_path(file), _IMAGE_FORMATS[format](image))


def line_plot(script: RunningScript, file: str, xlabel: str, ylabel: str, title: str = "") -> None:
    from spinframe.processing.pictures import column_plots

    figure = column_plots.line_plot(script.input_path(file), xlabel, ylabel, title)
    _save(script, figure, f"{file}.ps")


def contourplot(script: RunningScript, file: str, xlabel: str, ylabel: str) -> None:
    from spinframe.processing.pictures import column_plots

    _save(script, column_plots.contour_plot(script.input_path(file), xlabel, ylabel), f"{file}.ps")


def surface(script: RunningScript, file: str, xlabel: str, ylabel: str, zrange: str = "") -> None:
    from spinframe.processing.pictures import column_plots

    ends = [script.number(word, "each of zmin and zmax") for word in script.split(zrange)]
    if len(ends) not in (0, 2):
        raise InputError(f"the range must be {{zmin zmax}}, not '{zrange}'")
    limits = (ends[0], ends[1]) if ends else None
    figure = column_plots.surface_plot(script.input_path(file), xlabel, ylabel, limits)
    _save(script, figure, f"{file}-3d.ps")


def _save(script: RunningScript, figure: Figure, name: str) -> None:
    from spinframe.plotting import save_figure

    save_figure(figure, script.output_path(name))
    script.print(name)
