"""The references are matrices written out here, with the real electron's Zeeman term +ν S_z."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import spinframe as sf
from spinframe import testing

D, E, EULER, CRYSTAL = 300e6, 70e6, (20, 50, 75), (33, 61, 14)
HERTZ_PER_TESLA = 17608.59707877e7 / (2 * np.pi)


def spin_matrices(s):
    m = np.arange(s, -s - 1, -1)
    plus = np.diag(np.sqrt(s * (s + 1) - m[1:] * (m[1:] + 1)), 1)
    return np.array([(plus + plus.T) / 2, (plus - plus.T) / 2j, np.diag(m)])


def whole_splitting(s, d, e, *rotations):
    x, y, z = spin = spin_matrices(s)
    for angles in reversed(rotations):
        turn = Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()
        x, y, z = spin = np.tensordot(turn, spin, 1)
    return d * (z @ z - s * (s + 1) / 3 * np.eye(len(z))) + e * (x @ x - y @ y)


def one_electron(s, order, tesla, d=D, frame="ROTframe"):
    splitting = sf.zfs(1, order, d, E * d / D, EULER)
    return sf.SpinSystem([f"e{Fraction(s)}"], [splitting], magnetic_field=tesla, frame=frame)


def line_phases(system, sample, duration, *before):
    """The phase that each single-quantum coherence gains, from the highest m down."""
    size = system.dimension
    lines = [np.outer(np.eye(size)[k], np.eye(size)[k + 1]) for k in range(size - 1)]
    sequence = [*before, sf.delay(duration), sf.acquire()]
    signal = sf.simulate(system, sequence, sample, start="I1x", detect=lines)
    return np.angle(signal.data.ravel())


@pytest.mark.parametrize("s", [1, 1.5, 2, 2.5, 3, 3.5])
@pytest.mark.parametrize("d", [D, -D])
@pytest.mark.parametrize("order", [1, 2])
def test_the_error_of_each_line_falls_with_the_field_to_the_order(s, d, order):
    errors = []
    for tesla in (10, 20):
        larmor = tesla * HERTZ_PER_TESLA
        exact = larmor * spin_matrices(s)[2] + whole_splitting(s, d, E * d / D, EULER, CRYSTAL)
        lines = np.diff(np.linalg.eigvalsh(exact)) - larmor
        phases = line_phases(one_electron(s, order, tesla, d), sf.crystal(*CRYSTAL), 1e-10)
        errors.append(np.abs(phases / (2 * np.pi * 1e-10) - lines).max())
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.03)


@pytest.mark.parametrize("order", [1, 2])
def test_under_spinning_the_levels_follow_the_exact_ones(order):
    """The rotor is far slower than the Larmor frequency, so the states follow adiabatically."""
    s, d, rate, duration = 2.5, 30e6, 100e3, 3.7e-6
    nodes, weights = np.polynomial.legendre.leggauss(24)
    turns = [(360 * rate * duration * (node + 1) / 2, sf.MAGIC_ANGLE, 0) for node in nodes]
    splittings = np.array([whole_splitting(s, d, E * d / D, EULER, CRYSTAL, t) for t in turns])
    errors = []
    for tesla in (3, 6):
        larmor = tesla * HERTZ_PER_TESLA
        lines = np.diff(np.linalg.eigvalsh(larmor * spin_matrices(s)[2] + splittings)) - larmor
        sample = sf.crystal(*CRYSTAL, spin_rate=rate)
        found = line_phases(one_electron(s, order, tesla, d), sample, duration)
        missed = np.exp(1j * (found - np.pi * duration * weights @ lines))
        errors.append(np.abs(np.angle(missed)).max())
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.03)


@pytest.mark.parametrize("tesla", [0, 0.01])
def test_the_full_frame_truncates_nothing(tesla):
    x, _, z = spin_matrices(1.5)
    hamiltonian = -tesla * HERTZ_PER_TESLA * z + whole_splitting(1.5, D, E, EULER, CRYSTAL)
    steps = [expm(-2j * np.pi * hamiltonian * 1e-9 * n) for n in range(8)]
    system = one_electron(1.5, 2, tesla, frame="FULLframe")
    sequence = sf.acquire(sf.delay(1e-9), points=8)
    signal = sf.simulate(system, sequence, sf.crystal(*CRYSTAL), start="I1z", detect="I1x")
    expected = [np.trace(x @ u @ z @ u.conj().T) for u in steps]
    np.testing.assert_allclose(signal.data, expected, atol=1e-9)


def test_the_full_frame_under_spinning():
    x, _, z = spin_matrices(1)
    rate, step, total = 1e6, 1e-9, np.eye(3)
    for n in range(50):
        turn = (360 * rate * step * n, sf.MAGIC_ANGLE, 0)
        hamiltonian = -0.01 * HERTZ_PER_TESLA * z + whole_splitting(1, D, E, EULER, CRYSTAL, turn)
        total = expm(-2j * np.pi * hamiltonian * step) @ total
    system = one_electron(1, 1, 0.01, frame="FULLframe")
    sequence = [sf.max_step(step), sf.delay(50 * step), sf.acquire()]
    sample = sf.crystal(*CRYSTAL, spin_rate=rate)
    signal = sf.simulate(system, sequence, sample, start="I1z", detect="I1x")
    np.testing.assert_allclose(signal.data, np.trace(x @ total @ z @ total.conj().T), atol=1e-8)


def test_a_pulse_inverts_one_line_of_an_nv_centre():
    """The line's matrix element is √2 times that of a spin 1/2."""
    tesla, rf = 0.01, 5e6
    system = sf.SpinSystem(["e1"], [sf.zfs(1, 1, 2.87e9)], magnetic_field=tesla, frame="FULLframe")
    sequence = [sf.offset({"e": 2.87e9}), sf.pulse(1 / (2 * 2**0.5 * rf), {"e": rf}), sf.acquire()]
    signal = sf.simulate(system, sequence, start=np.diag([0, 1, 0]), detect=np.diag([0, 0, 1]))
    np.testing.assert_allclose(signal.data, 1, atol=1e-3)


