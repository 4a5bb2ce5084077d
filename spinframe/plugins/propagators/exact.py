"""The exact propagator: one matrix exponential for each time step."""

from collections.abc import Callable

import spinframe as sf


@sf.hookimpl
def spinframe_propagators() -> dict[str, Callable[[sf.Experiment], sf.Propagator]]:
    return {"exact": lambda experiment: ExactPropagator()}


class ExactPropagator(sf.Propagator):
    """Exponentiates each group of states that mix on its own; the other states only turn."""

    is_unitary = True
    is_exact = True

    def propagate(self, steps: sf.Steps, kernels: sf.Kernels) -> sf.MatrixEvolution:
        blocks = steps.blocks()
        if blocks and len(blocks[0][0]) == steps.dimension:
            return sf.MatrixEvolution(kernels.exponential_product(steps), kernels)
        xp = kernels.xp
        diagonal = sf.MatrixEvolution(xp.exp(-1j * xp.asarray(steps.diagonal_phases())), kernels)
        if not blocks:
            return diagonal
        matrix = diagonal.matrix()
        for states, block in blocks:
            matrix[:, states[:, None], states] = kernels.exponential_product(block)
        return sf.MatrixEvolution(matrix, kernels)
