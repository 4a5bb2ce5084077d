"""Processing: functions of signals and of pulse shapes. None changes its arguments.

Times are in seconds, frequencies in Hz and phases in degrees.
"""

from spinframe.processing.arithmetic import add, magnitude, reverse, scale, split, subtract, zero
from spinframe.processing.comparing import best_scale, misfit, rms_difference
from spinframe.processing.fourier import fft, fft_2d, phase, transpose, zero_fill
from spinframe.processing.shape_files import export_shape, read_shape, write_shape
from spinframe.processing.shapes import (
    conjugate_shape,
    join_shapes,
    random_shape,
    reverse_shape,
    roll_shape,
    rotate_shape,
    shape_energy,
    shape_to_signal,
)
from spinframe.processing.windows import broaden, broaden_indirect

__all__ = [
    "add",
    "best_scale",
    "broaden",
    "broaden_indirect",
    "conjugate_shape",
    "export_shape",
    "fft",
    "fft_2d",
    "join_shapes",
    "magnitude",
    "misfit",
    "phase",
    "random_shape",
    "read_shape",
    "reverse",
    "reverse_shape",
    "rms_difference",
    "roll_shape",
    "rotate_shape",
    "scale",
    "shape_energy",
    "shape_to_signal",
    "split",
    "subtract",
    "transpose",
    "write_shape",
    "zero",
    "zero_fill",
]
