from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spinframe as sf
from spinframe import testing
from spinframe.processing import read_shape

FREQUENCY, Q, DETUNING = 9.5e9, 300, 20e6
TAU = Q / (np.pi * FREQUENCY)
RANDOM = np.random.default_rng(1)
VALUES = 30e6 * (RANDOM.normal(size=6) + 1j * RANDOM.normal(size=6))


def felt(distortion, values, duration, is_shaped=True):
    waveform = sf.Waveform(np.array(values)[None, :, None], duration, ("e",), is_shaped, 0.0)
    return distortion.apply(waveform).ravel()


def chain():
    return [sf.amplifier("e", 40e6, 1.5), sf.resonator("e", FREQUENCY, Q, DETUNING)]


def inversion(values, distortions, sequence_end=()):
    system = sf.SpinSystem(["e"], [sf.gtensor(1, 5e6)])
    sequence = [sf.shaped_pulse(60e-9, {"e": sf.Shape.from_values(values)}), *sequence_end]
    return sf.Experiment(system, sequence, start="I1z", detect="-I1z", distortions=distortions)


@pytest.mark.parametrize("detuning", [0, DETUNING, -DETUNING])
def test_the_step_response_and_the_ring_down(detuning):
    rate = 1 / TAU + 2j * np.pi * detuning

    def area(t):
        """The integral of the step response, (1 - exp(-rate t)) / (rate τ)."""
        t = np.maximum(t, 0)
        return (t - (1 - np.exp(-rate * t)) / rate) / (rate * TAU)

    edges = np.linspace(0, 100e-9, 101)
    expected = np.diff(area(edges) - area(edges - 50e-9)) / 1e-9
    resonator = sf.resonator("e", FREQUENCY, Q, detuning, step=1e-9)
    np.testing.assert_allclose(felt(resonator, [1, 0], 100e-9), expected, atol=1e-12)


def test_a_plain_pulse_gets_the_settled_field():
    """Half a bandwidth off tune, the power is half and the phase 45°."""
    resonator = sf.resonator("e", FREQUENCY, Q, FREQUENCY / (2 * Q))
    np.testing.assert_allclose(felt(resonator, [1], 1e-9, is_shaped=False), 0.5 - 0.5j)
    np.testing.assert_allclose(felt(resonator, [1], 1e-5)[-1], 0.5 - 0.5j)


@pytest.mark.parametrize(("kind", "line"), [("e", "gtensor"), ("1H", "shift"), ("15N", "shift")])
def test_the_ringing_drives_the_spins_at_the_resonators_own_frequency(kind, line):
    """After a kick, the response at ±δ is 1 / |1 + 2πi τ (detuning ∓ δ)|, for either sign of γ."""
    kick = sf.Shape(np.r_[1e3, np.zeros(999)])
    resonator = sf.resonator(kind, 100e6, 100 * np.pi, 200e3)
    experiment = sf.Experiment(
        sf.SpinSystem([kind], [getattr(sf, line)(1)]),
        [sf.shaped_pulse(20e-6, {kind: kick}), sf.acquire()],
        distortions=[resonator],
    )
    above, below = abs(sf.scan(experiment, {f"{line}_1_iso": [200e3, -200e3]}).data.ravel())
    assert above / below == pytest.approx(abs(1 + 2j * np.pi * 1e-6 * 400e3), rel=1e-3)


def test_the_spin_converges_on_the_coupled_equations_in_second_order():
    drive = VALUES / (1 + abs(VALUES / 40e6) ** 3) ** (1 / 3)

    def change(t, state, u):
        field = state[3] + 1j * state[4]
        filling = (u / 1e6 - field) / TAU - 2j * np.pi * DETUNING * field
        turning = 2e6 * np.pi * np.cross([field.real, field.imag, -5], state[:3])
        return [*turning, filling.real, filling.imag]

    state = [0, 0, 1, 0, 0]
    for u in drive:
        state = solve_ivp(change, (0, 10e-9), state, args=(u,), rtol=1e-10, atol=1e-12).y[:, -1]

    def error(step):
        distortions = [chain()[0], sf.resonator("e", FREQUENCY, Q, DETUNING, step)]
        experiment = inversion(VALUES, distortions, [sf.acquire()])
        signal = sf.simulate(experiment, detect=["I1x", "I1y", "I1z"])
        return np.linalg.norm(2 * signal.data.ravel() - state[:3])

    assert error(None) < 2e-3
    assert error(0.5e-9) / error(0.25e-9) == pytest.approx(4, rel=0.02)


def test_the_curve_of_the_amplifier():
    drive = np.array([0, 1e-3, 30j, -40, 1e9])
    np.testing.assert_allclose(
        felt(sf.amplifier("e", 40), drive, 1), [0, 1e-3, 24j, -(800**0.5), 40], rtol=1e-9
    )
    np.testing.assert_allclose(felt(sf.amplifier("e", 40, 500), [30j, -4e6], 1), [30j, -40])


