"""The slip that rf profiles and rf maps share: a factor that is written in percent.

Their numbers multiply the rf amplitude, and so lie near 1. A value of 20 or more gets a warning.
"""

import numpy as np
from numpy.typing import ArrayLike

import spinframe as sf


def warn_of_percent(factors: ArrayLike, what: str) -> None:
    """Warn of factors that no coil's field varies by. `what` names the profile, map or file."""
    if (largest := np.abs(factors).max()) >= 20:
        meant = "percent; 100 % is 1" if largest < 1000 else "an amplitude in Hz"
        sf.warn(f"{what} holds factors of the rf amplitude, and {largest:g} looks like {meant}")
