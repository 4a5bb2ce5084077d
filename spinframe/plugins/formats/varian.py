"""The folders of Varian and Agilent spectrometers (fid and procpar), through nmrglue."""

import io
import struct
from pathlib import Path

from spinframe import Array, Axis, Format, InputError, Signal, decode_text, hookimpl
from spinframe.plugins.formats.foreign import (
    Parameters,
    damaged,
    imported,
    isotope_in,
    require_length,
)

_FILE_HEADER = struct.Struct(">6l2hl")
_BLOCK_HEADER_BYTES = 28
# The parameter that names the nucleus of each channel, by that of its frequency.
_NUCLEI = {"sfrq": "tn", "dfrq": "dn", "dfrq2": "dn2", "dfrq3": "dn3"}


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    return {"varian": Format(read_folder=_read, recognise_folder=_is_varian)}


def _is_varian(folder: Path) -> bool:
    return (folder / "procpar").is_file()


def _read(folder: Path) -> Signal:
    lists = _procpar(folder / "procpar")
    procpar = Parameters("procpar", {key: values[0] for key, values in lists.items() if values})
    # Varian's receivers turn the other way.
    traces = _traces(folder / "fid").conj()
    if 2 * traces.shape[1] != procpar.size("np"):
        raise procpar.fault("np", f"{2 * traces.shape[1]}, as in fid")
    direct = _axis("direct", traces.shape[1], procpar, "", "sfrq")
    if len(traces) == 1:
        return imported(traces, direct)
    return imported(traces, _outer_axis(len(traces), procpar, lists), direct)


def _procpar(path: Path) -> dict[str, list[str]]:
    from nmrglue.fileio import varian

    contents = decode_text(path.read_bytes()).rstrip().encode()
    stream, lists = io.BytesIO(contents), {}
    with damaged("procpar"):
        while stream.tell() < len(contents):
            parameter = varian.get_parameter(stream)
            lists[parameter["name"]] = parameter["values"]
    return lists


def _traces(path: Path) -> Array:
    from nmrglue.fileio import varian

    with path.open("rb") as file:
        start = file.read(_FILE_HEADER.size)
        if len(start) < _FILE_HEADER.size:
            raise InputError(f"fid is cut short: it has only {len(start)} bytes")
        header = varian.fileheader2dic(_FILE_HEADER.unpack(start))
        blocks, traces, length = header["nblocks"], header["ntraces"], header["np"]
        headers, kind = header["nbheaders"], varian.find_dtype(header)
        if min(blocks, traces, length) < 1 or length % 2 or header["ebytes"] != kind.itemsize:
            raise InputError("fid does not begin with the header of a Varian data file")
        block_bytes = headers * _BLOCK_HEADER_BYTES + traces * length * kind.itemsize
        require_length("fid", path.stat().st_size, _FILE_HEADER.size + blocks * block_bytes)
        with damaged("fid"):
            numbers = varian.get_nblocks(file, blocks, traces * length, headers, kind, False)
    return numbers.astype(float).reshape(-1, length).view(complex)


def _axis(name: str, size: int, procpar: Parameters, suffix: str, channel: str) -> Axis:
    width = procpar.positive(f"sw{suffix}")
    # The line that lies rfl above the low edge of the spectrum has the frequency rfp.
    reference = width / 2 - procpar.number(f"rfl{suffix}", width / 2)
    reference += procpar.number(f"rfp{suffix}", 0)
    transmitter = 1e6 * procpar.number(channel, 0)
    nucleus = isotope_in(procpar.text(_NUCLEI.get(channel, "")))
    zero = transmitter - reference if transmitter else 0.0
    return Axis(name, size, "time", width, reference, zero, nucleus)


def _outer_axis(size: int, procpar: Parameters, lists: dict[str, list[str]]) -> Axis:
    """Return the indirect axis of a 2D experiment, or else the scan of an arrayed one."""
    arrayed, increments = procpar.text("array"), max(procpar.number("ni", 1), 1)
    values = lists.get(arrayed, [])
    if increments > 1 and arrayed in ("", "phase") and size == increments * max(len(values), 1):
        return _axis("indirect", size, procpar, "1", procpar.text("refsource1") or "sfrq")
    if len(values) == size:
        try:
            return Axis(arrayed, size, "scan", ticks=tuple(map(float, values)))
        except ValueError:
            pass
    return Axis("trace", size, "scan", ticks=tuple(map(float, range(size))))
