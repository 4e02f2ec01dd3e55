"""The densities and their gradients, against dense algebra, SciPy and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate, linalg, special, stats

from composition.calibration import draw_kappa
from landlore.core.composition.conditioning import Conditioner
from landlore.core.composition.draws import Draws
from landlore.core.composition.model import dirichlet
from landlore.core.composition.model.lattice import PaddedLattice, Restriction
from landlore.core.composition.model.packing import pack, unpack
from landlore.core.composition.model.posterior import ALPHA, COVARIANCE, EVENNESS, SPACE, TIME
from landlore.core.composition.model.priors import InverseWishart, Priors, RangePrior
from landlore.core.composition.samplers.published import CrankNicolson
from landlore.core.composition.samplers.whitening import Whitening
from landlore.core.composition.shares import aitchison_distance, from_log_ratios, log_ratios
from landlore.core.progress import QUIET


def line_laplacian(length):
    """Eq. 11."""
    differences = np.diff(np.eye(length), axis=0)
    return differences.T @ differences


def dense_covariance(lattice, kappa, nodes):
    """Invert Eq. 10 on the whole lattice, and pick the nodes out."""
    lines = [line_laplacian(n) / h**2 for n, h in zip(lattice.padded_shape, lattice.spacing)]
    g = lines[0]
    if len(lines) == 2:
        g = np.kron(lines[0], np.eye(len(lines[1]))) + np.kron(np.eye(len(lines[0])), lines[1])
    root = kappa**2 * np.eye(len(g)) + g
    q = linalg.fractional_matrix_power(root, lattice.order).real / kappa ** (2 * lattice.smoothness)
    index = np.ravel_multi_index((nodes + lattice.padding).T, lattice.padded_shape)
    return np.linalg.inv(q)[np.ix_(index, index)]


def slopes(function, point, nudge=1e-5):
    units = nudge * np.eye(point.size).reshape(-1, *point.shape)
    differences = [function(point + unit) - function(point - unit) for unit in units]
    return np.reshape(differences, point.shape) / (2 * nudge)


@pytest.mark.parametrize(
    "lattice",
    [
        PaddedLattice.padded((9,), (1.0,)),
        PaddedLattice.padded((6, 4), (0.8, 1.25)),
        PaddedLattice.padded((6, 4), (1.0, 1.0), 1.25),
    ],
)
@pytest.mark.parametrize("kappa", [0.13, 1.46])
def test_covariance_and_interpolated_precision_are_those_of_equation_10(lattice, kappa):
    nodes = np.array(list(np.ndindex(lattice.shape)))[::2]
    expected = dense_covariance(lattice, kappa, nodes)
    np.testing.assert_allclose(lattice.covariance(kappa).between(nodes, nodes), expected, atol=1e-9)
    blend = Restriction(lattice, nodes, 0.1).precision(np.log(kappa))
    np.testing.assert_allclose(blend.dense()[0] @ expected, np.eye(len(nodes)), atol=2e-4)
    assert blend.log_determinant[0] == pytest.approx(-np.linalg.slogdet(expected)[1], abs=1e-3)


def test_a_range_below_the_shortest_likely_one_has_one_percent():
    rng = np.random.default_rng(0)
    for lattice in (
        PaddedLattice.padded((4000,), (1.0,)),
        PaddedLattice.padded((900, 900), (1.0, 1.0)),
    ):
        prior = RangePrior.on(lattice, None, 5)
        ranges = lattice.reach(np.array([draw_kappa(prior, rng) for _ in range(20_000)]))
        assert (ranges < 5).mean() == pytest.approx(0.011, abs=0.003)


def test_alpha_has_the_thesiss_gamma_prior_whose_rate_is_by_default_uncertain():
    def known(alpha, rate=0.1):
        return alpha * stats.gamma.pdf(alpha, 1.5, scale=1 / rate)

    def uncertain(alpha):
        rates = stats.gamma(2, scale=0.05)
        return integrate.quad(lambda rate: known(alpha, rate) * rates.pdf(rate), 0, 2)[0]

    for priors, density in (Priors(alpha_rate=0.1), known), (Priors(), uncertain):
        found = [priors.alpha_log_density(np.log(a))[0] - np.log(density(a)) for a in (1, 15, 200)]
        assert np.ptp(found) < 1e-5


def test_inverse_wishart_draws_have_the_known_mean():
    rng, scale = np.random.default_rng(0), np.array([[2, 0.8], [0.8, 1]])
    draws = [InverseWishart(10, scale).draw(rng) for _ in range(5000)]
    np.testing.assert_allclose(np.mean(draws, axis=0), scale / 7, rtol=0.05)


def test_without_evenness_the_likelihood_is_equation_3():
    rng = np.random.default_rng(0)
    ratios, seen = rng.normal(0, 2, (3, 20)), rng.dirichlet(np.ones(4), 20)
    pairs = zip(seen, from_log_ratios(ratios).T)
    expected = sum(stats.dirichlet.logpdf(y, 12 * z) for y, z in pairs)
    found = dirichlet.log_likelihood(ratios, dirichlet.Noise(12), np.log(seen.T))
    assert found == pytest.approx(expected)


def test_with_full_evenness_observed_log_ratios_are_centred():
    rng, truth = np.random.default_rng(0), np.array([[0.02], [0.28], [0.7]])
    bias = [
        log_ratios(dirichlet.draw(np.tile(truth, 20_000), dirichlet.Noise(25, evenness), rng))
        - log_ratios(truth)
        for evenness in (0, 1)
    ]
    expected = special.digamma(0.5) - special.digamma(17.5) - np.log(0.02 / 0.7)
    assert bias[0][0].mean() == pytest.approx(expected, abs=0.05)
    assert abs(bias[1].mean(axis=1)).max() < 0.05


@pytest.mark.parametrize("evenness", [0, 0.7])
def test_the_information_is_the_mean_curvature_of_the_likelihood(evenness):
    rng, count, point = np.random.default_rng(1), 40_000, np.array([-1.5, 0.4, np.log(15)])
    noise = dirichlet.Noise(15, evenness, np.array([0.2, 0.5, 0.3]))
    seen = np.log(dirichlet.draw(np.tile(from_log_ratios(point[:2, None]), count), noise, rng))

    def mean_score(at):
        ratios, own = np.tile(at[:2, None], count), noise._replace(alpha=np.exp(at[2]))
        each, by_noise = dirichlet.score(ratios, own, seen)
        return np.append(each.mean(axis=1), by_noise[ALPHA] / count)

    falls = [mean_score(point - unit) - mean_score(point + unit) for unit in 1e-3 * np.eye(3)]
    expected = dirichlet.information(point[:2, None], noise)[0]
    np.testing.assert_allclose(np.array(falls) / 2e-3, expected, rtol=0.02, atol=0.02)
    np.testing.assert_allclose(mean_score(point), 0, atol=0.03)


@given(st.floats(-12, 12))
def test_digamma_is_scipys(logarithm):
    x = np.exp([logarithm])
    np.testing.assert_allclose(dirichlet.digamma(x), special.digamma(x), rtol=1e-10, atol=2e-8)


@given(arrays(float, (2, 3), elements=st.floats(-2, 2)))
def test_the_distance_is_the_thesiss_quadratic_form(ratios):
    difference = ratios[0] - ratios[1]
    expected = np.sqrt(difference @ np.linalg.solve(np.eye(3) + 1, difference))
    assert aitchison_distance(*map(from_log_ratios, ratios)) == pytest.approx(expected, abs=1e-9)


def test_the_prior_is_the_product_of_its_parts(small_posterior):
    posterior, rng = small_posterior(), np.random.default_rng(0)

    def naive(field, hyper):
        rho, prior = unpack(hyper[COVARIANCE]), posterior.field_prior
        time, space = (
            dense_covariance(part.lattice, np.exp(hyper[index]), part.nodes)
            for part, index in ((posterior.time, TIME), (posterior.space, SPACE))
        )
        covariance = np.kron(rho, np.kron(time, space))
        entries = np.triu_indices(2)
        jacobian = [
            slopes(lambda packed, at=at: unpack(packed)[at], hyper[COVARIANCE])
            for at in zip(*entries)
        ]
        return (
            stats.multivariate_normal.logpdf(field.ravel(), cov=covariance)
            + stats.invwishart.logpdf(rho, prior.freedom, prior.scale)
            + np.linalg.slogdet(jacobian)[1]
            + posterior.priors.alpha_log_density(hyper[ALPHA])[0]
            + sum(part.log_density(hyper[i])[0] for i, part in posterior.range_priors.items())
        )

    points = [(rng.normal(0, 0.1, posterior.shape), posterior.start(rng).hyper) for _ in range(4)]
    offsets = [posterior.log_prior(*point)[0] - naive(*point) for point in points]
    assert np.ptp(offsets) < 0.01


@pytest.mark.parametrize(("shares", "order"), [(2, 2.0), (3, 1.25), (5, 2.0)])
def test_the_hamiltonian_samplers_gradient_matches_finite_differences(
    small_posterior, shares, order
):
    posterior, rng = small_posterior(shares, order), np.random.default_rng(0)
    state = posterior.start(rng)
    whitening = Whitening(posterior, state.ratios, state.hyper, rng.normal(size=posterior.shape))
    whitening.centre_on(rng.normal(0, 0.3, posterior.shape))
    noise, place = rng.normal(size=posterior.shape), rng.normal(state.hyper, 0.2)

    def density(noise, place):
        point = whitening.evaluate(noise, place)
        return point.log_prior + posterior.log_likelihood(point.ratios, point.hyper)

    point = whitening.evaluate(noise, place)
    np.testing.assert_allclose(whitening.place(point.hyper), place)
    np.testing.assert_allclose(whitening.whiten(point.ratios, place), noise, atol=1e-8)
    for found, expected in (
        (point.by_noise, slopes(lambda at: density(at, place), noise)),
        (point.by_place, slopes(lambda at: density(noise, at), place)),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-4)


def test_the_hamiltonian_samplers_coordinates_keep_the_prior(small_posterior):
    posterior, rng = small_posterior(), np.random.default_rng(0)
    state = posterior.start(rng)
    whitening = Whitening(posterior, state.ratios, state.hyper, rng.normal(size=posterior.shape))
    units = np.eye(np.prod(posterior.shape)).reshape(-1, *posterior.shape)

    def offset(place):
        point = whitening.evaluate(0 * units[0], place)
        jacobian = [(whitening.evaluate(u, place).ratios - point.ratios).ravel() for u in units]
        prior = posterior.log_prior(point.ratios, point.hyper)[0]
        return point.log_prior - prior - np.linalg.slogdet(jacobian)[1]

    assert np.ptp([offset(rng.normal(state.hyper, 0.3)) for _ in range(3)]) < 1e-6


def test_the_published_samplers_gradient_matches_finite_differences(small_posterior):
    posterior, rng = small_posterior(), np.random.default_rng(0)
    chain = CrankNicolson(posterior, rng, QUIET)
    prior = posterior.mean.prior_precision(np.array([[0.5, 0.1], [0.1, 0.3]]), 5)
    point = np.append(rng.normal(0, 0.2, len(prior)), 2.5)
    expected = slopes(lambda at: chain.langevin(at, prior).log_density, point)
    np.testing.assert_allclose(chain.langevin(point, prior).gradient, expected, 1e-5, 1e-4)


def test_the_published_samplers_whole_field_has_the_same_prior(small_posterior):
    posterior = small_posterior(2, 1.25, kappa_space=0.4, kappa_time=0.7)
    chain = CrankNicolson(posterior, np.random.default_rng(0), QUIET)
    units = np.eye(np.prod(posterior.shape)).reshape(-1, *posterior.shape[1:])
    found = chain._at_nodes(chain._from_nodes(units) * chain._spread() ** 2)
    time, space = posterior.time.covariance(np.log(0.7)), posterior.space.covariance(np.log(0.4))
    np.testing.assert_allclose(found.reshape(len(units), -1), np.kron(time, space), atol=1e-12)


def test_the_trends_precision_is_equation_19(small_posterior):
    posterior = small_posterior()
    mean, lattice = posterior.mean, posterior.time.lattice
    g = line_laplacian(lattice.padded_shape[0])
    inner = slice(lattice.padding, -lattice.padding)
    centring = np.eye(7) - np.isin(np.arange(7), posterior.time.nodes) / 4
    expected = centring @ np.linalg.pinv(g @ g)[inner, inner] @ centring.T
    trend = mean.by_time[:, : mean.trend_terms]
    np.testing.assert_allclose(((trend**2).sum(1) + mean.unseen_variance), expected.diagonal())
    np.testing.assert_allclose(trend @ trend[0], expected[0])


def test_predictions_are_the_dense_conditional_distribution(small_posterior):
    posterior, rng = small_posterior(2), np.random.default_rng(0)
    _, times, sites = posterior.shape
    field, count = rng.normal(size=posterior.shape), 999
    hyper = np.zeros(5)
    hyper[[EVENNESS, SPACE, TIME]], hyper[COVARIANCE] = (0, -0.5, -1), pack(np.array([[30.0]]))
    coefficients = np.zeros((5, 1))
    coefficients[-2:, 0] = 0.3, -0.2  # The level, and the covariate's effect.
    parts = field, hyper, coefficients, np.array([[1e-12]])
    draws = Draws({}, *(np.array([part] * count) for part in parts))
    cell, step = np.array([[-1, 2]]), np.array([4])
    found = Conditioner(posterior, draws, 1).points(cell, np.array([[2.0]]), step)

    space = dense_covariance(
        posterior.space.lattice, np.exp(-0.5), np.vstack([posterior.space.nodes, cell])
    )
    time = dense_covariance(
        posterior.time.lattice, np.exp(-1), np.vstack([posterior.time.nodes, step])
    )
    covariance = 30 * np.kron(time, space)
    known = np.arange(len(covariance)).reshape(times + 1, sites + 1)[:-1, :-1].ravel()
    weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, -1])
    mean = weights @ field.ravel() + 0.3 - 0.2 * 2
    spread = np.sqrt(covariance[-1, -1] - weights @ covariance[known, -1])
    expected = stats.norm.ppf([0.5, 0.05, 0.95], mean, spread)
    np.testing.assert_allclose(special.logit(np.array(found)[:, 0, 0]), expected, atol=0.01)