def test_a_shift_gives_a_nucleus_its_real_sign_against_the_electron():
    """The README's recipe. Reversing all spins maps the real system on the simulated one."""
    tesla, d, iso = 0.05, 2.87e9, 3e6
    lines = [sf.zfs(1, 1, d), sf.hyperfine(1, 2, iso), sf.shift(2, sf.ppm(-2e6))]
    system = sf.SpinSystem(["e1", "15N"], lines, magnetic_field=tesla, frame="FULLframe")
    s, i = np.kron(spin_matrices(1), np.eye(2)), np.kron(np.eye(3), spin_matrices(0.5))
    nuclear = -tesla * sf.species("15N").gamma / (2 * np.pi)
    real = tesla * HERTZ_PER_TESLA * s[2] + nuclear * i[2] + d * s[2] @ s[2] + iso * (s @ i).sum(0)
    u = expm(-2j * np.pi * real * 1e-6)
    sequence = [sf.delay(1e-6), sf.acquire()]
    signal = sf.simulate(system, sequence, start="I2x", detect="I2x")
    np.testing.assert_allclose(signal.data, np.trace(i[0] @ u @ i[0] @ u.conj().T), atol=1e-8)


def test_with_a_radical_and_a_nucleus_in_the_dnp_frame():
    """One channel drives both electrons, and their flip-flop term stays."""
    lines = [sf.zfs(1, 1, 30e6), sf.gtensor(1, 4e6), sf.heisenberg(1, 2, 7e6)]
    lines.append(sf.hyperfine(1, 3, 2e6, 1e6, (0, 45, 0)))
    system = sf.SpinSystem(["e1", "e", "1H"], lines, proton_frequency=14.8e6, frame="DNPframe")
    half = spin_matrices(0.5)
    s = np.kron(spin_matrices(1), np.eye(4))
    r, i = np.kron(np.eye(3), np.kron(half, np.eye(2))), np.kron(np.eye(6), half)
    hamiltonian = 30e6 * s[2] @ s[2] - 4e6 * s[2] + 7e6 * (s @ r).sum(0) - 14.8e6 * i[2]
    hamiltonian = hamiltonian + s[2] @ (2.5e6 * i[2] - 1.5e6 * i[0]) + 10e6 * (s[0] + r[0])
    u = expm(-2j * np.pi * hamiltonian * 300e-9)
    sequence = [sf.pulse(300e-9, {"e": 10e6}), sf.acquire()]
    signal = sf.simulate(system, sequence, start="I1z", detect=["I2z", "I3z"])
    expected = [np.trace(each[2] @ u @ s[2] @ u.conj().T) for each in (r, i)]
    np.testing.assert_allclose(signal.data.ravel(), expected, atol=1e-9)


def test_the_contract():
    assert sf.species("e1").gamma == sf.species("e").gamma
    for frame in ("ROTframe", "DNPframe", "FULLframe"):
        testing.check_interactions(one_electron(2.5, 2, 3.4, frame=frame))


def test_every_backend():
    sequence = [sf.pulse(5e-9, {"e": 50e6}), sf.acquire(sf.delay(1e-9), points=8)]
    for spin_rate in (0, 100e3):
        sample = sf.Powder("rep10", spin_rate=spin_rate)
        testing.check_backends(sf.Experiment(one_electron(1, 2, 0.35), sequence, sample))


