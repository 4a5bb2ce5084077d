"""Each pass of the planner finds its structure, spares work, and leaves the signal as it was."""

import numpy as np
import pytest
from random_experiments import random_system
from reference import plain_signal

import spinframe as sf
from spinframe.engine import ALL_SHORTCUTS, Shortcut, Simulation
from spinframe.engine.planning.tape import Apply
from spinframe.simulating.simulate import compute

MAS = sf.Powder("zcw20", spin_rate=25e3, gamma_angles=8)
STATIC = sf.Powder("zcw20")
RF = {"1H": 6e4}


def coupled(*nuclei):
    return random_system(np.random.default_rng(1), list(nuclei))


def sites(count):
    lines = [sf.quadrupole(n, 2, 1e6 + 2e5 * n, 0.1 * n) for n in range(1, count + 1)]
    return sf.SpinSystem(["23Na"] * count, lines, proton_frequency=400e6)


def decay(step, points=40):
    return [sf.acquire(), step] * points


def rows(between):
    return [[sf.reset(), sf.pulse(3e-6, RF), between(n), sf.acquire()] for n in range(1, 9)]


def chain(count):
    lines = [sf.dipole(n, n + 1, -4e3, (0, 20 * n, 70 * n)) for n in range(1, count)]
    return sf.SpinSystem(["1H"] * count, [*lines, sf.shift(1, 2e3, 3e3, 0.2)])


def corner(size):
    """Return the start operator of a pure state."""
    return np.diag(np.arange(size) == 0).astype(float)


PAIR, TRIPLE = coupled("1H", "1H"), coupled("13C", "1H", "1H")
FILTERED = [sf.pulse(2e-6, RF), sf.keep(sf.coherences(0, 1, -1))]
TPPM = [sf.pulse(2.5e-6, {"1H": (1e5, phase)}) for phase in (7, -7)]
CASES = {
    Shortcut.UNCOUPLED_GROUPS: (sites(3), [sf.pulse(9e-6, {"23Na": 5e4}), sf.acquire()], MAS),
    Shortcut.REACHED_BLOCKS: (TRIPLE, [[sf.pulse(3e-6, RF), sf.acquire()]] * 5, MAS),
    Shortcut.SHARED_STEPS: (PAIR, [[sf.pulse(40e-6, RF), sf.acquire()]] * 5, MAS),
    Shortcut.GAMMA_SYMMETRY: (PAIR, [sf.pulse(40e-6, RF), sf.acquire()], MAS),
    Shortcut.PHASE_ROTATION: (
        PAIR, [[sf.pulse(40e-6, {"1H": (6e4, 51 * n)}), sf.acquire()] for n in range(5)], MAS,
    ),
    Shortcut.POWERS: (PAIR, [sf.pulse(2e-3, RF), sf.acquire()], MAS),
    Shortcut.SHARED_PRODUCTS: (
        TRIPLE, rows(lambda n: [sf.pulse(20e-6, RF), sf.delay(20e-6)] * 2 * n), MAS,
    ),
    Shortcut.SHARED_STATES: (TRIPLE, rows(lambda n: FILTERED * n), STATIC),
    Shortcut.FUSION: (
        PAIR, [[sf.pulse(1e-6, {"1H": 1e3 * n}) for n in range(1, 30)], sf.acquire()], MAS,
    ),
    Shortcut.STATIC_EIGENBASIS: (TRIPLE, rows(lambda n: sf.delay(7e-6 * n)), STATIC),
    Shortcut.PHASE_INTERPOLATION: (
        TRIPLE, [sf.max_step(0.2e-6), [sf.pulse(4.321e-6, RF), sf.delay(3e-6)] * 20, sf.acquire()],
        MAS,
    ),
    Shortcut.AMPLITUDE_INTERPOLATION: (
        TRIPLE, [sf.max_step(0.2e-6), [sf.pulse(2.3e-6, {"1H": 5e4 + 9 * n}) for n in range(99)],
        sf.acquire()], MAS,
    ),
    Shortcut.CYCLE_INTERPOLATION: (
        TRIPLE, decay([sf.pulse(1.437e-6, {"1H": (9e4, 41 * n)}) for n in range(10)], 60), MAS,
    ),
    Shortcut.PERIODIC_ACQUISITION: (TRIPLE, decay(sf.pulse(40e-6, RF), 40), MAS),
    Shortcut.SHARED_EIGENVALUES: (TRIPLE, decay(TPPM, 100), MAS),
    Shortcut.ONE_HAMILTONIAN: (coupled("11B", "19F"), decay(sf.delay(7.7e-6), 200), MAS),
    Shortcut.APPLIED_STEPS: (
        chain(7), [sf.pulse(5e-6, RF), sf.delay(6e-6), sf.acquire()],
        sf.Powder(sf.Orientations([(10, 50, 0)]), spin_rate=25e3), corner(128),
    ),
}  # fmt: skip


