"""Penalties, bases and the square of the gamma average, from Python."""

import numpy as np
import pytest

import spinframe as sf

PROTON = sf.SpinSystem(["1H"], [sf.shift(1)])
SHAPE = sf.Shape(np.full(8, 1e3), 10 * np.arange(8))
DURATION = 2e-4
INVERSION = sf.Experiment(PROTON, sf.shaped_pulse(DURATION, {"1H": SHAPE}), detect="-I1z")
WEIGHT = 1e-8


def energy(shapes):
    values = [shape.values for shape in shapes]
    return WEIGHT * np.sum(np.abs(values) ** 2), [2 * WEIGHT * each for each in values]


@pytest.mark.parametrize("how", [{}, {"optimiser": "CG"}, {"basis": [np.ones(8)]}])
def test_an_energy_penalty_stops_short_of_a_full_inversion(how):
    # The best pulse is rectangular, with the fidelity -cos(2 pi a t).
    amplitudes = np.linspace(0, 2500, 250001)
    fidelities = -np.cos(2 * np.pi * amplitudes * DURATION)
    net = fidelities - WEIGHT * 8 * amplitudes**2
    found = sf.optimise(INVERSION, penalty=energy, tolerance=1e-14, **how)
    assert found.shapes[0].amplitude == pytest.approx(amplitudes[net.argmax()], rel=1e-3)
    assert found.history[-1] == pytest.approx(net.max(), abs=1e-7)
    assert found.fidelity == pytest.approx(fidelities[net.argmax()], abs=1e-4)


def test_each_shape_stays_in_its_basis_and_starts_at_the_nearest_sum():
    other = sf.Shape(np.full(5, 500.0), 20 * np.arange(5))
    sequence = [sf.shaped_pulse(1e-4, {"1H": each}) for each in (SHAPE, other)]
    experiment = INVERSION.replace(sequence=sequence).with_values({"shift_1_iso": 900})
    # The third row adds nothing to the first two.
    bases = [np.array([np.ones(8), np.arange(8), np.arange(8) + 1]), np.ones((1, 5))]

    def nearest(shape, basis):
        return np.linalg.lstsq(basis.T, shape.values)[0] @ basis

    start = sf.optimise(experiment, basis=bases, iterations=0)
    found = sf.optimise(experiment, basis=bases)
    assert found.fidelity == pytest.approx(1)
    for given, first, last, basis in zip(
        (SHAPE, other), start.shapes, found.shapes, bases, strict=True
    ):
        np.testing.assert_allclose(first.values, nearest(given, basis))
        np.testing.assert_allclose(last.values, nearest(last, basis))


def test_gamma_free_squares_the_average_of_each_crystallite():
    system = sf.SpinSystem(["1H"], [sf.shift(1, 500, 8e3, 0.3)])
    angles, weights = np.array([[10.0, 40, 0], [70, 100, 0]]), np.array([0.3, 0.7])

    def experiment(rows, **options):
        orientations = sf.Orientations(angles[rows], weights[rows])
        sample = sf.Powder(orientations, spin_rate=6e3, gamma_angles=3)
        pulse = sf.shaped_pulse(DURATION, {"1H": SHAPE})
        return sf.Experiment(system, pulse, sample, detect="I1y", options=options)

    singles = [sf.gradient(experiment([row])) for row in (0, 1)]
    value, [slopes] = sf.gradient(experiment([0, 1], oc_gamma_free=True))
    pairs = list(zip(singles, weights, strict=True))
    assert value == pytest.approx(sum(each**2 / weight for (each, _), weight in pairs))
    expected = sum(2 * each * slope / weight for (each, [slope]), weight in pairs)
    np.testing.assert_allclose(slopes, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("ending", "start", "detect"),
    [
        ([], "3*I1z", "-I1z"),
        ([], "3*I1p", "I1m"),
        ([], np.diag([2.0, 0]), np.diag([-1.0, 0.2])),
        ([sf.target_propagator(np.array([[0, 1], [1, 0]]))], "I1z", "I1z"),
    ],
)
def test_the_best_square_has_a_fidelity_of_one(ending, start, detect):
    how = {"start": start, "detect": detect, "options": {"oc_gamma_free": True}}
    experiment = INVERSION.replace(sequence=[INVERSION.sequence, ending], **how)
    assert sf.optimise(experiment, goal=2).fidelity == pytest.approx(1)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"basis": np.ones((2, 7))}, "a row of 8 values"),
        ({"basis": np.zeros((2, 8))}, "not all zero"),
        ({"basis": np.ones(8)}, "a basis"),
        ({"basis": 3}, "one matrix, or one for each of 1"),
        ({"basis": np.ones((2, 2, 8))}, "one matrix, or one for each of 1"),
        ({"basis": np.ones((1, 8)), "limits": sf.Limits(max=1e3)}, "excludes limits"),
        ({"basis": np.ones((1, 8)), "phase_only": True}, "excludes limits and phase_only"),
        ({"penalty": 0.1}, "must be a function"),
        ({"penalty": lambda shapes: 0.1}, "a value and a list"),
        ({"penalty": lambda shapes: (0.1, np.zeros(8))}, "one array for each shape"),
        ({"penalty": lambda shapes: (np.nan, [np.zeros(8)])}, "the penalty must be"),
    ],
)
def test_what_cannot_work_is_refused(how, message):
    with pytest.raises(sf.InputError, match=message):
        sf.optimise(INVERSION, **how)
