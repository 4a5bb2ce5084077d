"""The magnetic isotopes, as kinds of spin."""

import spinframe as sf
from spinframe.plugins.isotope_table import ISOTOPES


@sf.hookimpl
def spinframe_species() -> dict[str, sf.Species]:
    kinds = (sf.Species(f"{mass}{symbol}", s, gamma * 1e7) for mass, symbol, s, gamma in ISOTOPES)
    return {kind.name: kind for kind in kinds}