def test_other_channels_keep_their_values():
    values = np.stack([VALUES, VALUES], axis=-1)[None]
    for distortion in chain():
        result = distortion.apply(sf.Waveform(values, 60e-9, ("1H", "e"), True, 0.0))[0, 0, :, 0]
        np.testing.assert_array_equal(result, np.repeat(VALUES, len(result) // 6))


def test_the_contract():
    testing.check_distortion(sf.amplifier("13C", 40e3, 2))
    testing.check_distortion(sf.resonator("13C", 100e6, 300, 50e3))


def test_every_backend():
    testing.check_backends(inversion(VALUES, chain(), [sf.acquire()]))


def test_on_a_stand_in_for_cupy():
    experiment = inversion(VALUES, [*chain(), sf.rf_profile([0.9, 1.1])])
    strict_cupy = pytest.importorskip("strict_cupy")  # It is in spinframe's tests/gpu.
    with strict_cupy.installed() as gpu:
        value, [slopes] = sf.gradient(experiment, backend="cupy")
    assert gpu.downloads
    expected, [expected_slopes] = sf.gradient(experiment)
    assert value == pytest.approx(expected, abs=1e-9)
    np.testing.assert_allclose(slopes, expected_slopes, rtol=1e-7)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_gradient_against_finite_differences(direction):
    distortions = [*chain(), sf.rf_profile([0.9, 1.1])][::direction]
    values = np.r_[VALUES, 0]

    def target(trial):
        return sf.simulate(inversion(trial, distortions, [sf.acquire()])).data.real.item()

    expected = [
        sum(u * (target(values + u * move) - target(values - u * move)) / 200 for u in (1, 1j))
        for move in 100 * np.eye(len(values))
    ]
    _, [found] = sf.gradient(inversion(values, distortions))
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


def test_an_optimisation_makes_up_for_the_hardware():
    experiment = inversion(np.full(6, 8e6), [])
    best = sf.optimise(experiment, distortions=chain(), limits=sf.Limits(max=60e6), goal=0.9999)
    assert best.history[0] < 0.5
    assert best.fidelity >= 0.9999


def test_a_fit_of_q_and_detuning():
    def nutation(q=250.0, detuning=15e6):
        shape = sf.shaped_pulse(100e-9, {"e": sf.Shape([20e6])})
        return sf.Experiment(
            sf.SpinSystem(["e"]),
            sf.acquire(shape, points=50, dwell=2e-9),
            distortions=[sf.resonator("e", FREQUENCY, q, detuning, step=1e-9)],
        )

    found = sf.fit(nutation, sf.simulate(nutation(Q, DETUNING)), ["q", "detuning"])
    assert [found.values["q"], found.values["detuning"]] == pytest.approx([Q, DETUNING], rel=1e-5)


@pytest.fixture
def input_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(par, main="fsimpson"):
        Path("test.in").write_text(
            "spinsys {\nchannels e 1H\nnuclei e 1H\ngtensor 1 5e6 0 0 0 0 0\n}\n"
            f"par {{\n{par}\nstart_operator I1z\ndetect_operator -I1z\n}}\n"
            "proc pulseq {} { pulse_shaped 0.06 $::shape nothing; oc_acq_hermit }\n"
            "proc target_function {} { set ::par(np) 1; findex [fsimpson] 1 -re }\n"
            "proc gradient {} { set ::par(np) 6; fsimpson }\n"
            f"proc main {{}} {{ set ::shape [shape_create 6 -ampl 8e6]; {main} }}\n"
        )
        return "test.in"

    return write


def test_an_input_file_chains_in_the_order_of_the_hardware(input_file):
    Path("coil.rf").write_text("1 1\n0.9 1\n")
    lines = "rfprof_file coil\nresonator {e 9.5e9 300 20e6 0.5} {1H 15e6 40}\namplifier e 40e6 1.5"
    assert sf.load(input_file(lines)).distortions == (
        sf.amplifier("e", 40e6, 1.5),
        sf.resonator("e", FREQUENCY, Q, DETUNING, step=0.5e-6),
        sf.resonator("1H", 15e6, 40),
        sf.rf_profile([[0.9]]),
    )
    assert sf.load(input_file("resonator none")).distortions == ()


def test_oc_optimize(input_file, capfd):
    lines = "resonator e 9.5e9 300 20e6\namplifier e 40e6 1.5\noc_silent 1"
    main = (
        "set g [oc_evaluate_grad {oc_grad_shapes $::shape; gradient}]; puts [findex $g 2];"
        "puts [oc_optimize $::shape -max 60e6]; save_shape $::shape best.shp"
    )
    sf.run_file(input_file(lines, main))
    x, y, reached = map(float, capfd.readouterr().out.split())
    _, [expected] = sf.gradient(inversion(np.full(6, 8e6), chain()))
    assert np.angle(x + 1j * y) == pytest.approx(np.angle(expected[1]))
    assert reached > 0.999
    best = read_shape("best.shp")
    # The proton's two states double the target.
    assert 2 * sf.gradient(inversion(best.values, chain()))[0] == pytest.approx(reached, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("resonator e 9.5e9", "expected 'resonator CHANNEL FREQUENCY Q"),
        ("resonator 13C 1e8 100", "'13C', but the channels are e 1H"),
        ("resonator e 9.5e9 -3", "Q must be above 0, not -3"),
        ("resonator e 9.5e9 high", "Q of the resonator"),
        ("resonator e 9.5e9 300 0 0", "step of a resonator must be above 0"),
        ("amplifier e 1e6 2 3", "expected 'amplifier CHANNEL SATURATION"),
        ("amplifier e 0", "saturation of an amplifier must be above 0"),
        ("amplifier {e 1e6} {e 2e6}", "more than one amplifier"),
    ],
)
def test_a_bad_line(input_file, line, message):
    with pytest.raises(sf.InputError, match=f"test.in:7: .*{message}"):
        sf.run_file(input_file(line))


def test_bad_arguments():
    with pytest.raises(sf.InputError, match="finite number, not nan"):
        sf.resonator("e", FREQUENCY, Q, np.nan)
    with pytest.raises(sf.InputError, match="the channels are e"):
        sf.gradient(inversion(VALUES, [sf.amplifier("1H", 1e5)]))
    with pytest.raises(sf.InputError, match="parts"):
        sf.gradient(inversion(VALUES, [sf.resonator("e", FREQUENCY, Q, step=1e-18)]))
