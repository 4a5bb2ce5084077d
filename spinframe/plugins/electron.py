"""The electron, as the kind of spin named "e".

It has S = 1/2 and the magnetogyric ratio of the free electron, 1.7609e11 rad/s/T, which the input
language counts as positive. A real g value enters as an offset, through `gtensor`.
"""

import spinframe as sf


@sf.hookimpl
def spinframe_species() -> dict[str, sf.Species]:
    # The input language counts its γ as positive, for every sign rule.
    return {"e": sf.Species("e", 0.5, 17608.59707877e7, is_nucleus=False)}
