"""What an outside plugin can do through the public hooks."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import spinframe as sf

FID = sf.acquire(sf.delay(7e-6), points=40)
SAMPLE = sf.Powder("zcw20", spin_rate=9e3, gamma_angles=2)


def zero_field(spin: sf.Spin, d: float, e: float, euler: sf.Euler) -> sf.Term:
    if spin.s < 1:
        raise sf.InputError(f"zero_field needs S >= 1, but {spin} has S = {spin.s}")
    return sf.Term(spin, spin, principal=(-d / 3 + e, -d / 3 - e, 2 * d / 3), euler=euler)


def fid_of(interaction):
    system = sf.SpinSystem(["2H"], [interaction])
    return sf.simulate(system, FID, SAMPLE, start="I1x", detect="I1p").data


def test_a_function_becomes_a_constructor_and_a_spinsys_line(plugin, run_script):
    plugin(interactions={"zero_field": zero_field})
    expected = fid_of(sf.quadrupole(1, 1, 4 * 6e4 / 3, -3 * 5e3 / 6e4, (10, 20, 30)))
    np.testing.assert_allclose(
        fid_of(sf.zero_field(1, 6e4, 5e3, (10, 20, 30))), expected, atol=1e-12
    )
    printed = run_script("""
        spinsys {
            channels 2H
            nuclei 2H
            zero_field 1 1 zero_field_1_d/12 10 20 30
        }
        par {
            spin_rate 9e3
            gamma_angles 2
            crystal_file zcw20
            start_operator I1x
        }
        proc pulseq {} {turnoff zero_field_1; turnon all; delay 7; acq}
        proc main {} {puts [findex [fsimpson {{zero_field_1_d 6e4}}] 1 -re]}
    """)
    assert float(printed[0]) == pytest.approx(expected[1].real)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda spin, _: sf.OperatorTerm(spin.plus, 1.0), "Hermitian"),
        (lambda spin, tensor: sf.OperatorTerm(spin.z, lambda t: t.t1, (tensor,)), "real"),
        (
            lambda spin, tensor: sf.OperatorTerm(spin.z, lambda t: abs(t.t0), (tensor,)),
            "polynomial",
        ),
        (lambda spin, _: 5, "must return Term"),
    ],
)
def test_a_term_that_would_give_a_wrong_number_is_refused(plugin, term, message):
    def faulty(spin: sf.Spin):
        return term(spin, sf.Tensor((-1e3, -1e3, 2e3)))

    plugin(interactions={"faulty": faulty})
    with pytest.raises(sf.InputError, match=f"faulty 1: .*{message}"):
        fid_of(sf.faulty(1))


class Damped(sf.Evolution):
    """A unitary evolution whose whole density matrix also decays."""

    def __init__(self, unitary, factor):
        self.unitary, self.factor = unitary, factor

    def then(self, later):
        return Damped(self.unitary.then(later.unitary), self.factor * later.factor)

    def apply(self, states):
        return self.factor * self.unitary.apply(states)

    def take(self, members):
        return Damped(self.unitary.take(members), self.factor)

    def pull_back(self, costates):
        return self.factor * self.unitary.adjoint().apply(costates[None])[0]


class Damping(sf.Propagator):
    def __init__(self, experiment):
        self.rate = experiment.options["decay_rate"]

    def propagate(self, steps, kernels):
        unitary = sf.MatrixEvolution(kernels.exponential_product(steps), kernels)
        return Damped(unitary, np.exp(-self.rate * steps.durations.sum()))

    def state_gradient(self, steps, states, costates, kernels):
        before = self.propagate(steps, kernels).pull_back(costates).conj().mT
        return kernels.exponential_gradient(steps, states @ before - before @ states)

    def from_matrix(self, matrix, kernels):
        return Damped(super().from_matrix(matrix, kernels), 1.0)


@pytest.mark.parametrize("gcompute", [False, True])
def test_a_propagator_need_not_be_a_matrix(plugin, gcompute):
    plugin(propagators={"damped": Damping}, par_keywords={"decay_rate": sf.ParKeyword("number")})
    system = sf.SpinSystem(["1H", "1H"], [sf.dipole(1, 2, -9e3)])
    sequence = [sf.ideal_pulse(5e-6, {"1H": 5e4}), sf.acquire(sf.delay(50e-6), points=40)]
    experiment = sf.Experiment(system, sequence, sf.Powder("zcw20", spin_rate=1e4, gamma_angles=2))
    method = sf.Method(propagator="damped", gcompute=gcompute)
    damped = sf.simulate(experiment, method=method, options={"decay_rate": 900})
    expected = sf.simulate(experiment).data * np.exp(-900 * damped.axes[0].values)
    np.testing.assert_allclose(damped.data, expected, atol=1e-11)


def test_a_gradient_goes_through_an_evolution_that_is_no_matrix(plugin):
    plugin(propagators={"damped": Damping}, par_keywords={"decay_rate": sf.ParKeyword("number")})
    shape = sf.Shape([2e4, 3e4, 1e4], [0, 70, 200])
    element = [sf.shaped_pulse(15e-6, {"1H": shape}), sf.delay(10e-6)]
    experiment = sf.Experiment(
        sf.SpinSystem(["1H", "1H"], [sf.dipole(1, 2, -9e3), sf.shift(1, 2e3, 5e3)]),
        [element * 5, sf.ideal_pulse(1e-6, {"1H": 5e4}), sf.evolve(), element],
        sf.Powder("zcw20", spin_rate=1e4, gamma_angles=4),
        detect="I1x",
    )
    damped = experiment.replace(method=sf.Method(propagator="damped"), options={"decay_rate": 900})
    expected = sf.gradient(experiment)[1][0] * np.exp(-900 * 150e-6)
    np.testing.assert_allclose(sf.gradient(damped)[1][0], expected, rtol=1e-7)


class TwoPhases(sf.Distortion):
    """Halves each element, and turns the second half one way or the other."""

    weights = np.array([0.25, 0.75])
    turns = np.exp(1j * np.radians([[0, 30], [0, -30]]))

    def apply(self, waveform):
        turns = np.tile(self.turns, waveform.values.shape[1])[:, :, None]
        return np.repeat(waveform.values, 2, axis=1)[:, None] * turns

    def pull_back(self, waveform, gradient):
        raise NotImplementedError


@pytest.mark.parametrize("kernels", ["array", "compiled"])
def test_distortions_chain_and_may_resample(kernels):
    system = sf.SpinSystem(["1H"], [sf.shift(1, 4e3, 9e3)])

    def signal(pulses, distortions=()):
        sequence = [pulses, sf.acquire()]
        return sf.simulate(system, sequence, SAMPLE, distortions=distortions, kernels=kernels).data

    expected = sum(
        a * b * signal([sf.pulse(3e-6, {"1H": (4e4 * scale, phase)}) for phase in (0, turn)])
        for a, turn in [(0.25, 30), (0.75, -30)]
        for b, scale in [(0.2, 0.8), (0.8, 1.1)]
    )
    chain = [TwoPhases(), sf.rf_profile([0.8, 1.1], [1, 4])]
    np.testing.assert_allclose(signal(sf.pulse(6e-6, {"1H": 4e4}), chain), expected, atol=1e-13)


def test_the_rf_profile_pulls_back_by_its_transpose():
    random = np.random.default_rng(0)
    waveform = sf.Waveform(random.normal(size=(2, 4, 3)) + 1j, 1e-6, ("a", "b", "c"), True, 0.0)
    profile, gradient = sf.rf_profile([[0.9, 1.2], [1.1, 0.7]]), random.normal(size=(2, 2, 4, 3))
    forward = np.vdot(gradient, profile.apply(waveform))
    assert np.vdot(profile.pull_back(waveform, gradient), waveform.values) == pytest.approx(forward)


def test_commands_and_method_words(plugin, run_script):
    plugin(
        tcl_commands={"twice": lambda script, word: [2 * script.number(word, "it")] * 2},
        method_words={"adjoint": sf.MethodWord(lambda e: e.replace(detect_adjoint=True))},
    )
    printed = run_script("""
        spinsys "channels 1H\\nnuclei 1H"
        par "method adjoint\\nstart_operator I1p"
        proc pulseq {} acq
        proc main {} {puts [twice [findex [fsimpson] 1 -re]]}
    """)
    assert printed == ["2.0 2.0"]


@pytest.mark.parametrize("euler", [(0, 0, 0), (0, 180, 0), (25, 70, -110)])
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_a_tensor_from_a_matrix_gives_its_element_along_the_field(plugin, euler, is_diagonal):
    matrix = np.random.default_rng(1).normal(0, 1e3, (3, 3))
    matrix = np.diag(np.sort(matrix[0])) if is_diagonal else matrix

    def whole(spin: sf.Spin, euler: sf.Euler) -> sf.Term:
        tensor = sf.Tensor.from_matrix(matrix, euler)
        return sf.Term(spin, None, tensor.principal, tensor.euler)

    plugin(interactions={"whole": whole})
    system = sf.SpinSystem(["1H"], [sf.whole(1, euler)])
    for angles in [(0, 0, 0), (30, 50, 0), (200, 100, 0), (80, 20, 0), (0, 90, 0), (95, 75, 0)]:
        turns = Rotation.from_euler("ZYZ", [euler, angles], degrees=True)
        field = (turns[0] * turns[1]).apply([0, 0, 1])
        sequence = [sf.delay(1e-4), sf.acquire()]
        signal = sf.simulate(system, sequence, sf.crystal(*angles), start="I1x", conjugate=False)
        expected = np.exp(2j * np.pi * 1e-4 * field @ matrix @ field) / 2
        assert signal.data[0] == pytest.approx(expected, abs=1e-12)
