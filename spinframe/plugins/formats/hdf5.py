"""spinframe's own format: an HDF5 file that holds all of a signal."""

import io

from spinframe import Format, InputError, Signal, hookimpl
from spinframe.plugins.formats.foreign import damaged

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    suffixes = (".h5", ".hdf5")
    return {"hdf5": Format(encode=_encode, decode=_decode, recognise=_is_hdf5, suffixes=suffixes)}


def _is_hdf5(contents: bytes) -> bool:
    return contents.startswith(_SIGNATURE)


def _encode(signal: Signal, name: str) -> bytes:
    import h5py

    from spinframe.plugins.formats.hdf5_layout import write_signal

    buffer = io.BytesIO()
    # Libraries back to HDF5 1.8 can open this, and its structure carries checksums.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        write_signal(file, signal)
    return buffer.getvalue()


def _decode(contents: bytes, name: str) -> Signal:
    if not _is_hdf5(contents):
        raise InputError("it is not an HDF5 file")
    import h5py

    from spinframe.plugins.formats.hdf5_layout import read_signal

    with damaged("the HDF5 file"), h5py.File(io.BytesIO(contents), "r") as file:
        return read_signal(file)
