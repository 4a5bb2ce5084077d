"""Pictures of signals, shapes and files. Matplotlib is imported when the first is drawn."""

from spinframe.plotting.api import plot, preview
from spinframe.plotting.figures import BLUE, ORANGE, new_figure, save_figure

__all__ = ["BLUE", "ORANGE", "new_figure", "plot", "preview", "save_figure"]
