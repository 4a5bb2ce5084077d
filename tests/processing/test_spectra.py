"""From a FID to a spectrum, against the sums and line shapes that define each step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spinframe import Axis, InputError, Signal, processing


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j]


def fid(points, width=1000.0, reference=0.0):
    return Signal(points, [Axis("direct", len(points), "time", width, reference)])


def plane(rows):
    return Signal(
        rows, [Axis("indirect", len(rows), width=400), Axis("direct", len(rows[0]), width=800)]
    )


@pytest.mark.parametrize("size", [1, 2, 7, 12, 16])
def test_the_transform_is_its_defining_sum_and_has_an_exact_inverse(size):
    signal, k = fid(noise(size)), np.arange(size)
    kernel = np.exp(-2j * np.pi * np.outer(k - size / 2, k) / size) * np.where(k, 1, 0.5)
    spectrum = processing.fft(signal)
    assert_allclose(spectrum.data, kernel @ signal.data, atol=1e-13)
    back = processing.fft(spectrum, inverse=True)
    assert_allclose(back.data, signal.data, atol=1e-13)
    assert (spectrum.direct.domain, back.axes) == ("frequency", signal.axes)


@pytest.mark.parametrize("gaussian", [0, 1])
def test_broadening_gives_a_line_of_that_full_width_at_the_right_place(gaussian):
    signal = fid(np.exp(2j * np.pi * 100 * np.arange(4096) / 4096), 4096, reference=30)
    spectrum = processing.fft(processing.broaden(signal, 20, gaussian=gaussian))
    height, place = processing.maximum(spectrum)
    assert place == (130,)
    flanks = np.interp([120, 140], spectrum.direct.values, spectrum.data.real)
    assert_allclose(flanks, height / 2, rtol=1e-4)


def test_a_window_can_start_at_an_echo_or_at_both_ends():
    ones, decay = fid(np.ones(5), 1), np.exp(-np.pi)
    assert_allclose(processing.broaden(ones, 1, top=1.5).data, decay ** np.abs(np.arange(5) - 1.5))
    assert_allclose(processing.broaden(ones, 1, symmetric=True).data, decay ** np.r_[0, 1, 2, 1, 0])


def test_states_rows_share_their_time():
    rows = processing.broaden_indirect(plane(np.ones((4, 2))), 400, states=True).data
    assert_allclose(rows[:, 0], np.exp(-np.pi * np.r_[0, 0, 1, 1]))


def test_states_data_give_one_peak_with_the_sign_of_its_frequency():
    angles = 2 * np.pi * -100 * np.arange(8) / 400
    modulation = np.column_stack([np.cos(angles), np.sin(angles)]).ravel()
    signal = plane(np.outer(modulation, np.exp(2j * np.pi * 200 * np.arange(8) / 800)))
    assert processing.maximum(processing.fft_2d(signal, states=True))[1] == (200, -100)


def test_a_first_order_phase_moves_the_spectrum():
    moved = processing.phase(fid(np.ones(8), 800), 90, 360 * 200 * 8 / 800)
    assert_allclose(moved.data, 1j * np.exp(2j * np.pi * 200 * moved.direct.values), atol=1e-14)


def test_transposing_exchanges_the_axes():
    signal = processing.fft(plane(noise(3, 4)))
    turned = processing.transpose(signal)
    assert turned.axes == (Axis("indirect", 4, "frequency", 800), Axis("direct", 3, "time", 400))
    assert_allclose(turned.data, signal.data.T)


def test_zero_filling_never_cuts():
    signal = plane(noise(3, 4))
    assert_allclose(processing.zero_fill(signal, 2, 5).data, np.pad(signal.data, [(0, 2), (0, 0)]))


def test_results_share_no_points_with_their_arguments():
    signal = fid(noise(4))
    for result in (processing.reverse(signal), *processing.split(signal), signal.replace()):
        assert not np.shares_memory(result.data, signal.data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: processing.broaden(fid([1, 1], 0), 5), r"spectral width \(sw\), not 0"),
        (lambda: processing.broaden(fid([1, 1]), 5, gaussian=2), "between 0 and 1, not 2"),
        (lambda: processing.broaden(fid([1, 1]), -1e9), "beyond any number"),
        (lambda: processing.fft_2d(fid([1, 1])), "2D data"),
        (lambda: processing.fft_2d(plane(noise(3, 2)), states=True), "even number of rows, not 3"),
        (lambda: processing.scale(fid([1e300]), 1e300), "not finite"),
        (lambda: Signal([1], [Axis("time", 1)]), "the axes must be"),
        (lambda: fid([1, 2]).replace([1]), "1 points, but the axes need 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("size", [4, 5])
def test_the_middle_row_of_a_diagonal_plane_is_the_spectrum(size):
    spectrum = Signal(np.arange(size), [Axis("direct", size, "frequency", 1e3)])
    for direction in ("diagonal", "antidiagonal"):
        assert np.array_equal(processing.spread(spectrum, direction).data[size // 2], spectrum.data)
