"""Array kernels for any backend to build on.

In come `sf.Steps`; out go propagators, gradients and summed lines, as `sf.Kernels` specifies. Both
classes are complete, and work on the arrays of any module `xp` that behaves like NumPy:
`ArrayKernels` diagonalises each step, and `SeriesKernels` needs only matrix products.

Only these two names are public. The modules here also hold what the built-in backends share.
"""

from typing import TYPE_CHECKING

from spinframe.backends.common.array import ArrayKernels

if TYPE_CHECKING:
    from spinframe.backends.common.series_kernels import SeriesKernels

__all__ = ["ArrayKernels", "SeriesKernels"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> type:
        # A small job needs no series, and should not wait for its coefficients.
        if name != "SeriesKernels":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from spinframe.backends.common.series_kernels import SeriesKernels

        return SeriesKernels
