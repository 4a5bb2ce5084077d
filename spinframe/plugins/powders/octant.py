"""Orientation sets on the octant 0 <= alpha, beta <= 90, for signals with D2h symmetry.

They serve only if all eight octants give the same signal, as in a static sample whose tensors all
lie along the crystal's axes. Out go rows of alpha, beta and weight, from stored tables. A Lebedev
rule sums spherical harmonics exactly up to some rank; for its use in NMR, see Edén and Levitt, J.
Magn. Reson. 132 (1998) 220.
"""

import numpy as np
from numpy.typing import NDArray

from spinframe.plugins.powders.repulsion import load_table


def repoct41() -> NDArray[np.float64]:
    """Return 41 evenly spread rows of alpha, beta (degrees) and weight."""
    return load_table("repoct41")


def leboct31() -> NDArray[np.float64]:
    """Return the octant of the 194-point Lebedev rule, which is exact up to rank 23."""
    return load_table("leboct31")