@pytest.mark.parametrize("frame", ["ROTframe", "FULLframe"])
@pytest.mark.parametrize("spin_rate", [0, 100e3])
def test_on_a_stand_in_for_cupy(frame, spin_rate):
    sequence = [sf.pulse(2e-9, {"e": 50e6}), sf.acquire(sf.delay(1e-9), points=8)]
    sample = sf.Powder("rep10", spin_rate=spin_rate)
    experiment = sf.Experiment(one_electron(1.5, 2, 0.1, frame=frame), sequence, sample)
    values = {"zfs_1_d": [-D, D]}
    strict_cupy = pytest.importorskip("strict_cupy")  # It is in spinframe's tests/gpu.
    with strict_cupy.installed() as gpu:
        found = sf.scan(experiment, values, backend="cupy")
    assert gpu.downloads
    np.testing.assert_allclose(found.data, sf.scan(experiment, values).data, atol=1e-8)


@pytest.fixture
def triplet():
    sequence = sf.acquire(sf.delay(1e-9), points=32)
    return sf.Experiment(one_electron(1, 2, 0.35), sequence, sf.Powder("rep30"), start="I1x")


def test_a_scan(triplet):
    scanned = sf.scan(triplet, {"zfs_1_d": [0, 200e6]})
    assert scanned.axes[0].unit == "Hz"
    for d, row in zip([0, 200e6], scanned.data, strict=True):
        np.testing.assert_allclose(
            row, sf.simulate(triplet.with_values({"zfs_1_d": d})).data, atol=1e-8
        )


def test_a_fit(triplet):
    found = sf.fit(triplet, sf.simulate(triplet), {"zfs_1_d": 290e6, "zfs_1_e": 75e6})
    assert [found.values["zfs_1_d"], found.values["zfs_1_e"]] == pytest.approx([D, E], rel=1e-5)


def test_an_optimised_pulse_inverts_a_triplet():
    shape = sf.Shape(np.full(20, 10e6), 20 * np.arange(20))
    sequence = sf.shaped_pulse(100e-9, {"e": shape})
    experiment = sf.Experiment(one_electron(1, 2, 0.35, 30e6), sequence, start="I1z", detect="-I1z")
    assert sf.optimise(experiment, limits=sf.Limits(max=30e6), goal=0.999).fidelity >= 0.999


@pytest.mark.parametrize("frame", ["ROTframe", "FULLframe"])
def test_an_input_file(tmp_path, frame):
    path = Path(tmp_path, "triplet.in")
    path.write_text(f"""
        spinsys {{
            channels e
            nuclei e1
            zfs 1 2 1e6 70e6 20 50 75
        }}
        par {{
            magnetic_field 0.35
            method {frame}
            crystal_file rep30
            start_operator I1x
            np 8
            sw 1e9
        }}
        proc pulseq {{}} {{ acq_block {{ delay 0.001 }} }}
        proc main {{}} {{ fsimpson {{{{zfs_1_d 300e6}}}} }}
    """)
    system, sequence = one_electron(1, 2, 0.35, frame=frame), sf.acquire(sf.delay(1e-9), points=8)
    expected = sf.simulate(system, sequence, sf.Powder("rep30"), start="I1x")
    np.testing.assert_allclose(sf.simulate(sf.load(path)).data, expected.data, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "order", "tesla", "message"),
    [
        ("e", 1, 1, "spin 0.5; those are e1, e3/2"),
        ("2H", 1, 1, "needs an electron"),
        ("e1", 3, 1, "1 or 2, not 3"),
        ("e1", 0, 1, "1 or 2, not 0"),
        ("e1", 2, 0, "needs a magnetic field"),
    ],
)
def test_bad_input(kind, order, tesla, message):
    system = sf.SpinSystem([kind], [sf.zfs(1, order, D)], magnetic_field=tesla)
    with pytest.raises(sf.InputError, match=message):
        sf.simulate(system, sf.acquire())


def test_a_field_too_weak_for_second_order():
    with pytest.warns(sf.SpinframeWarning, match="FULLframe"):
        sf.simulate(one_electron(1, 2, 0.01), sf.acquire())


@pytest.mark.parametrize("sign", [1, -1])
def test_a_matrix_gives_the_same_splitting_with_the_usual_d_and_e(sign):
    matrix = sign * 1e6 * np.array([[300, 40, -70], [40, -110, 25], [-70, 25, -190]])
    d, e, *angles = (value for _, value in sf.zfs(1, 1, tensor=matrix).values[1:])
    spin = spin_matrices(1)
    expected = np.einsum("aij,ab,bjk->ik", spin, matrix, spin)
    np.testing.assert_allclose(whole_splitting(1, d, e, angles), expected, atol=1e-3)
    assert 0 < e / d < 1 / 3


def test_megahertz_given_as_hertz():
    with pytest.warns(sf.SpinframeWarning, match="2870 looks like MHz"):
        sf.SpinSystem(["e1"], [sf.zfs(1, 1, 2870)])
