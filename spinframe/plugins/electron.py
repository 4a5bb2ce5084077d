"""The electron, as a kind of spin."""

import spinframe as sf


@sf.hookimpl
def spinframe_species() -> dict[str, sf.Species]:
    # The input language counts its γ as positive, for every sign rule.
    return {"e": sf.Species("e", 0.5, 17608.59707877e7, is_nucleus=False)}
