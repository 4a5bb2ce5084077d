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
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(sf.InputError, match=message):
        attempt()


def test_constructors_have_the_signature_of_the_plugin_and_take_value_names_too():
    assert list(inspect.signature(sf.dipole).parameters) == ["first", "second", "b", "euler"]
    assert sf.dipole(1, 2, aniso=-5) == sf.dipole(1, 2, b=-5, euler=(0, 0, 0))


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
