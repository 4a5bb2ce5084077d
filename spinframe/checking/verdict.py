"""`Convergence`: the result of `converge`.

In come the errors that the search has estimated. Out goes a record of them, with the experiment
that reaches the tolerance. It prints as a table of every setting that was tried.
"""

from dataclasses import dataclass, field
from typing import Any

from spinframe.model.experiment import Experiment


@dataclass(frozen=True, repr=False)
class Convergence:
    """How far a signal is from its limit, relative to its largest point; `print` shows all of it.

    `errors` has the estimate for each setting that was varied, and `error` that for all together.
    `is_converged` says that every setting that matters was tried, and that they are within
    `tolerance`. `settings` are the changes that reach the tolerance, under their names in an input
    file (`maxdt` is in µs), and `experiment` has them; both are None if none were found.
    """

    is_converged: bool
    tolerance: float
    error: float
    errors: dict[str, float]
    settings: dict[str, Any] | None
    experiment: Experiment | None = field(compare=False)
    _lines: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join(self._lines)
