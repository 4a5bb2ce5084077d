"""nmrglue, csdmpy and h5py find the right points and axes in our files, and we in theirs."""

import json
from pathlib import Path

import csdmpy
import h5py
import nmrglue as ng
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spinframe as sf
from spinframe import Axis, InputError, Origin, Signal, processing
from spinframe.plugins.formats.hdf5_layout import lay_out

T1 = Axis("indirect", 8, "time", 400, -30, 40e6, "15N")
T2 = Axis("direct", 16, "time", 800, 1000, nucleus="13C")
ORIGIN = Origin(proton_frequency=4e8, input_text="par {\n  np 16\n}\n")
# A line 250 Hz above the reference, and in 2D 100 Hz below the indirect one.
FID = Signal(np.exp((2j * np.pi * 250 - 90) * T2.values + 0.3j), [T2], ORIGIN)
PLANE = Signal(np.outer(np.exp(-2j * np.pi * 100 * T1.values), FID.data), [T1, T2], ORIGIN)
SPECTRUM, SPECTRUM_2D = processing.fft(FID), processing.fft_2d(PLANE, complex_columns=True)
MEGAHERTZ = FID.frequency_of(T2) / 1e6
SCAN = Axis("rf", 2, "scan", ticks=(5e3, 7e3), tick_unit="Hz")

# nmrglue leaves some of the files that it reads open.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture
def file(tmp_path):
    return str(tmp_path / "data")


def peak_of(header, data):
    place = np.unravel_index(np.abs(data).argmax(), data.shape)
    return [ng.pipe.make_uc(header, data, at).hz(index) for at, index in enumerate(place)]


@pytest.mark.parametrize("format", ["simp", "simp_double", "simp_packed", "xreim", "xyreim"])
@pytest.mark.parametrize("is_spectrum", [False, True])
def test_nmrglue_reads_simpsons_text(file, format, is_spectrum):
    line, plane = (SPECTRUM, SPECTRUM_2D) if is_spectrum else (FID, PLANE)
    for signal in {"xreim": [line], "xyreim": [plane]}.get(format, [line, plane]):
        signal.save(file, format)
        header, data = ng.simpson.read(file)
        assert_allclose(data.squeeze(), signal.data, rtol=1e-6, atol=1e-12)
        if format == "xreim":
            assert_allclose(header["units"], signal.direct.values, rtol=1e-6)
        elif format == "xyreim":
            assert_allclose(header["units"].ni_unit[:, 0], signal.indirect.values)
            assert_allclose(header["units"].np_unit[0], signal.direct.values)
        else:
            assert (header["NP"], header["SW"], header["REF"]) == (16, 800, "1000")


@pytest.mark.parametrize("signal", [FID, SPECTRUM, PLANE])
def test_nmrglue_reads_raw_files(file, signal):
    signal.save(file, "raw")
    data = ng.simpson.read(file, "RAWBIN", signal.data.ndim, 16, 8, spe=signal is SPECTRUM)[1]
    assert_allclose(data, signal.data, rtol=1e-6)


@pytest.mark.parametrize("signal", [SPECTRUM, SPECTRUM_2D, processing.resample(SPECTRUM, 11)])
def test_nmrpipe_spectra_have_our_frequencies(file, signal):
    signal.save(file, "nmrpipe")
    header, data = ng.pipe.read(file)
    assert_allclose(data, np.flip(signal.data), rtol=1e-6)
    universal = ng.pipe.guess_udic(header, data)
    for at, axis in enumerate(signal.axes):
        ppm = 1e6 * axis.values[::-1] / signal.frequency_of(axis)
        for units in ng.pipe.make_uc(header, data, at), ng.fileiobase.uc_from_udic(universal, at):
            assert_allclose(units.hz_scale(), axis.values[::-1], atol=1e-3)
            assert_allclose(units.ppm_scale(), ppm, atol=1e-5)


