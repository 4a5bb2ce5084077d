"""Random experiments against the plain simulator, and every shortcut against its absence."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from random_experiments import random_experiment
from reference import plain_signal
from structured_experiments import structured_experiment

import spinframe as sf
from spinframe.engine import ALL_SHORTCUTS, Shortcut
from spinframe.simulating.simulate import compute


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


def assert_planned_is_plain(experiment, shortcuts, kernels):
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    planned = compute(experiment, shortcuts, kernels=kernels).signal.data
    np.testing.assert_allclose(planned, plain, atol=1e-9 * np.abs(plain).max() + 1e-13, rtol=0)


SEEDS = strategies.integers(0, 2**32)
KERNELS = strategies.sampled_from(["array", "compiled"])
SOME_SHORTCUTS = strategies.one_of(
    strategies.just(ALL_SHORTCUTS),
    strategies.sampled_from([*Shortcut, *(~shortcut for shortcut in Shortcut)]),
    strategies.integers(0, ALL_SHORTCUTS.value).map(Shortcut),
)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(SEEDS, SOME_SHORTCUTS, KERNELS)
def test_planning_does_not_change_a_random_experiment(seed, shortcuts, kernels):
    assert_planned_is_plain(random_experiment(seed), shortcuts, kernels)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(SEEDS, SOME_SHORTCUTS, KERNELS)
def test_planning_does_not_change_an_experiment_with_structure(seed, shortcuts, kernels):
    assert_planned_is_plain(structured_experiment(seed), shortcuts, kernels)
