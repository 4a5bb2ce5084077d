import numpy as np
import pytest
from scipy.special import sph_legendre_p_all

from spinframe.plugins.powders.octant import leboct31, repoct41
from spinframe.plugins.powders.repulsion import (
    TABULATED_SIZES,
    Array,
    harmonic_costs,
    relax,
    repulsion,
    ring_lattice,
    rotated,
)

# Both parities, from the relaxed range and from the plain rings.
GENERATED_SIZES = (47, 233, 1001, 1500)


def directions(powder: Array) -> Array:
    alpha, beta = np.radians(powder[:, :2].T)
    return np.column_stack(
        [np.sin(beta) * np.cos(alpha), np.sin(beta) * np.sin(alpha), np.cos(beta)]
    )


def errors_by_rank(powder: Array, top_rank: int) -> Array:
    """Return the rms over m of the weighted sum of sqrt(4 pi) Y_lm."""
    alpha, beta = np.radians(powder[:, :2].T)
    phases = np.exp(1j * np.outer(np.r_[0 : top_rank + 1, -top_rank:0], alpha)) * powder[:, 2]
    sums = np.einsum("lmi,mi->lm", sph_legendre_p_all(top_rank, top_rank, beta)[0], phases)
    power = 4 * np.pi * np.sum(np.abs(sums) ** 2, axis=1)
    return np.asarray(np.sqrt(power / (2 * np.arange(top_rank + 1) + 1)))


def with_mirror_images(octant: Array) -> Array:
    alpha, beta, weight = octant.T
    return np.vstack(
        [
            np.column_stack([image_alpha, image_beta, weight / 8])
            for image_alpha in (alpha, 180 - alpha, 180 + alpha, 360 - alpha)
            for image_beta in (beta, 180 - beta)
        ]
    )


def assert_even(powder: Array) -> None:
    # In units of 1 / sqrt(N) a hexagonal lattice has spacing 3.8 and holes of radius 2.2.
    points, unit = directions(powder), 1 / np.sqrt(len(powder))
    cosines = points @ points.T - 2 * np.eye(len(points))
    assert np.arccos(cosines.max()) > 2.4 * unit
    probes = np.random.default_rng(0).normal(size=(2000, 3))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    assert np.arccos((probes @ points.T).max(axis=1).min()) < 3.2 * unit


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, *TABULATED_SIZES, *GENERATED_SIZES, 50000])
def test_sphere_set_has_its_size_and_nearly_equal_weights(size: int) -> None:
    powder = repulsion(size)
    assert powder.shape == (size, 3)
    assert powder.dtype == np.float64
    assert np.all((powder[:, :2] >= 0) & (powder[:, :2] <= [360, 180]))
    assert powder[:, 2].sum() == pytest.approx(1, abs=1e-13)
    assert np.abs(powder[:, 2] * size - 1).max() < 0.1


def test_ring_weights_stay_in_bounds_where_rounding_is_coarsest() -> None:
    for size in range(1001, 1300):
        points, weights = ring_lattice(size)
        assert len(points) == size
        assert np.abs(weights * size - 1).max() < 0.1, size


@pytest.mark.parametrize("size", [*TABULATED_SIZES, *GENERATED_SIZES])
def test_sphere_set_is_even_and_integrates_low_ranks(size: int) -> None:
    powder = repulsion(size)
    assert_even(powder)
    # Relative to the error of as many random points, which is 1 / sqrt(N) at every rank.
    errors = errors_by_rank(powder, int(1.4 * np.sqrt(size))) * np.sqrt(size)
    assert errors[1:3].max() < 0.01
    assert errors[2 : int(np.sqrt(size)) + 1 : 2].max() < 0.03
    assert errors[1 : int(np.sqrt(size)) + 1 : 2].max() < 0.25
    assert errors[2::2].max() < 0.3


def test_large_set_integrates_low_ranks() -> None:
    assert errors_by_rank(repulsion(50000), 6)[1:].max() < 1e-6


@pytest.mark.parametrize("size", [100, 47])
def test_sets_repeat_and_are_not_shared(size: int) -> None:
    first = repulsion(size)
    expected = first.copy()
    first[:] = 0
    np.testing.assert_array_equal(repulsion(size), expected)


@pytest.mark.parametrize("size", [0, -5])
def test_size_must_be_positive(size: int) -> None:
    with pytest.raises(ValueError, match=str(size)):
        repulsion(size)


def test_relaxation_finds_the_icosahedron() -> None:
    points, weights = ring_lattice(12)
    costs = np.ones_like(harmonic_costs(3))
    assert len(costs) == 6
    points += np.random.default_rng(0).normal(scale=0.05, size=points.shape)
    points, weights, _ = relax(rotated(points, 1, 2, 3), weights, costs, 200)
    cosines = np.abs(points @ points.T)
    assert np.all(np.isclose(cosines, 1) | np.isclose(cosines, 1 / np.sqrt(5)))
    np.testing.assert_allclose(weights, 1 / 12)


def test_octant_sets_lie_in_the_octant() -> None:
    for powder, size in ((repoct41(), 41), (leboct31(), 31)):
        assert powder.shape == (size, 3)
        assert np.all((powder[:, :2] >= 0) & (powder[:, :2] <= 90))
        assert np.all(powder[:, 2] > 0)
        assert powder[:, 2].sum() == pytest.approx(1, abs=1e-13)


def test_repoct41_is_even_and_integrates_low_ranks() -> None:
    assert np.abs(repoct41()[:, 2] * 41 - 1).max() < 0.1
    sphere = with_mirror_images(repoct41())
    assert_even(sphere)
    errors = errors_by_rank(sphere, 28)
    assert errors[1:19].max() < 2e-3
    assert errors[19:].max() < 1e-2


def test_smallest_table_integrates_rank_3() -> None:
    assert errors_by_rank(repulsion(10), 3)[1:].max() < 1e-3


def test_leboct31_is_exact_up_to_rank_23() -> None:
    errors = errors_by_rank(with_mirror_images(leboct31()), 24)
    assert errors[1:24].max() < 1e-13
    assert errors[24] > 0.01
