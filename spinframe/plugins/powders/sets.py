"""The orientation sets by name: what `crystal_file` and `Powder` may ask for.

`repN` and `zcwN` cover the sphere, `hemiN` half of it, and `repoct41` and `LEBoct31` an octant.
`bcrN` is a scan of β, and `alpha0beta0` and `alpha0beta90` are single crystals. Each name leads to
a function that makes the `Orientations` when they are first needed.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

import spinframe as sf
from spinframe.plugins.powders.octant import leboct31, repoct41
from spinframe.plugins.powders.repulsion import TABULATED_SIZES, repulsion
from spinframe.plugins.powders.zcw import GENERATORS, zcw

_SCAN_SIZES = (10, 20, 30, 40, 50, 80, 100, 200, 400)

# A fit asks for the same set thousands of times.
_zcw = lru_cache(maxsize=8)(zcw)


@sf.hookimpl
def spinframe_orientation_sets() -> dict[str, Callable[..., sf.Orientations]]:
    return {
        "alpha0beta0": lambda: sf.Orientations([0, 0]),
        "alpha0beta90": lambda: sf.Orientations([0, 90]),
        **{f"zcw{size}": partial(_zcw, size) for size in GENERATORS},
        "zcwN": _zcw,
        **{f"rep{size}": partial(_repulsion, size) for size in TABULATED_SIZES},
        "repN": _repulsion,
        "hemiN": _hemisphere,
        **{f"bcr{size}": partial(_beta_scan, size) for size in _SCAN_SIZES},
        "repoct41": lambda: _from_rows(repoct41()),
        "LEBoct31": lambda: _from_rows(leboct31()),
    }


@lru_cache(maxsize=8)
def _repulsion(size: int) -> sf.Orientations:
    return _from_rows(repulsion(size))


@lru_cache(maxsize=8)
def _hemisphere(size: int) -> sf.Orientations:
    """Return a spiral with the golden angle between its points, each with the same area."""
    numbers = np.arange(size)
    beta = np.degrees(np.arccos(1 - (numbers + 0.5) / size))
    return sf.Orientations(np.column_stack([180 * (3 - 5**0.5) * numbers % 360, beta]))


def _beta_scan(size: int) -> sf.Orientations:
    return sf.Orientations(np.column_stack([np.zeros(size), 180 * np.arange(1, size + 1) / size]))


def _from_rows(rows: sf.Array) -> sf.Orientations:
    return sf.Orientations(rows[:, :2], rows[:, 2])
