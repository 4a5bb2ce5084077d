"""Random experiments against the plain simulator, and every shortcut against its absence."""

import numpy as np
import pytest
from random_experiments import random_experiment
from reference import plain_signal

import spinframe as sf
from spinframe.engine.shortcuts import ALL_SHORTCUTS, Shortcut
from spinframe.engine.simulate import compute


@pytest.mark.parametrize("seed", range(30))
def test_both_kernels_equal_the_plain_simulator(seed):
    experiment = random_experiment(seed)
    expected = plain_signal(experiment)
    assert np.abs(expected).max() > 1e-3
    for kernels in ("array", "compiled"):
        signal = sf.simulate(experiment, kernels=kernels)
        np.testing.assert_allclose(
            signal.data, expected, atol=1e-9 * np.abs(expected).max(), rtol=0
        )


@pytest.mark.parametrize("seed", range(100, 140))
def test_no_shortcut_changes_the_result(seed):
    experiment = random_experiment(seed)
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    for shortcuts in (*Shortcut, *(~shortcut for shortcut in Shortcut), ALL_SHORTCUTS):
        fast = compute(experiment, shortcuts, kernels="array").signal.data
        np.testing.assert_allclose(fast, plain, atol=1e-10 * np.abs(plain).max(), rtol=0)
