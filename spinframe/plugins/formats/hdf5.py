"""spinframe's own format: an HDF5 file that holds all of a signal.

It keeps the points in full precision, every axis with its unit, and where the signal came from. A
scan is written as such a file with room for all its points, which are filled in as they come.
`hdf5_layout` says where each part lies.
"""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from spinframe import Array, Axis, Format, InputError, Signal, hookimpl
from spinframe.plugins.formats.foreign import damaged

_WHOLE = b"\x89HDF\r\n\x1a\n"
# A scan's file begins with one of the others until it is whole, so that no program reads it as
# data: one while its structure is made, and one while it is filled.
SIGNATURES = _WHOLE, b"\x89SFscan0", b"\x89SFscan1"
# Libraries back to HDF5 1.8 can open this, and its structure carries checksums.
_LIBRARIES = "v108", "v108"


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    suffixes = (".h5", ".hdf5")
    return {"hdf5": Format(encode=_encode, decode=_decode, recognise=_is_hdf5, suffixes=suffixes)}


def _is_hdf5(contents: bytes) -> bool:
    return contents.startswith(SIGNATURES)


def _encode(signal: Signal, name: str) -> bytes:
    import h5py

    from spinframe.plugins.formats.hdf5_layout import write_signal

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=_LIBRARIES) as file:
        write_signal(file, signal)
    return buffer.getvalue()


def _decode(contents: bytes, name: str) -> Signal:
    if not _is_hdf5(contents):
        raise InputError("it is not an HDF5 file")
    if not contents.startswith(_WHOLE):
        raise InputError("it is an unfinished scan; the command that began it will finish it")
    import h5py

    from spinframe.plugins.formats.hdf5_layout import read_signal

    with damaged("the HDF5 file"), h5py.File(io.BytesIO(contents), "r") as file:
        return read_signal(file)


def empty_scan(
    like: Signal,
    axes: Iterable[Axis],
    table: Mapping[str, tuple[Array, str]],
    varying: Iterable[str],
) -> tuple[bytes, int, int]:
    """Return how the file of a scan begins, and the offsets of `signal` and of `varying`.

    Both are plain little-endian arrays, so they can be filled in without the library, whose own
    writing does not survive a kill or a full disk. `table` has the values and unit of each column.
    """
    import h5py

    from spinframe.plugins.formats.hdf5_layout import lay_out

    class Unfilled(h5py.File):  # type: ignore[misc]
        def create_dataset(self, *given: Any, fillvalue: Any = None, **named: Any) -> Any:
            return super().create_dataset(*given, **named)

    buffer, axes, names = io.BytesIO(), tuple(axes), list(varying)
    with Unfilled(buffer, "w", libver=_LIBRARIES) as file:
        points = lay_out(file, like, axes)
        for name, (values, unit) in table.items():
            file.create_dataset(f"table/{name}", data=values, dtype="<f8").attrs["units"] = unit
        if names:
            shape = tuple(axis.size for axis in axes)
            settings = file.create_dataset("varying", shape, [(name, "<f8") for name in names])
            settings[...] = np.zeros(shape, settings.dtype)
        # Room is given at the first write. It comes last, so the buffer never has to span it.
        file.flush()
        points[(0,) * points.ndim] = 0
        offsets = points.id.get_offset(), settings.id.get_offset() if names else 0
    return buffer.getvalue(), *offsets
