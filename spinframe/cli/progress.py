"""A progress bar for the simulations that take long.

A simulation reports to it how much of its work is done. It appears on standard error after a second
and goes at the end, so that a quick run and a script's own output stay clean.
"""

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BEFORE_SHOWING = 1.0


class ProgressBar:
    """Appears on standard error once a simulation has run for a second, and goes when it ends."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._started = 0.0

    def __call__(self, done: int, total: int) -> None:
        if done == 0:
            self._started = time.monotonic()
        elif done == total:
            self.close()
        elif (elapsed := time.monotonic() - self._started) > _SECONDS_BEFORE_SHOWING:
            self._bar = self._bar or _started_bar(total)
            minutes, seconds = divmod(round(elapsed * (total - done) / done), 60)
            self._bar.update(self._bar.task_ids[0], completed=done, left=f"{minutes}:{seconds:02}")

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _started_bar(total: int) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = "simulating", BarColumn(), TaskProgressColumn(), "{task.fields[left]} left"
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("", total=total, left="?")
    bar.start()
    return bar
