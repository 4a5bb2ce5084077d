"""Single-precision binary files for other programs: raw, gnuplot's matrix and RMN."""

import os
import struct

import numpy as np

from spinframe import Axis, Format, InputError, Signal, hookimpl
from spinframe.plugins.formats.columns import row_positions, rows_of
from spinframe.plugins.formats.packing import single_precision

_RMN_TEXT_LENGTH = 512


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    return {
        "raw": Format(encode=_encode_raw),
        "gnuplot_matrix": Format(encode=_encode_gnuplot_matrix),
        "rmn": Format(encode=_encode_rmn),
    }


def _encode_raw(signal: Signal, name: str) -> bytes:
    rows = rows_of(signal)
    if signal.direct.domain == "frequency" and not signal.is_2d:
        rows = rows[:, ::-1]
    return single_precision(np.hstack([rows.real, rows.imag])).tobytes()


def _encode_gnuplot_matrix(signal: Signal, name: str) -> bytes:
    first = np.append(signal.direct.size, signal.direct.values)
    others = np.column_stack([row_positions(signal), rows_of(signal).real])
    return single_precision(np.vstack([first, others])).tobytes()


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
    return struct.pack("<i4d", axis.size, 1 / axis.width, 0, axis.carrier / 1e6, axis.reference)
