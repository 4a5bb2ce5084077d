"""What a plugin reads of the spin system is true of every member that it serves."""

import numpy as np
import pytest

import spinframe as sf

CARBON = sf.SpinSystem(["13C"], [sf.shift(1, iso=5000)])


class Damped(sf.Evolution):
    def __init__(self, factor):
        self.factor = factor

    def then(self, later):
        return Damped(self.factor * later.factor)

    def apply(self, states):
        return states * self.factor

    def take(self, members):
        return self


class Damping(sf.Propagator):
    """Only decays, at a rate that is a value of the spin system."""

    def __init__(self, experiment):
        self.rate = experiment.system.values["shift_1_iso"]

    def propagate(self, steps, kernels):
        return Damped(np.exp(-self.rate * steps.durations.sum()))


def scaled_by_shift(experiment, *_):
    return experiment.replace(start=f"{experiment.system.values['shift_1_iso']}*I1z")


def with_doubled_shift(experiment):
    return experiment.with_values({"shift_1_iso": 2 * experiment.system.values["shift_1_iso"]})


class Plugin:
    @sf.hookimpl
    def spinframe_propagators(self):
        return {"damping": Damping}

    @sf.hookimpl
    def spinframe_par_keywords(self):
        return {"scaled": sf.ParKeyword("boolean", scaled_by_shift)}

    @sf.hookimpl
    def spinframe_method_words(self):
        return {"doubled": sf.MethodWord(with_doubled_shift)}


@pytest.fixture(autouse=True)
def plugin():
    name = sf.register_plugin(Plugin(), "readers")
    yield
    sf.unregister_plugin(name)


def damped(sequence=(), method=None, **settings):
    return sf.Experiment(
        CARBON,
        sequence or [sf.delay(0.01), sf.acquire()],
        sf.Powder("zcw20", **settings),
        start="I1x",
        detect="I1x",
        method=sf.Method(propagator="damping", **method or {}),
    )


@pytest.mark.parametrize("settings", [{}, {"spin_rate": 1e3, "gamma_angles": 3}])
def test_a_propagator_sees_each_point_of_a_scan(settings):
    rates = np.array([100.0, 200.0, 300.0])
    signal = sf.scan(damped(**settings), {"shift_1_iso": rates})
    assert signal.data.ravel() == pytest.approx(0.5 * np.exp(-0.01 * rates))


def test_a_propagator_sees_each_row_of_a_distribution():
    rows = sf.Distribution({"shift_1_iso": [100.0, 300.0]}, weights=[0.25, 0.75])
    expected = 0.5 * (0.25 * np.exp(-1) + 0.75 * np.exp(-3))
    assert sf.simulate(damped(distribution=rows)).data == pytest.approx([expected])
    cycle = damped(
        sf.acquire(sf.delay(5e-4), points=21),
        {"gcompute": True},
        distribution=rows,
        spin_rate=1000,
        gamma_angles=2,
    )
    assert sf.simulate(cycle).data[20] == pytest.approx(expected)


def test_a_propagator_sees_each_simulation_in_a_row():
    for rate in 100, 200:
        [point] = sf.simulate(damped().with_values({"shift_1_iso": rate})).data
        assert point == pytest.approx(0.5 * np.exp(-0.01 * rate))


@pytest.mark.parametrize(
    ("par", "expected"),
    [
        ("scaled true\n detect_operator I1z", [50, 100, 100]),
        (
            "method doubled\n start_operator I1x\n detect_operator I1x",
            np.cos(2e-3 * np.pi * np.array([200, 400, 400])) / 2,
        ),
    ],
)
def test_keywords_and_method_words_see_each_override(par, expected, tmp_path, capfd):
    (tmp_path / "a.in").write_text(
        "spinsys {\n channels 13C\n nuclei 13C\n shift 1 1 0 0 0 0 0\n}\n"
        f"par {{\n crystal_file alpha0beta0\n {par}\n}}\n"
        "proc pulseq {} {delay 1000; acq}\n"
        "proc main {} {foreach v {100 200 200} {\n"
        '  puts [findex [fsimpson "{shift_1_iso $v}"] 1 -re]}}\n'
    )
    sf.run_file(tmp_path / "a.in")
    assert list(map(float, capfd.readouterr().out.split())) == pytest.approx(expected)
