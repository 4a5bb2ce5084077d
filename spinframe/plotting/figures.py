"""Making and saving figures.

They are made without pyplot, so they need no display and leave no global state. A figure is written
whole or not at all, in the format that the suffix of its file names.
"""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING

from spinframe.errors import unknown
from spinframe.files import PathLike, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Told apart with any kind of colour blindness.
BLUE, ORANGE = "#0072b2", "#d55e00"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9", "#808080")


def new_figure(width: float = 6.0, height: float = 3.8) -> Figure:
    """Return an empty figure; its size is in inches."""
    from spinframe.plotting.notebook import NotebookFigure

    return NotebookFigure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure, whole or not at all, in the format that the suffix names; PNG without."""
    import matplotlib

    kind = os.path.splitext(path)[1].lower().removeprefix(".") or "png"
    # These two need LaTeX, or write no picture file.
    known = [each for each in figure.canvas.get_supported_filetypes() if each not in ("pgf", "raw")]
    if kind not in known:
        raise unknown("picture format", kind, known)
    contents = io.BytesIO()
    # Journals refuse the Type 3 fonts that are the default.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(contents, format=kind, dpi=300)
    write_file(path, contents.getvalue())
