"""Measuring, resampling and editing spectra, against closed formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spinframe import Axis, InputError, Signal, processing
from spinframe.processing import Peak, Peak2D


def spectrum(points, reference=0.0):
    """Return a spectrum whose points are 1 Hz apart."""
    return Signal(points, [Axis("direct", len(points), "frequency", len(points), reference)])


def test_the_measures_of_a_fit():
    f, g = spectrum([1, 2j, 3, 4]), spectrum([2, 4j, 6, 0])
    assert processing.misfit(f, g) == pytest.approx(1000 * 30 / 142)
    assert processing.misfit(f, g, ranges=[(-2, 0)]) == pytest.approx(1000 / 9)
    assert processing.best_scale(f, g, part="imaginary") == pytest.approx(2)
    assert processing.rms_difference(f, g, part="real") == pytest.approx(np.sqrt(26 / 4))


def test_an_integral_uses_the_width_given():
    signal = spectrum(np.arange(8))
    assert processing.integral(signal, -1, 1) == 2 * 4
    assert processing.integral(signal, 2, 12) == 10 * 6.5
    assert processing.integral(signal, 0.1, 0.2) == 0


def test_peaks_need_their_steps_and_their_threshold():
    signal = spectrum([0, 1, 4, 3, 2, 5, 1, 2, 10, 6, 6, 0], reference=6)
    assert processing.find_peaks(signal) == [(2, 4), (5, 5), (8, 10)]
    assert processing.find_peaks(signal, steps=2) == [(2, 4), (8, 10)]
    assert processing.find_peaks(signal, threshold=0.35) == [(8, 10)]
    assert processing.find_peaks(signal, within=(2, 8)) == [(2, 4), (5, 5)]


def test_extracted_points_keep_their_frequencies():
    signal = spectrum(np.arange(16) - 3.0, reference=5)
    part = processing.extract(signal, 6.2, -0.9)
    assert_allclose(part.direct.values, np.arange(-1, 6))
    assert_allclose(part.data, part.direct.values)


@pytest.mark.parametrize("domain", ["time", "frequency"])
@pytest.mark.parametrize("size", [5, 31])
def test_resampling_is_exact_for_a_cubic_up_to_the_ends(domain, size):
    cubic, axis = np.polynomial.Polynomial([1j, -2, 0.5, 0.3j]), Axis("direct", 9, domain, 4, 1)
    new = processing.resample(Signal(cubic(axis.values), [axis]), size)
    assert_allclose(new.data, cubic(new.direct.values), atol=1e-12)


def test_sidebands_gather_their_neighbours():
    assert_allclose(processing.sideband_sums(spectrum(np.ones(16)), 4).data, [2, 4, 4, 4])


def test_a_diagonal_plane_has_the_middle_point_on_its_diagonal():
    assert_allclose(processing.spread(spectrum([0, 0, 1, 0]), "diagonal").data, np.eye(4))


@pytest.mark.parametrize("gaussian", [0, 0.3, 1])
def test_added_peaks_have_their_height_and_width(gaussian):
    peaks = [Peak(2, -3, 4, gaussian), Peak(50, 1, 100)]
    line = processing.add_peaks(spectrum(np.full(16, 1j)), peaks)
    assert_allclose(line.data[[8, 10, 12]], [1.5, 3, 1.5])
    empty = processing.spread(spectrum(np.zeros(16)), "vertical")
    plane = processing.add_peaks_2d(empty, [Peak2D(2, -1, 3, 4, 2, gaussian)]).data
    assert_allclose([plane[7, 10], plane[8, 10], plane[7, 12]], [3, 1.5, 1.5])


@pytest.mark.parametrize(
    ("corners", "expected"),
    [
        ((0, -2, -1), [1, 1, 0, 0]),
        ((0, 0, 2), [0, 0, 1.5, 0.5]),
        ((1, 3, 3), [1.5, 0, 0, 0.5]),
        ((0.2, 0.3, 0.4), [0, 0, 2, 0]),
        ((-3, -3, -3), [0, 0, 0, 2]),
    ],
)
def test_a_triangle_keeps_its_weight(corners, expected):
    assert_allclose(processing.add_triangle(spectrum(np.zeros(4)), corners, 2).data, expected)


def test_baseline_correction_leaves_only_the_line():
    line = np.zeros(64)
    line[30:34] = 5
    signal = spectrum(line + np.polyval([1e-3, -0.1, 2, 7], np.arange(64)) + 1j)
    corrected = processing.correct_baseline(signal, [(-32, -10), (10, 31)], degree=3, step=2)
    assert_allclose(corrected.data, line, atol=1e-10)


def test_smoothing_has_the_tabulated_weights_and_wraps():
    smooth = processing.smooth(spectrum(35j * np.eye(8)[0]), 2, degree=2)
    assert_allclose(smooth.data.imag, [17, 12, -3, 0, 0, 0, -3, 12], atol=1e-12)


def test_combining_interpolates_rows_and_leaves_those_outside():
    first = processing.spread(spectrum(np.zeros(4)), "horizontal")
    shifted = first.indirect.replace(reference=0.25)
    second = first.replace(np.repeat(shifted.values, 4), indirect=shifted)
    assert_allclose(processing.combine(first, second, "sum").data[:, 0], [0, -1, 0, 1])
    assert_allclose(processing.combine(first, second, "maximum").data[:, 0], [0, 0, 0, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: processing.add(s, spectrum([1, 2])), r"\(np\): 4 and 2"),
        (lambda s: processing.add(s, spectrum(s.data, 1)), r"\(ref\): 0 and 1"),
        (lambda s: processing.misfit(s, s), "zero at all the points"),
        (lambda s: processing.misfit(s, s, ranges=[(7, 9)]), "from -2 to 2 Hz"),
        (lambda s: processing.misfit(s, s, part="imag"), "did you mean 'imaginary'"),
        (lambda s: processing.integral(s, 1, -1), "not 1 to -1"),
        (lambda s: processing.extract(processing.fft(s), 0, 1), "takes a spectrum"),
        (lambda s: processing.correct_baseline(s, [(-2, -1)], degree=2), "ranges give 2"),
        (lambda s: processing.smooth(s, 2), "longer than the data"),
        (lambda s: processing.add_peaks(s, [Peak(0, 1, 0)]), "must be positive, not 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(spectrum(np.zeros(4)))
