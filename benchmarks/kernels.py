"""The flop rate of the step kernels, beside that of a large BLAS product, on one core.

    python benchmarks/kernels.py

The steps are real, with ‖H‖·t near 1.5. Only the kernel's matrix products count: of the seven
symmetric ones in the series the upper triangle, and one complex product. Assembling H and summing
the series take time too, and add nothing to the count.
"""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import spinframe as sf
from spinframe.backends.numpy.compiled import CompiledKernels
from spinframe.contracts.operators import SparseMatrix

MEMBERS, STEPS = 256, 200


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(9):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def steps_of(size: int) -> sf.Steps:
    random = np.random.default_rng(0)
    matrices = random.normal(size=(2, size, size))
    matrices += matrices.mT
    matrices -= np.trace(matrices, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
    matrices *= np.array([1.4, 0.1])[:, None, None] / np.linalg.norm(matrices, 2, (1, 2), True)
    return sf.Steps(
        durations=np.ones(STEPS),
        operators=sf.OperatorSet(size, tuple(map(SparseMatrix.from_dense, matrices + 0j))),
        times=np.column_stack([np.ones(STEPS), random.uniform(-1, 1, STEPS)]),
        members=random.uniform(0.95, 1, (2, MEMBERS)),
        time_of=np.arange(2),
        operator_of=np.arange(2),
        rf=np.zeros((1, STEPS, 0)),
        variant=np.zeros(MEMBERS, dtype=int),
    )


def main() -> None:
    large, kernels = np.random.default_rng(0).random((1500, 1500)), CompiledKernels()
    with threadpool_limits(1):
        blas = 2 * len(large) ** 3 / seconds(lambda: large @ large)
    print(f"BLAS: {blas / 1e9:.1f} GFlop/s")
    for size in (4, 16):
        steps = steps_of(size)
        each = seconds(lambda steps=steps: kernels.exponential_product(steps)) / (MEMBERS * STEPS)
        rate = (7 * size**2 * (size + 1) + 8 * size**3) / each
        print(f"{size} x {size}: {each * 1e6:.3f} us a step, {rate / 1e9:.1f}, {rate / blas:.0%}")


if __name__ == "__main__":
    main()
