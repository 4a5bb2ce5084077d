"""The Python API: what it accepts, and what it says about the rest."""

import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinframe as sf

PAIR = sf.SpinSystem(["1H", "13C"], [sf.dipole(1, 2, b=-2e4)])


def simulate(sequence, **settings):
    return sf.simulate(PAIR, sequence, **{"detect": "I2p"} | settings)


def product(names, rows):
    return sf.crystal(distribution=[sf.Distribution({name: range(rows)}) for name in names])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sf.SpinSystem(["C13"]), "did you mean '13C'"),
        (lambda: sf.SpinSystem(["1H"] * 40).matrix("I1z"), "1099511627776 states"),
        (lambda: sf.SpinSystem(["1H"], proton_frequency=400), "400 MHz is 400e6"),
        (lambda: sf.SpinSystem(["1H"], [sf.shift(2, 5)]), "no spin 2"),
        (lambda: sf.SpinSystem("1H 1H", [sf.dipole(1, 2, -5), sf.dipole_ave(2, 1, -5)]), "already"),
        (lambda: sf.shift(1, isotropic=5), "unknown parameter of shift 'isotropic'"),
        (lambda: sf.shift(1, float("nan")), "shift_1_iso must be a finite number"),
        (lambda: sf.dipole(1, 2, sf.ppm(4)), "cannot be given in ppm"),
        (lambda: sf.dipole(1, 2, -5, euler=(1, 2)), "three angles"),
        (lambda: sf.Powder("zwc232"), "did you mean 'zcw232'"),
        (lambda: sf.Powder("zcw20", gamma_angles=4), "must be 1 for a static sample"),
        (lambda: sf.delay(-1e-6), "must not be negative, but is -1 us"),
        (lambda: sf.pulse(1e-6, 50e3), "by channel"),
        (lambda: sf.pulse(1e-6, {"1H": (5, "z")}), "unknown phase 'z'"),
        (lambda: sf.Shape([1, 2], [1, 2, 3]), "2 amplitudes but 3 phases"),
        (lambda: sf.rf_profile([1, 2], [1]), "one weight for each row"),
        (lambda: simulate(sf.pulse(1e-6, {"15N": 5})), "unknown channel '15N'"),
        (lambda: simulate(sf.delay(1e-6)), "samples no point"),
        (lambda: simulate([sf.delay, sf.acquire()]), "holds events"),
        (lambda: simulate(sf.acquire(), strat="I1x"), "did you mean 'start'"),
        (lambda: simulate(sf.acquire(), detect="Inp"), "observes 13C and 1H"),
        (lambda: simulate(sf.acquire(), start=np.eye(3)), "4 x 4 matrix, not 3 x 3"),
        (lambda: simulate(sf.acquire(), backend="cuda"), "unknown backend 'cuda'"),
        (lambda: simulate(sf.acquire(), options={"dipol_check": 0}), "did you mean 'dipole_check'"),
        (lambda: simulate(sf.acquire(sf.ideal_pulse(1e-6, {}), points=2)), "length is 0"),
        (lambda: simulate(sf.effective_hamiltonian(1e-6, "I1p")), "must be Hermitian"),
        (lambda: sf.simulate(sf.SpinSystem("1H", [sf.shift(1, sf.ppm(1))]), []), "ppm needs"),
        (lambda: sf.SpinSystem(13), "nuclei must be a list"),
        (lambda: sf.SpinSystem("1H", sf.shift(1)), "interactions must be a list"),
        (lambda: sf.SpinSystem("1H", channels=1), "channels must be a list"),
        (lambda: PAIR.with_values([("dipole_1_2_aniso", 5)]), "go by name"),
        (lambda: sf.principal_values(0, np.nan), "finite numbers"),
        (lambda: sf.principal_values(sf.ppm(1), 2), "finite numbers"),
        (lambda: sf.gtensor_from_g(2, 2, 2.1, np.nan), "tesla must be a finite"),
        (lambda: sf.ab_from_hyperfine(0, "1e6", 45), "aniso must be a finite"),
        (lambda: sf.Tensor(5), "must be a list"),
        (lambda: sf.turn_off([1, 2]), "expected a name"),
        (lambda: sf.store([1]), "a number or a name"),
        (lambda: sf.store(1, adjoint="false"), "True or False, not 'false'"),
        (lambda: sf.shaped_pulse(1e-6, {}, rotor_modulated="no"), "True or False"),
        (lambda: sf.target_propagator([[1, 0], [1]]), "one size"),
        (lambda: sf.Distribution([1, 2]), "go by name"),
        (lambda: sf.Distribution({"x": 1}), "x must be a list"),
        (lambda: sf.Distribution({"x": [1, 2]}, [0, 0]), "all 0"),
        (lambda: sf.Orientations([[0, 0]], [0]), "all 0"),
        (lambda: sf.Orientations([[0, 0], [0]]), "array of numbers"),
        (lambda: sf.orientations(232), "has a name"),
        (lambda: sf.rf_profile([0.9, 1], [0, 0]), "no weight may be 0"),
        (lambda: sf.rf_map([[[1]]], [0]), "all 0"),
        (lambda: sf.rf_map(1), "lists of numbers"),
        (lambda: sf.rf_map([[[1]]], step="2"), "whole number"),
        (lambda: sf.transients([1], "1e-9"), "must be positive"),
        (lambda: sf.crystal(outer_rotor=(1e3, 54)), "must be Rotor"),
        (lambda: sf.crystal(distribution={"x": [1]}), "must be a Distribution"),
        (lambda: product(["dipole_1_2_aniso", "dipole_2_1_aniso"], 2), "in two of"),
        (lambda: product("abcd", 1000), "asks for 1e.12 rows"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(sf.InputError, match=message):
        attempt()


def test_constructors_have_the_signature_of_the_plugin_and_take_value_names_too():
    names = ["first", "second", "b", "euler", "tensor"]
    assert list(inspect.signature(sf.dipole).parameters) == names
    assert sf.dipole(1, 2, aniso=-5) == sf.dipole(1, 2, b=-5, euler=(0, 0, 0))


def test_a_list_stands_for_its_items():
    assert sf.turn_off(["shift_1", "shift_2"]) == sf.turn_off("shift_1", "shift_2")
    assert sf.turn_on(("shift_1",), "shift_2") == sf.turn_on("shift_1", "shift_2")
    assert sf.select(np.array([1, 2])) == sf.select(1, 2)


def test_independent_distributions_multiply_the_signals_of_independent_spins():
    lines, weights = ([-100, 250], [30, 70, 400]), ([0.2, 0.8], [0.5, 0.3, 0.7])
    both = [sf.Distribution({f"shift_{n + 1}_iso": lines[n]}, weights[n]) for n in (0, 1)]
    system = sf.SpinSystem("13C 13C", [sf.shift(1), sf.shift(2)])
    sequence, operator = [sf.delay(1e-3), sf.acquire()], "I1x*I2x"
    sample = sf.crystal(distribution=both)
    [point] = sf.simulate(system, sequence, sample, start=operator, detect=operator).data
    first, second = (np.cos(2e-3 * np.pi * np.array(lines[n])) @ weights[n] for n in (0, 1))
    assert point == pytest.approx(first * second / 4)


def test_the_axes_come_from_the_sequence():
    row = [sf.reset(), [sf.acquire(), sf.delay(4e-6)] * 5]
    signal = simulate([row] * 3, rows=3, indirect_width=2e3, start=["I1x", "I2x"])
    assert [(axis.name, axis.size, axis.unit) for axis in signal.axes] == [
        ("operator", 2, ""),
        ("indirect", 3, "s"),
        ("direct", 5, "s"),
    ]
    np.testing.assert_allclose(signal.axes[-1].values, 4e-6 * np.arange(5))


def test_a_matrix_is_conjugated_like_its_expression():
    fid = [sf.pulse(3e-6, {"13C": (5e4, 30)}), sf.acquire()]
    assert simulate(fid, detect=PAIR.matrix("I2p")).data == simulate(fid).data != 0


def test_seconds_give_the_steps_that_the_same_microseconds_give():
    assert sf.delay(10e-6) == sf.delay(1e-5)
    assert sf.delay(10e-6).microseconds / sf.max_step(1e-6).microseconds == 10


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("I1p", "I1x+i*I1y"),
        ("I1x*I1y-I1y*I1x", "i*I1z"),
        ("I2a", "I2z+.5"),
        ("Inz", "I1z + I2z"),
        ("0.6*(I1x)+-0.8*(I1y)", "-(8e-1*I1y-6e-1*I1x)"),
    ],
)
def test_operator_identities(text, same):
    np.testing.assert_allclose(PAIR.matrix(text), PAIR.matrix(same), atol=1e-15)


@given(st.text("I12n9xyzcaq+-*/(). ie", max_size=14))
def test_any_operator_text_gives_a_matrix_or_a_clear_error(text):
    try:
        outcome = PAIR.matrix(text).shape
    except sf.InputError as error:
        outcome = f"'{text}'" in str(error)
    assert outcome in ((4, 4), True)


@pytest.mark.parametrize(
    ("name", "size"), [("zcw4181", 4180), ("zcw500", 500), ("zcw75024", 75024)]
)
def test_generated_lattices_integrate_low_ranks(name, size):
    found = sf.orientations(name)
    alpha, beta, _ = np.radians(found.angles.T)
    assert len(found) == size
    for harmonic in (3 * np.cos(beta) ** 2 - 1, np.sin(beta) ** 2 * np.cos(2 * alpha)):
        assert abs(found.weights @ harmonic) < 1e-4
