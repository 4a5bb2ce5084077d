"""Single-precision binary files for other programs: raw, gnuplot's matrix and RMN.

A signal goes out as 32-bit numbers, so about seven digits are kept. A raw file has the real and
then the imaginary parts of each row, and no axes, so it is read back only as `raw_fid` or
`raw_spectrum`.
"""

import os
import struct
from functools import partial

import numpy as np

from spinframe import Axis, Format, InputError, Signal, hookimpl
from spinframe.plugins.formats.column_reading import Domain, on_grid
from spinframe.plugins.formats.columns import row_positions, rows_of
from spinframe.plugins.formats.foreign import imported, require_length
from spinframe.plugins.formats.packing import single_precision

_RMN_TEXT_LENGTH = 512
_RMN_AXIS = struct.Struct("<i4d")


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    return {
        "raw": Format(encode=_encode_raw, decode=_refuse_raw),
        "raw_fid": Format(decode=partial(_decode_raw, domain="time")),
        "raw_spectrum": Format(decode=partial(_decode_raw, domain="frequency")),
        "gnuplot_matrix": Format(encode=_encode_gnuplot_matrix, decode=_decode_gnuplot_matrix),
        "rmn": Format(encode=_encode_rmn, decode=_decode_rmn, recognise=_is_rmn),
    }


def _encode_raw(signal: Signal, name: str) -> bytes:
    rows = rows_of(signal)
    if signal.direct.domain == "frequency" and not signal.is_2d:
        rows = rows[:, ::-1]
    return single_precision(np.hstack([rows.real, rows.imag])).tobytes()


def _refuse_raw(contents: bytes, name: str) -> Signal:
    raise InputError(
        "a raw file tells neither its type nor its axes; one row can be read as raw_fid or "
        "raw_spectrum"
    )


def _decode_raw(contents: bytes, name: str, *, domain: Domain) -> Signal:
    if not contents or len(contents) % 8:
        raise InputError(f"a raw file has 8 bytes for each point, but this has {len(contents)}")
    real, imaginary = np.frombuffer(contents, "<f4").reshape(2, -1)
    points = np.column_stack([real, imaginary]).view("<c8")[:: -1 if domain == "frequency" else 1]
    return imported(points, Axis("direct", len(points), domain))


def _encode_gnuplot_matrix(signal: Signal, name: str) -> bytes:
    first = np.append(signal.direct.size, signal.direct.values)
    others = np.column_stack([row_positions(signal), rows_of(signal).real])
    return single_precision(np.vstack([first, others])).tobytes()


def _decode_gnuplot_matrix(contents: bytes, name: str) -> Signal:
    numbers = np.frombuffer(contents, "<f4", len(contents) // 4)
    size = float(numbers[0]) if len(numbers) and np.isfinite(numbers).all() else 0.0
    if size < 1 or not size.is_integer():
        raise InputError("it is not a gnuplot matrix: finite numbers, the first of them np")
    row_bytes = 4 * (int(size) + 1)
    require_length("the file", len(contents), max(-(-len(contents) // row_bytes), 2) * row_bytes)
    matrix = numbers.reshape(-1, int(size) + 1).astype(float)
    return on_grid(matrix[1:, 1:], [matrix[1:, 0], matrix[0, 1:]], None)


def _encode_rmn(signal: Signal, name: str) -> bytes:
    rows = rows_of(signal)
    axes = [signal.direct, signal.indirect] if signal.indirect.size else [signal.direct]
    domain = b"s" if signal.direct.domain == "frequency" else b"f"
    wrapped = np.ascontiguousarray(np.hstack([rows, rows[:, :1]]))
    return b"".join(
        [
            bytes([2 * len(axes)]),
            *map(_rmn_axis, axes),
            os.fsencode(name)[: _RMN_TEXT_LENGTH - 1].ljust(_RMN_TEXT_LENGTH, b"\0"),
            (domain * len(axes)).ljust(_RMN_TEXT_LENGTH, b"\0"),
            single_precision(wrapped.view(float)).tobytes(),
        ]
    )


def _rmn_axis(axis: Axis) -> bytes:
    if not axis.width:
        raise InputError(f"an RMN file needs the {axis.name} spectral width, but it is 0")
    return _RMN_AXIS.pack(axis.size, 1 / axis.width, 0, axis.carrier / 1e6, axis.reference)


def _rmn_type(contents: bytes) -> bytes:
    """Return the letter for FID or spectrum from where an RMN file has it."""
    at = 1 + contents[0] // 2 * _RMN_AXIS.size + _RMN_TEXT_LENGTH
    return contents[at : at + 1]


def _is_rmn(contents: bytes) -> bool:
    return contents[:1] in (b"\2", b"\4") and _rmn_type(contents) in (b"f", b"s")


def _decode_rmn(contents: bytes, name: str) -> Signal:
    if not _is_rmn(contents):
        raise InputError("it does not begin with the header of an RMN file")
    is_fid, axes = _rmn_type(contents) == b"f", []
    for at, key in enumerate(("direct", "indirect")[: contents[0] // 2]):
        size, *numbers = _RMN_AXIS.unpack_from(contents, 1 + at * _RMN_AXIS.size)
        dwell, _, megahertz, reference = numbers
        if size < 1 or not dwell > 0 or not np.isfinite(numbers).all():
            raise InputError(f"its {key} axis is damaged: {size} points, {dwell:g} s apart")
        axes.append(Axis(key, size, "time", 1 / dwell, reference, 1e6 * megahertz))
    if not is_fid:
        # As in a SIMP file, nothing tells whether the columns are spectra too.
        axes = [axes[0].replace(domain="frequency"), *(a.replace(domain="index") for a in axes[1:])]
    start, rows = (
        1 + len(axes) * _RMN_AXIS.size + 2 * _RMN_TEXT_LENGTH,
        axes[-1].size if axes[1:] else 1,
    )
    require_length("the file", len(contents), start + 8 * rows * (axes[0].size + 1))
    points = np.frombuffer(contents[start:], "<c8").reshape(rows, -1)
    return imported(points[:, :-1], *axes[::-1])
