"""The magnetic isotopes, as kinds of spin.

Each row of `isotope_table` becomes a `Species` with a name such as "13C", a spin quantum number,
and a magnetogyric ratio in rad/s/T.
"""

import spinframe as sf
from spinframe.plugins.isotope_table import ISOTOPES


@sf.hookimpl
def spinframe_species() -> dict[str, sf.Species]:
    kinds = (sf.Species(f"{mass}{symbol}", s, gamma * 1e7) for mass, symbol, s, gamma in ISOTOPES)
    return {kind.name: kind for kind in kinds}
