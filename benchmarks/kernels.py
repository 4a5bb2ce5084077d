"""The flop rate of the step kernels, beside that of a large BLAS product, on one core.

    python benchmarks/kernels.py

The steps are real, with ‖H‖·t near 1.5. Only the kernel's matrix products count: of the seven
symmetric ones in the series the upper triangle, and one complex product. Assembling H and summing
the series take time too, and add nothing to the count.

Then one plain product of matrices in lanes is made in each of the ways to make a kernel.
"""

import time
from collections.abc import Callable

import numpy as np
from llvmlite import binding
from threadpoolctl import threadpool_limits

import spinframe as sf
from spinframe.backends.numpy import native
from spinframe.backends.numpy.compiled import CompiledKernels
from spinframe.backends.numpy.cpu import LANES
from spinframe.backends.numpy.emitted.writer import Doubles as Pointer
from spinframe.backends.numpy.emitted.writer import Value, Writer, module_of
from spinframe.backends.numpy.kernels.jit import Doubles, compiled
from spinframe.backends.numpy.kernels.vectors import load, multiply_add, splat, store
from spinframe.contracts.operators import SparseMatrix

MEMBERS, STEPS = 256, 200


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(9):
        started = time.thread_time()
        work()
        times.append(time.thread_time() - started)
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


def in_plain_numba(a: Doubles, out: Doubles, n: int, repeats: int) -> int:
    for _ in range(repeats):
        for row in range(n):
            for column in range(n):
                target = (row * n + column) * LANES
                for lane in range(LANES):
                    out[target + lane] = 0.0
                for k in range(n):
                    left, right = (row * n + k) * LANES, (k * n + column) * LANES
                    for lane in range(LANES):
                        out[target + lane] += a[left + lane] * a[right + lane]
    return 1


def with_llvm_in_numba(a: Doubles, out: Doubles, n: int, repeats: int) -> int:
    for _ in range(repeats):
        for row in range(n):
            for column in range(n):
                total = splat(0.0)
                for k in range(n):
                    total = multiply_add(load(a, row * n + k), load(a, k * n + column), total)
                store(out, row * n + column, total)
    return 1


def by_writer(w: Writer, a: Pointer, out: Pointer, n: Value, repeats: Value) -> None:
    for _ in w.range(0, repeats):
        for row in w.range(0, n):
            for column in w.range(0, n):
                total = w.zeros()
                for k in w.range(0, n):
                    total.value += a.vectors()[row * n + k] * a.vectors()[k * n + column]
                out.vectors()[row * n + column] = total.value


def compare_ways(size: int = 8, repeats: int = 20_000) -> None:
    a, out = (native.aligned(size * size * LANES).reshape(size, size, LANES) for _ in range(2))
    a[:] = np.random.default_rng(0).random(a.shape)
    # Numba's first compilation also sets Numba up.
    compiled(with_llvm_in_numba, cache=False)
    for source in in_plain_numba, with_llvm_in_numba, by_writer:
        started = time.thread_time()
        if source is by_writer:
            module, target = binding.parse_assembly(module_of(source, "f")), native._target()
            owner = binding.create_mcjit_compiler(native._optimised(module, target), target)
            owner.finalize_object()
            kernel = native.Kernel(owner.get_function_address("f"), owner)
        else:
            owner = compiled(source, cache=False)
            kernel = native.Kernel(owner.address, owner)
        compiling = time.thread_time() - started
        each = seconds(lambda kernel=kernel: kernel(a, out, size, repeats)) / (repeats * LANES)
        assert np.allclose(out, np.einsum("ikl,kjl->ijl", a, a))
        print(f"{source.__name__}: compiles in {compiling:.3f} s, {each * 1e9:.1f} ns a product")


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
    compare_ways()


if __name__ == "__main__":
    main()
