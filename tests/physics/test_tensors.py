"""`tensor=` keeps the axes. The references are Hamiltonians written out with Cartesian matrices."""

from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import spinframe as sf

CRYSTAL, EULER = (33, 61, 14), (20, 50, 75)
FULL = np.array([[900.0, 140, -310], [140, -250, 420], [-310, 420, 130]])
TRACELESS = FULL - np.trace(FULL) / 3 * np.eye(3)
BOND = np.array([2, -3, -6]) / 7
AXIAL = 800 * (np.eye(3) - 3 * np.outer(BOND, BOND))
BOHR = 13.9962449361e9


def turned(matrix, angles):
    """The matrix in the frame that the angles lead to."""
    turn = Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()
    return turn.T @ matrix @ turn


def vector(system, spin):
    return np.array([system.matrix(f"I{spin}{axis}") for axis in "xyz"])


def between(first, matrix, second):
    return np.einsum("aij,ab,bjk->ik", first, matrix, second)


def assert_evolves_under(system, hertz, time):
    size = system.dimension
    start, detect = np.random.default_rng(1).normal(size=(2, size, size))
    sequence = [sf.delay(time), sf.acquire()]
    settings = {"start": start, "detect": detect, "conjugate": False}
    [point] = sf.simulate(system, sequence, sf.crystal(*CRYSTAL), **settings).data
    step = expm(-2j * np.pi * time * hertz)
    assert point == pytest.approx(np.trace(detect @ step @ start @ step.conj().T), abs=1e-8)


def at_zero_field(nuclei, interactions, frame="LABframe"):
    return sf.SpinSystem(nuclei, interactions, magnetic_field=0, frame=frame)


@pytest.mark.parametrize(
    ("keyword", "matrix"), [("jcoupling", FULL), ("dipole_ave", TRACELESS), ("dipole", AXIAL)]
)
def test_couplings_of_nuclei(keyword, matrix):
    system = at_zero_field("13C 1H", [getattr(sf, keyword)(1, 2, tensor=matrix)])
    hertz = between(vector(system, 1), turned(matrix, CRYSTAL), vector(system, 2))
    assert_evolves_under(system, hertz, 1e-3)


def test_a_quadrupole_coupling():
    system = at_zero_field("23Na", [sf.quadrupole(1, tensor=TRACELESS)])
    spin = vector(system, 1)
    assert_evolves_under(system, between(spin, turned(TRACELESS, CRYSTAL), spin) / 6, 1e-3)


@pytest.mark.parametrize(
    ("keyword", "matrix"),
    [("edipole_ave", TRACELESS), ("edipole", AXIAL), ("heisenberg", 700 * np.eye(3))],
)
def test_couplings_of_electrons(keyword, matrix):
    system = sf.SpinSystem("e e", [getattr(sf, keyword)(1, 2, tensor=1e3 * matrix)])
    whole = between(vector(system, 1), turned(1e3 * matrix, CRYSTAL), vector(system, 2))
    m = system.matrix("Inz").diagonal()
    assert_evolves_under(system, whole * (m[:, None] == m), 1e-6)


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("a", [(16e6, 16e6, 95e6), (14e6, 19e6, 95e6)])
def test_a_nitroxide_with_its_axes_in_any_order(order, a):
    g, a = np.take([2.0088, 2.0061, 2.0027], order), np.take(a, order)
    hyperfine = sf.hyperfine if len(set(a)) == 2 else sf.hyperfine_ave
    lines = [sf.gtensor(1, tensor=g, euler=EULER, tesla=3.4), hyperfine(1, 2, tensor=a)]
    system = at_zero_field("e 14N", lines, "DNPframe")
    offset = (turned(turned(np.diag(g), EULER), CRYSTAL)[2, 2] - 2.00231930436256) * BOHR * 3.4
    coupling = np.tensordot(turned(np.diag(a), CRYSTAL)[2], vector(system, 2), 1)
    assert_evolves_under(system, system.matrix("I1z") @ (coupling - offset * np.eye(6)), 1e-8)


@pytest.mark.parametrize(
    "given",
    [
        {"tensor": sf.ppm(turned(FULL, EULER))},
        {"tensor": sf.ppm(FULL.tolist()), "euler": EULER},
        {"tensor": sf.ppm(sf.Tensor.from_matrix(FULL, EULER))},
    ],
)
def test_a_shift_in_ppm_in_each_form(given):
    system = sf.SpinSystem("1H", [sf.shift(1, **given)], proton_frequency=3e6)
    hertz = -3 * turned(turned(FULL, EULER), CRYSTAL)[2, 2] * system.matrix("I1z")
    assert_evolves_under(system, hertz, 1e-3)


@pytest.mark.parametrize("beta", [0, 1e-12, 1e-7, 50, 90, 180 - 1e-7, 180])
@pytest.mark.parametrize("values", [*permutations([1, 2, 7]), (5, 1, 1), (1, 2, 3), (4, 4, 4)])
def test_sorting_the_axes_turns_nothing(values, beta):
    matrix = turned(np.diag(values), (20, beta, 75))
    for tensor in sf.Tensor(values, (20, beta, 75)), sf.Tensor.from_matrix(matrix):
        ordered = tensor.ordered()
        again = sf.principal_values(*sf.iso_aniso_eta(*ordered.principal))
        np.testing.assert_allclose(turned(np.diag(again), ordered.euler), matrix, atol=1e-11)


def test_values_in_the_usual_order_keep_their_angles():
    given = sf.shift(1, tensor=sf.principal_values(100, 400, 0.5), euler=EULER)
    assert given == sf.shift(1, 100, 400, 0.5, EULER)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sf.dipole(1, 2, tensor=TRACELESS), "dipole: its tensor is axial.*dipole_ave"),
        (lambda: sf.hyperfine(1, 2, tensor=FULL), "axial.*hyperfine_ave"),
        (lambda: sf.dipole_ave(1, 2, tensor=FULL), "traceless.*260; jcoupling"),
        (lambda: sf.quadrupole(1, tensor=FULL), "traceless"),
        (lambda: sf.heisenberg(1, 2, tensor=FULL), "isotropic"),
        (lambda: sf.shift(1, tensor=np.triu(FULL)), "must be symmetric"),
        (lambda: sf.shift(1, 5, tensor=FULL), "tensor= sets iso"),
        (lambda: sf.dipole(1, 2, aniso=5, tensor=AXIAL), "tensor= sets b"),
        (lambda: sf.shift(1, tensor=sf.Tensor((1, 2, 3)), euler=EULER), "its own angles"),
        (lambda: sf.shift(1, tensor=np.eye(2)), "3 x 3"),
        (lambda: sf.shift(1, tensor=[[1, 2, 3], [1, 2]]), "array of numbers"),
        (lambda: sf.shift(1, tensor=5), "must be a list"),
        (lambda: sf.shift(1, tensor=(1, 2, np.nan)), "finite"),
        (lambda: sf.shift(1, sf.ppm([1, 2, 3])), "must be a number"),
        (lambda: sf.shift(tensor=FULL), "missing.*spin"),
        (lambda: sf.jcoupling(1, 2, tensor=sf.ppm(FULL)), "cannot be given in ppm"),
        (lambda: sf.gtensor(1, tensor=(2, 2, 2.1)), "need the field"),
        (lambda: sf.gtensor(1, tensor=FULL, tesla=1), "holds g values"),
        (lambda: sf.gtensor(1, 2e6, tesla=1), "only with tensor="),
    ],
)
def test_what_an_interaction_cannot_hold_is_refused(attempt, message):
    with pytest.raises(sf.InputError, match=message):
        attempt()
