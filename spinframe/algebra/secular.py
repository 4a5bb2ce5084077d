"""A coupling I·T·S as spin operators, each times one element of T in the laboratory frame.

With the isotropic value a, the traceless elements t of `LabTensor` and the vector d of rank 1,

    I·T·S = a I·S + t0 (3 IzSz - I·S)/2 + Re t1 (IxSz + IzSx) - Im t1 (IySz + IzSy)
            + Re t2 (IxSx - IySy) - Im t2 (IxSy + IySx) + d·(I × S).

Of each operator, only the secular part is kept: what conserves the total m of every species that
is in a rotating frame.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from spinframe.algebra.operators import Operator


@lru_cache(maxsize=1024)
def secular_operators(first: Any, second: Any) -> list[Operator | None]:
    """Return the nine operators of two `Spin`s in that order; without a second, S is e_z."""
    ix, iy, iz = first.x, first.y, first.z
    if second is None:
        spins = [first]
        sx, sy, sz = Operator.identity(0), Operator.identity(0), Operator.identity(1)
    else:
        spins = sorted({first, second}, key=lambda spin: spin.number)
        sx, sy, sz = second.x, second.y, second.z
    xz, zx, yz, zy, xy, yx = ix @ sz, iz @ sx, iy @ sz, iz @ sy, ix @ sy, iy @ sx
    scalar = ix @ sx + iy @ sy + iz @ sz
    symmetric = [(3 * iz @ sz - scalar) / 2, xz + zx, yz + zy, ix @ sx - iy @ sy, xy + yx]
    is_kept = np.ones((1, 1), dtype=bool)
    for name in {spin.species.name for spin in spins if not spin.in_laboratory}:
        total = sum((spin.z * (spin.species.name == name) for spin in spins), Operator({}))
        m = total.merged()[1].diagonal()
        is_kept = is_kept & (m[:, None] == m)
    found: list[Operator | None] = []
    for operator in scalar, *symmetric, yz - zy, zx - xz, xy - yx:
        support, matrix = operator.merged()
        matrix = np.where(is_kept & (np.abs(matrix) > 1e-13), matrix, 0)
        found.append(Operator({support: matrix}) if matrix.any() else None)
    return found
