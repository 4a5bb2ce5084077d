"""Images of 2D data with one pixel for each point, for `fplot2d`.

Positive real parts are red and negative ones blue, on black; the brightness rises as the square
root of the size. Out go the bytes of a PPM or PostScript file.
"""

import textwrap

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import finite
from spinframe.model.signal import Signal
from spinframe.processing.checks import matrix_of

# In PostScript points; it fits on A4 and on Letter.
_SIDE, _MARGIN = 500, 50


def pixels(signal: Signal, *, scale: float = 1.0) -> Array:
    """Return red, green and blue bytes, with one column of pixels for each row of the signal.

    Positive real parts y are red and negative ones blue, on black. With M the largest |y|, the
    level is min(255, ⌊√(65536 scale |y|/√M)⌋).
    """
    real = matrix_of(signal).real.T
    gain = 65536 * finite(scale, "the scale", at_least=0) / (np.sqrt(np.abs(real).max()) or 1.0)
    levels = np.minimum(255, np.sqrt(gain * np.abs(real))).astype(np.uint8)
    return np.stack([levels * (real > 0), np.zeros_like(levels), levels * (real < 0)], axis=-1)


def as_ppm(image: Array) -> bytes:
    """Return a binary PPM file."""
    height, width, _ = image.shape
    return f"P6\n{width} {height}\n255\n".encode() + image.tobytes()


def as_postscript(image: Array) -> bytes:
    """Return an encapsulated PostScript file, with the image stretched to a square."""
    height, width, _ = image.shape
    return (
        textwrap.dedent(f"""\
            %!PS-Adobe-3.0 EPSF-3.0
            %%Creator: spinframe
            %%BoundingBox: {_MARGIN} {_MARGIN} {_MARGIN + _SIDE} {_MARGIN + _SIDE}
            %%EndComments
            save {_MARGIN} {_MARGIN} translate {_SIDE} {_SIDE} scale
            /pixel 3 string def
            {width} {height} 8 [{width} 0 0 -{height} 0 {height}]
            {{currentfile pixel readhexstring pop}} false 3 colorimage
            """)
        + image.tobytes().hex("\n", -36)
        + "\nrestore showpage\n%%EOF\n"
    ).encode()