def work(experiment, shortcuts):
    """Return the estimated time, and the kinds of operation on the tapes."""
    jobs = list(Simulation(experiment, shortcuts).jobs())
    kinds = {(type(a), type(getattr(a, "form", 0))) for job in jobs for a, _ in job.plans[0].tape}
    return sum(job.workload.seconds for job in jobs), kinds


def test_every_shortcut_has_a_case():
    assert set(CASES) == set(Shortcut)


@pytest.mark.parametrize("shortcut", CASES, ids=lambda shortcut: shortcut.name)
def test_a_pass_finds_its_structure_and_keeps_the_signal(shortcut):
    system, sequence, sample, start = (*CASES[shortcut], "Inx+Inz")[:4]
    experiment = sf.Experiment(system, sequence, sample, start=start, detect="I1p")
    (seconds, kinds), without = work(experiment, ALL_SHORTCUTS), work(experiment, ~shortcut)
    assert seconds < 0.95 * without[0] or kinds - without[1]
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    assert np.abs(plain).max() > 1e-3
    for kernels in ("array", "compiled"):
        planned = compute(experiment, kernels=kernels).signal.data
        np.testing.assert_allclose(planned, plain, atol=1e-10 * np.abs(plain).max(), rtol=0)


@pytest.mark.parametrize("nuclei", [["1H"] * 6, ["13C", *["1H"] * 6]])
def test_large_blocks_and_vectors_meet_smaller_blocks(nuclei):
    """Delays keep F_z, so their blocks lie within those of the pulses."""
    pulses = [sf.pulse(2e-6, {"1H": (6e4 + 1e3 * n, 50 * n)}) for n in range(3)]
    turn = sf.ideal_pulse(1e-6, {"1H": (9e4, 33)})
    sequence = [[sf.delay(19e-6), each, sf.delay(19e-6), turn, sf.acquire()] for each in pulses]
    sample = sf.Powder(sf.Orientations([(10, 50, 0)]), spin_rate=25e3, gamma_angles=2)
    experiment = sf.Experiment(
        coupled(*nuclei),
        [sf.max_step(5e-6), sequence],
        sample,
        start="I2x",
        detect="I3p",
        conjugate=False,
    )
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    expected = plain_signal(experiment)
    np.testing.assert_allclose(plain, expected, atol=1e-11, rtol=0)
    for shortcuts in (ALL_SHORTCUTS, ~Shortcut.APPLIED_STEPS):
        planned = compute(experiment, shortcuts, kernels="compiled").signal.data
        np.testing.assert_allclose(planned, expected, atol=1e-11, rtol=0)