def test_nmrpipes_transform_agrees_with_ours(file):
    FID.save(file, "nmrpipe")
    header, data = ng.pipe.read(file)
    assert header["FDF2CAR"] == pytest.approx(1000 / MEGAHERTZ)
    data[0] /= 2
    header, data = ng.pipe_proc.ft(header, data)
    assert peak_of(header, data) == pytest.approx([1250])
    ng.pipe.write(file, header, data, overwrite=True)
    back = sf.read_signal(file)
    # The edge of the spectrum is the lowest point in ours, and the highest in NMRPipe's.
    assert_allclose(back.direct.values[:-1], SPECTRUM.direct.values[1:], atol=1e-3)
    assert_allclose(back.data[:-1], SPECTRUM.data[1:], rtol=1e-5)


@pytest.mark.parametrize("mode", ["states", "rance_kay"])
def test_nmrpipe_processes_hypercomplex_data(file, mode):
    angles = 2 * np.pi * -100 * T1.values
    pairs = [np.exp(-1j * angles), np.exp(1j * angles)]
    if mode == "states":
        pairs = [np.cos(angles), np.sin(angles)]
    rows = np.outer(np.transpose(pairs), FID.data)
    Signal(rows, [T1.replace(size=16), T2], ORIGIN).save(file, f"nmrpipe_{mode}")
    assert sf.read_signal(file).indirect.width == 400
    header, data = ng.pipe.read(file)
    for _ in range(2):
        header, data = ng.pipe_proc.tp(*ng.pipe_proc.di(*ng.pipe_proc.ft(header, data)))
    assert peak_of(header, data) == pytest.approx([-130, 1250])
    ng.pipe.write(file, header, data, overwrite=True)
    assert processing.maximum(sf.read_signal(file))[1] == pytest.approx((1250, -130))


def test_a_part_of_an_nmrpipe_spectrum_keeps_its_frequencies(file):
    SPECTRUM.save(file, "nmrpipe")
    header, data = ng.pipe_proc.ext(*ng.pipe_proc.di(*ng.pipe.read(file)), x1=2, xn=7)
    ng.pipe.write(file, header, data, overwrite=True)
    assert processing.maximum(sf.read_signal(file))[1] == pytest.approx((1250,))


@pytest.mark.parametrize("signal", [FID, PLANE, SPECTRUM_2D, processing.resample(SPECTRUM, 11)])
def test_csdmpy_finds_our_axes(file, signal):
    signal.save(f"{file}.csdf")
    dataset = csdmpy.load(f"{file}.csdf")
    assert_array_equal(dataset.y[0].components[0], signal.data)
    for dimension, axis in zip(dataset.x, signal.axes[::-1], strict=True):
        assert_allclose(dimension.coordinates.to_value(axis.unit), axis.values, atol=1e-12)
    if signal.direct.domain == "frequency":
        dataset.x[0].to("ppm", "nmr_frequency_ratio")
        assert_allclose(dataset.x[0].coordinates.value, signal.direct.values / MEGAHERTZ)


def test_csdmpys_transform_puts_the_line_where_ours_does(file):
    FID.save(file, "csdm")
    with open(file, "r+") as stream:
        csdmpy.loads(stream.read()).fft().save(f"{file}.csdf")
    back = processing.magnitude(sf.read_signal(f"{file}.csdf"))
    assert processing.maximum(back)[1] == pytest.approx((1250,))
    assert back.direct.carrier == pytest.approx(1e6 * MEGAHERTZ)


def test_a_csdm_spectrum_may_fall_and_have_other_units(file):
    dataset = csdmpy.as_csdm(np.array([1, 2, 3], np.float32))
    dataset.x[0] = csdmpy.LinearDimension(count=3, increment="-2 kHz", coordinates_offset="5 kHz")
    dataset.save(file)
    back = sf.read_signal(file)
    assert_allclose(back.direct.values, [1000, 3000, 5000])
    assert_array_equal(back.data, [3, 2, 1])


def read_csdm(file, *dimensions):
    points = list(range(3 ** len(dimensions)))
    variable = {"type": "internal", "quantity_type": "scalar", "numeric_type": "float32"}
    root = {"dimensions": dimensions, "dependent_variables": [variable | {"components": [points]}]}
    Path(file).write_text(json.dumps({"csdm": {"version": "1.0", **root}}))
    return sf.read_signal(file)


