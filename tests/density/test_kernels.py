"""The fast sums against term-by-term ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from density import naive
from landlore.core.density.sums.atpoints import density_at
from landlore.core.density.sums.kernels import Kernels
from landlore.core.density.sums.overcells import cell_masses, shares_inside
from landlore.core.runtime.parallel import use_threads


def mixture(seed, count, least):
    random = np.random.default_rng(seed)
    points, weights = naive.clumps(count, seed), random.random(count)
    widths = least * 300 ** random.random(count)
    return points, widths, weights / weights.sum()


def shares(points, widths, edges):
    """Return the share (kernels, cells) of each kernel, along x and along y."""
    return [np.diff(erf((edges - x[:, None]) / widths[:, None])) / 2 for x in points.T]


@given(st.integers(0, 99), st.sampled_from([1, 50, 1500]), st.floats(0.01, 100))
def test_sums_at_points(seed, count, least):
    points, widths, weights = mixture(seed, count, least)
    at = np.vstack([points[:300], naive.clumps(400, seed + 1)])
    expected = naive.density(points, widths, weights, at)
    found = density_at(Kernels.circular(points, widths, weights), at)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-8 * expected.max())


@given(st.integers(0, 99), st.sampled_from([1, 50, 1500]), st.floats(0.01, 100))
def test_masses_of_cells(seed, count, least):
    points, widths, weights = mixture(seed, count, least)
    edges = np.linspace(-100, 1100, 151)
    across, down = shares(points, widths, edges)
    expected = (down.T * weights) @ across
    found = cell_masses(Kernels.circular(points, widths, weights), edges, edges)
    assert found.min() >= 0
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize(("widest", "lightest"), [(1e12, 1.0), (1.0, 1e-12)])
def test_tall_kernels_do_not_leak_onto_low_ones(widest, lightest):
    points, random = naive.clumps(3000, 1), np.random.default_rng(0)
    widths = 5 * widest ** (random.random(3000) - 0.4)
    weights = np.append(1, np.full(2999, lightest))
    weights /= weights.sum()
    found = density_at(Kernels.circular(points, widths, weights), points)
    np.testing.assert_allclose(found, naive.density(points, widths, weights, points), rtol=1e-3)


@pytest.mark.parametrize("least", [0.003, 0.3])
def test_sums_on_a_sphere_are_those_of_von_mises_and_fisher(least):
    random = np.random.default_rng(0)
    points, at = (p / np.linalg.norm(p, axis=1)[:, None] for p in random.normal(size=(2, 2500, 3)))
    widths = least * 30 ** random.random(2500)
    kappa = 2 / widths**2
    expected = np.exp(kappa * (at @ points.T - 1)) @ (kappa / -np.expm1(-2 * kappa)) / (2 * np.pi)
    found = density_at(Kernels.circular(points, widths, np.ones(2500), 1.0), at)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_shares_inside_a_ring():
    points, widths, weights = mixture(0, 2000, 1)
    edges = np.linspace(0, 1000, 201)
    radius = np.hypot(*np.meshgrid(edges[1:] - 500, edges[1:] - 500))
    ring = (radius > 200) & (radius < 450)
    across, down = shares(points, widths, edges)
    found = shares_inside(Kernels.circular(points, widths, weights), edges, edges, ring)
    np.testing.assert_allclose(found, ((down @ ring) * across).sum(axis=1), atol=1e-5)


def test_threads_change_nothing():
    points, widths, weights = mixture(0, 20_000, 1)
    kernels = Kernels.circular(points, widths, weights)
    with use_threads(1):
        alone = density_at(kernels, points[:3000])
    with use_threads(3):
        assert np.array_equal(density_at(kernels, points[:3000]), alone)
    assert alone[::30] == pytest.approx(
        naive.density(points, widths, weights, points[:3000:30]), rel=1e-3
    )
