"""A body far shorter than the dwell time gives what its events give one by one."""

import pytest

import spinframe as sf

PAIR = sf.SpinSystem(
    ["13C", "1H"], [sf.shift(1, 3e3, 5e4, 0.3, (10, 40, 0)), sf.dipole(1, 2, -2e4, (0, 70, 20))]
)
X, Y = {"13C": 4e4}, {"13C": (3e4, 70), "1H": 5e4}
BODIES = {
    "pulse": [sf.pulse(1e-7, X)],
    "delay": [sf.delay(1e-7)],
    "uneven": [sf.pulse(3e-8, X), sf.delay(5e-8), sf.pulse(2e-8, Y)],
    "ideal": [sf.ideal_pulse(1e-8, Y), sf.delay(1e-7)],
    "shape": [sf.shaped_pulse(1e-7, {"1H": sf.Shape.from_values([1e4, 3e4j])})],
    "offsets": [sf.offset({"1H": 1e4}), sf.pulse(5e-8, Y), sf.offset({}), sf.delay(5e-8)],
}


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("rate", [0, 31234.5, 125e3])
def test_many_passes_between_points(body, rate):
    sample = sf.crystal(20, 50, 70, spin_rate=rate, gamma_angles=2 if rate else 1)
    events, how = BODIES[body], {"start": "Inx+Inz", "detect": "I1p", "kernels": "array"}
    found = sf.simulate(PAIR, sf.acquire(events, points=3, dwell=4e-5), sample, **how)
    listed = sf.simulate(PAIR, [[sf.acquire(), events * 400] * 2, sf.acquire()], sample, **how)
    assert found.data == pytest.approx(listed.data, abs=1e-10)
