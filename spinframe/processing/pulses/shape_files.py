"""Shape files: two columns of text, and the forms that spectrometers read.

A plain file has an amplitude in Hz and a phase in degrees on each line. Those of Bruker and Varian
hold amplitudes as shares of a full scale (100 % or 1023), which must be given in Hz to read one as
a `Shape`.
"""

import os
import time
from pathlib import Path

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, finite, unknown, warn
from spinframe.files import PathLike, Table, read_bytes, write_file
from spinframe.files.waveforms import waveform_in
from spinframe.model.shape import Shape
from spinframe.processing.pulses.shapes import wrapped


def read_shape(path: PathLike, *, full_scale: float | None = None) -> Shape:
    """Read lines of an amplitude in Hz and a phase in degrees; what follows them is ignored.

    A Bruker or Varian shape needs `full_scale`, the amplitude in Hz of its 100 % or 1023.
    """
    contents, name = read_bytes(path), os.fspath(path)
    waveform = waveform_in(contents, name, is_expected=full_scale is not None)
    if full_scale is None and waveform is None:
        return Shape(*Table(contents, name, columns=2).columns("amplitude", "phase"))
    if waveform is None:
        message = "a full scale is for Bruker and Varian shapes, but this has amplitudes in Hz"
        raise InputError(message, location=name)
    if full_scale is None:
        raise InputError(
            f"this is a {waveform.maker} shape, whose amplitudes are relative; give its full "
            "scale in Hz (load_shape FILE FULL_SCALE, or full_scale=)",
            location=name,
        )
    return Shape(waveform.percent * _checked_scale(full_scale) / 100, waveform.phase)


def write_shape(shape: Shape, path: PathLike) -> None:
    """Write one line of amplitude and phase for each element, with 15 significant digits."""
    write_file(path, _lines("{:.15g} {:.15g}\n", shape.amplitude, shape.phase))


def export_shape(
    shape: Shape, path: PathLike, spectrometer: str, *, full_scale: float | None = None
) -> None:
    """Write a shape for a "bruker" (JCAMP-DX) or "varian" spectrometer.

    `full_scale` is the amplitude in Hz that becomes 100 % or 1023; by default the largest.
    """
    writers = {"bruker": _bruker, "varian": _varian}
    if spectrometer not in writers:
        raise unknown("spectrometer", spectrometer, writers)
    scale = _checked_scale(float(shape.amplitude.max()) if full_scale is None else full_scale)
    levels = shape.amplitude / scale
    if levels.min() < 0 or levels.max() > 1 + 1e-6:
        warn(
            f"the amplitudes in '{Path(path).name}' reach from {levels.min():.1%} to "
            f"{levels.max():.1%} of full scale; a spectrometer expects 0 to 100%"
        )
    write_file(path, writers[spectrometer](levels, wrapped(shape.phase), Path(path).name))


def _checked_scale(full_scale: float) -> float:
    if not (scale := finite(full_scale, "the full scale")) > 0:
        raise InputError(f"the amplitude of full scale must be positive, not {scale:g}")
    return scale


def _bruker(levels: Array, phases: Array, name: str) -> str:
    header = {
        "TITLE": name,
        "USAGE": "shaped pulse",
        "JCAMP-DX": "5.00 $$ Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "ORIGIN": "spinframe",
        "DATE": time.strftime("%Y/%m/%d"),
        "TIME": time.strftime("%H:%M:%S"),
        "MINX": f"{0:e}",
        "MAXX": f"{100:e}",
        "MINY": f"{0:e}",
        "MAXY": f"{360:e}",
        "$SHAPE_EXMODE": "None",
        "$SHAPE_TOTROT": f"{0:e}",
        "$SHAPE_BWFAC": f"{0:e}",
        "$SHAPE_INTEGFAC": f"{0:e}",
        "$SHAPE_MODE": 1,
        "NPOINTS": len(levels),
        "XYPOINTS": "(XY..XY)",
    }
    labels = "".join(f"##{label}= {value}\n" for label, value in header.items())
    return labels + _lines("{:.6e}, {:.6e}\n", 100 * levels, phases) + "##END= \n"


def _varian(levels: Array, phases: Array, name: str) -> str:
    header = f"# {name}, written by spinframe\n# phase, amplitude (0 to 1023), relative duration\n"
    return header + _lines("{:7.1f} {:7.1f}     1.0\n", phases, np.floor(1023 * levels + 0.5))


def _lines(line: str, first: Array, second: Array) -> str:
    return "".join(map(line.format, first.tolist(), second.tolist()))