IN_PPM = {"type": "linear", "count": 3, "increment": "-2 ppm", "coordinates_offset": "5 ppm"}


@pytest.mark.parametrize(
    "dimension",
    [
        IN_PPM,
        {"type": "monotonic", "coordinates": ["5 ppm", "3 ppm", "1 ppm"]},
        {"type": "monotonic", "coordinates": ["0.5 kHz", "300 Hz", "100 Hz"]},
    ],
)
def test_csdm_axes_in_ppm_or_listed(file, dimension):
    plane = read_csdm(file, *[dimension | {"origin_offset": "100 MHz"}] * 2)
    assert_array_equal(plane.data.ravel(), range(8, -1, -1))
    for axis in plane.axes:
        assert (axis.domain, axis.carrier) == ("frequency", 1e8)
        assert_allclose(axis.values, [100, 300, 500])


def test_listed_csdm_times(file):
    even, uneven = ({"type": "monotonic", "coordinates": ["0 s", "1 ms", f"{k} ms"]} for k in "25")
    series = read_csdm(file, even, uneven)
    assert (series.axes[0].domain, series.direct.width) == ("scan", pytest.approx(1000))
    with pytest.raises(InputError, match="must be evenly spaced"):
        read_csdm(file, uneven)


def test_ppm_without_a_frequency_never_become_hertz(file):
    with pytest.warns(sf.SpinframeWarning, match="a scan in ppm"):
        scan = read_csdm(file, IN_PPM)
    assert (scan.axes[0].ticks, scan.axes[0].unit) == ((5, 3, 1), "ppm")


def test_plain_h5py_finds_the_documented_layout(file):
    Signal([SPECTRUM.data] * 2, [SCAN, SPECTRUM.direct], ORIGIN).save(file, "hdf5")
    with h5py.File(file) as h5:
        assert dict(h5.attrs) == {
            "format": "spinframe",
            "format_version": 1,
            "nucleus": "13C",
            "proton_frequency": 4e8,
            "magnetic_field": pytest.approx(9.3946, abs=1e-4),
        }
        assert h5["input"].asstr()[()] == ORIGIN.input_text
        assert dict(h5["versions"].asstr()[()])["spinframe"] == sf.__version__
        assert_array_equal(h5["signal"][1], SPECTRUM.data)
        for dimension, axis in zip(h5["signal"].dims, [SCAN, SPECTRUM.direct], strict=True):
            assert (dimension.label, dimension[0].attrs["units"]) == (axis.name, "Hz")
            assert_array_equal(dimension[axis.name], axis.values)


def test_hdf5_names_the_plugins(file, plugin):
    plugin(functions={})
    FID.save(file, "hdf5")
    assert dict(sf.read_signal(file).origin.software)["test_plugin_0"] == "unknown"


def test_rows_can_be_added_to_an_open_file(file):
    with h5py.File(file, "w") as h5:
        lay_out(h5, FID, [SCAN])[0] = FID.data
    back = sf.read_signal(file)
    assert back.axes == (SCAN, T2)
    assert_array_equal(back.data[0], FID.data)
    assert np.isnan(back.data[1]).all()


def hollow(h5, **layout):
    axes = h5["signal"].attrs["axes"]
    del h5["signal"]
    h5.create_dataset("signal", (2**40,), complex, **layout).attrs["axes"] = axes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h5: h5.attrs.modify("format_version", 2), "version is 2, .* up to 1"),
        (lambda h5: h5.attrs.pop("format"), "HDF5 file, but not one"),
        (lambda h5: h5.pop("axes"), "damaged"),
        (hollow, "values are missing"),
        (lambda h5: hollow(h5, chunks=(16,)), "values are missing"),
    ],
)
def test_an_hdf5_file_that_is_not_ours_to_read(file, change, message):
    FID.save(file, "hdf5")
    with h5py.File(file, "r+") as h5:
        change(h5)
    with pytest.raises(InputError, match=message):
        sf.read_signal(file)
