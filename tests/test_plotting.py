"""Pictures show the right numbers on the right axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spinframe import Axis, InputError, Signal, processing, read_signal

TIME = Axis("direct", 16, "time", 2e5)
FID = Signal(np.exp((0.8j - 0.2) * np.arange(16)), [TIME])


def plane(rows):
    return Signal(
        np.outer(0.8 ** np.arange(rows), FID.data), [Axis("indirect", rows, width=50), TIME]
    )


def test_a_fid_shows_both_parts_in_a_handy_unit():
    [panel] = FID.plot().axes
    real, imaginary = panel.get_lines()
    assert panel.get_xlabel() == "Time (µs)"
    assert_allclose(real.get_xdata(), 5 * np.arange(16))
    assert_allclose(real.get_ydata() + 1j * imaginary.get_ydata(), FID.data)


def test_frequency_falls_to_the_right():
    [panel] = processing.fft(FID).plot().axes
    assert (panel.get_xlabel(), panel.xaxis_inverted()) == ("Frequency (kHz)", True)


def test_each_operator_has_a_panel():
    figure = Signal.from_points(np.tile(FID.data, 5), TIME, count=5).plot()
    assert [panel.get_title("left") for panel in figure.axes] == [f"Operator {n}" for n in "12345"]


def test_few_rows_are_stacked_and_many_give_contours():
    [stack], [contours] = (processing.fft(plane(rows)).plot().axes for rows in (3, 16))
    assert [label.get_text() for label in stack.get_yticklabels()] == ["0", "20", "40"]
    assert contours.collections
    assert contours.get_ylabel() == "Indirect time (ms)"


def test_a_2d_spectrum_from_a_file_has_two_frequency_axes(tmp_path):
    processing.fft_2d(plane(16)).save(tmp_path / "a.spe")
    assert read_signal(tmp_path / "a.spe").plot().axes[0].get_ylabel() == "Indirect frequency (Hz)"


def test_a_single_point_shows_its_value():
    [panel] = Signal([0.5 - 0.25j], [Axis("direct", 1)]).plot().axes
    assert [text.get_text() for text in panel.texts] == ["0.5", "-0.25"]


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (2, 4), (16, 4)])
def test_zeros_without_a_width_can_be_drawn(shape):
    axes = [Axis("indirect", shape[0]), Axis("direct", shape[1])]
    Signal(np.zeros(shape), axes).plot().draw_without_rendering()


def test_the_suffix_chooses_the_format(tmp_path):
    FID.plot(tmp_path / "a.pdf", title=r"$\not math$")
    with pytest.raises(InputError, match="unknown picture format 'pgn'"):
        FID.plot(tmp_path / "a.pgn")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"%PDF"]