def test_many_uncoupled_sites_are_the_sum_of_each():
    sequence = [sf.pulse(1e-6, {"23Na": 5e4}), sf.keep(sf.coherences(-1, 1)), decay(sf.delay(5e-6))]
    whole = sf.simulate(sites(9), sequence, MAS, start="Inz", detect="Inc").data
    each = [
        sf.SpinSystem(["23Na"], [sf.quadrupole(1, 2, 1e6 + 2e5 * n, 0.1 * n)], proton_frequency=4e8)
        for n in range(1, 10)
    ]
    total = sum(sf.simulate(one, sequence, MAS, start="Inz", detect="Inc").data for one in each)
    np.testing.assert_allclose(whole, 4**8 * total, atol=1e-10 * np.abs(whole).max())


def test_a_sequence_that_joins_uncoupled_groups_is_simulated_whole():
    joining = sf.effective_hamiltonian(20e-6, "9e3*I1z*I2x")
    experiment = sf.Experiment(sites(2), [joining, sf.acquire()], MAS, start="I1x", detect="I1p")
    plain = compute(experiment, Shortcut(0)).signal.data
    assert abs(plain[0]) < 0.9 * abs(sf.simulate(experiment, sequence=sf.acquire()).data[0])
    np.testing.assert_allclose(sf.simulate(experiment).data, plain, atol=1e-10)


def test_vectors_carry_complex_operators_that_have_a_trace():
    system, sequence, sample, _ = CASES[Shortcut.APPLIED_STEPS]
    random = np.random.default_rng(2)
    start = (0.3 - 0.2j) * np.eye(128)
    start[3:6, 3:6] += random.normal(size=(3, 6)).view(complex)
    dense = random.normal(size=(128, 256)).view(complex)
    detect = [dense, np.diag(dense[0]) + np.diag(dense[1, 1:], 1)]
    experiment = sf.Experiment(
        system, [sequence] * 3, sample, start=start, detect=detect, conjugate=False
    )
    [job] = Simulation(experiment, ALL_SHORTCUTS).jobs()
    assert any(isinstance(action, Apply) for action, _ in job.plans[0].tape)
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    np.testing.assert_allclose(sf.simulate(experiment).data, plain, atol=1e-10, rtol=0)


@pytest.mark.parametrize("length", [33.21e-6, 67.1e-6])
def test_long_pulses_are_interpolated_in_pieces(length):
    sequence = [sf.max_step(0.2e-6), [sf.pulse(length, RF), sf.delay(3e-6)] * 10, sf.acquire()]
    experiment = sf.Experiment(TRIPLE, sequence, MAS, start="Inx+Inz", detect="I1p")
    [job] = Simulation(experiment, ALL_SHORTCUTS).jobs()
    tables = [table for action, _ in job.plans[0].tape for table in getattr(action, "tables", ())]
    assert min(table.length for table in tables) < 1e6 * length / 2
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    np.testing.assert_allclose(sf.simulate(experiment).data, plain, atol=1e-9, rtol=0)


def test_hundreds_of_sidebands_at_a_dwell_that_does_not_divide_the_period():
    system = sf.SpinSystem(["13C"], [sf.shift(1, 1e3, 3e5, 0.4, (10, 20, 30))])
    sample = sf.Powder("zcw20", spin_rate=1234.567, gamma_angles=2)
    experiment = sf.Experiment(system, decay(sf.delay(7.7e-6), 3000), sample, start="I1x")
    assert Shortcut.ONE_HAMILTONIAN in next(Simulation(experiment).jobs()).plans[0].found
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    np.testing.assert_allclose(sf.simulate(experiment).data, plain, atol=1e-9, rtol=0)


def test_rows_that_grow_by_a_cycle_take_a_few_products_each():
    def row(count):
        cycles = [
            [sf.delay(17e-6), sf.pulse(3e-6, {"1H": (6e4, 90 * (n % 2))})] for n in range(count)
        ]
        return [sf.reset(), cycles, sf.acquire()]

    experiment = sf.Experiment(PAIR, list(map(row, range(100))), MAS, start="Inz", detect="I1z")
    [job] = Simulation(experiment).jobs()
    assert len(job.plans[0].tape) < 10 * 100
