"""A figure that a notebook shows even if pyplot was never imported.

IPython learns to display figures only from pyplot, which spinframe does without. This figure
renders itself when it is the value of a cell.
"""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A figure that IPython can display."""

    def _repr_png_(self) -> bytes:
        contents = io.BytesIO()
        self.savefig(contents, format="png", dpi=110)
        return contents.getvalue()
