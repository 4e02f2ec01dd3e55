"""The tuned sampler, against dense algebra, known truths and the Hamiltonian sampler."""

import numpy as np
import pytest

from landlore.core.composition import DirichletGMRF, Priors
from landlore.core.composition.baselines import baseline_distances
from landlore.core.composition.crossvalidation import cross_validate
from landlore.core.composition.interpolation import ExactKriging, LocalKriging
from landlore.core.composition.limits import default_side
from landlore.core.composition.model.lattice import PaddedLattice, Restriction
from landlore.core.composition.model.packing import unpack
from landlore.core.composition.model.posterior import COVARIANCE, SPACE, TIME
from landlore.core.composition.samplers import chains
from landlore.core.composition.shares import from_log_ratios
from landlore.core.composition.variational import fit
from landlore.core.composition.variational.nodes import Nodes
from landlore.core.composition.variational.prior import PriorCovariance
from landlore.core.composition.variational.sites import SiteField, SiteGraph
from landlore.core.composition.variational.system import System
from landlore.core.progress import QUIET, Log, Progress

PLAIN = Priors(evenness=0, smoothness=1)


def scattered(count, order):
    cells = np.random.default_rng(0).choice(3600, count, replace=False)
    lattice = PaddedLattice.padded((60, 60), (1.0, 1.0), order)
    return Restriction(lattice, np.column_stack(np.divmod(cells, 60)), 0.1)


def drawn_from_the_model(xy, times, alpha, kappa, seed=0):
    """Return shares at whole `xy` and `times`, with rho_x 12, 6, 12 and kappa_t 0.4."""
    rng = np.random.default_rng(seed)
    space = PaddedLattice.padded(tuple(xy.max(axis=0) + 1), (1.0, 1.0)).covariance(kappa)
    time = PaddedLattice.padded((times.max() + 1,), (1.0,)).covariance(0.4)
    covariance = space.among(xy) * time.among(times[:, None]) + 1e-9 * np.eye(len(xy))
    white = np.linalg.cholesky([[12, 6], [6, 12]]) @ rng.standard_normal((2, len(xy)))
    return rng.gamma(alpha * from_log_ratios(white @ np.linalg.cholesky(covariance).T).T) + 1e-12


def cores(sites, side, times):
    cells = np.random.default_rng(1).choice(side**2, sites, replace=False)
    return np.tile(np.column_stack(np.divmod(cells, side)), (times, 1)), np.repeat(
        np.arange(times), sites
    )


@pytest.mark.parametrize("order", [2.0, 1.1])
def test_the_sparse_field_is_nearly_the_dense_one(order):
    space = scattered(400, order)
    field, dense = SiteField(SiteGraph(space), -2.0, QUIET), space.covariance(-2.0)
    found, root = field.times(np.eye(400)), field.colour(np.eye(400))
    ratios = np.linalg.eigvals(np.linalg.solve(found, dense)).real
    assert (ratios - 1 - np.log(ratios)).mean() / 2 < 0.005  # Kullback-Leibler, per site.
    np.testing.assert_allclose(root @ root.T, found, atol=1e-10)
    np.testing.assert_allclose(found @ field.pull(np.eye(400)), root, atol=1e-9)
    np.testing.assert_allclose(field.precisions, np.linalg.inv(found).diagonal())


@pytest.mark.parametrize("order", [2.0, 1.1])
def test_kriging_from_near_sites_is_nearly_that_from_all(order):
    space, rng = scattered(600, order), np.random.default_rng(0)
    values = np.linalg.cholesky(space.covariance(-2.0)) @ rng.standard_normal((600, 20))
    cells = rng.integers(-15, 75, (300, 2))
    local, exact = (way(space, -2.0)(cells, values) for way in (LocalKriging, ExactKriging))
    variances = exact.total - exact.known + 1e-9
    assert ((local.values - exact.values) ** 2 / variances[:, None]).mean() < 0.03
    np.testing.assert_allclose(local.total - local.known, variances, rtol=0.06, atol=1e-6)


def test_the_linear_system_gives_the_dense_gaussian_posterior(small_posterior):
    posterior, rng = small_posterior(), np.random.default_rng(0)
    state = posterior.typical_start()
    nodes = Nodes(posterior, SiteGraph(posterior.space), posterior.observed_nodes)
    roots = rng.normal(size=(len(nodes), 2, 2))
    precisions = roots @ roots.swapaxes(1, 2) + 2 * np.eye(2)
    prior = PriorCovariance.of(nodes, state.hyper, state.trend_covariance, QUIET)
    system, data = System(nodes, prior, precisions, QUIET), rng.normal(size=(2, len(nodes), 1))

    time, space = posterior.time.covariance, posterior.space.covariance
    field = np.kron(time(state.hyper[TIME]), space(state.hyper[SPACE]))
    terms = posterior.mean.by_seen_time[nodes.time] * posterior.mean.by_site[nodes.site]
    design = np.einsum("nt,ij->intj", terms, np.eye(2)).reshape(data.size, -1)
    covariance = np.kron(unpack(state.hyper[COVARIANCE]), field[nodes.indices][:, nodes.indices])
    precision = posterior.mean.prior_precision(state.trend_covariance, 5)
    covariance += design @ np.linalg.solve(precision, design.T)
    noise = np.einsum("nij,nm->injm", np.linalg.inv(precisions), np.eye(len(nodes)))
    gain = covariance @ np.linalg.inv(covariance + noise.reshape(covariance.shape))

    mean = system.smooth(system.solve(data, 1e-7)).at(nodes)
    np.testing.assert_allclose(mean.ravel(), gain @ data.ravel(), atol=1e-5)
    errors = system.errors(4000, rng, fit.DRAW_TOLERANCE).at(nodes)
    expected = (covariance - gain @ covariance).diagonal()
    np.testing.assert_allclose(errors.var(axis=-1).ravel(), expected, rtol=0.1)


def test_the_parameters_of_simulated_data_are_found():
    xy, times = cores(200, 30, 6)
    model = DirichletGMRF(1, priors=PLAIN, detection_limit=1e-9)
    model.fit(xy, drawn_from_the_model(xy, times, 80, 0.5), times)
    found = {summary.parameter: summary for summary in model.diagnostics_}
    assert model.converged_
    truths = {"alpha": 80, "kappa_s": 0.5, "kappa_t": 0.4, "rho_x[1,1]": 12, "rho_x[1,2]": 6}
    for name, truth in truths.items():
        assert abs(found[name].mean - truth) < 3 * found[name].sd < 0.75 * truth, name
        assert found[name].lower < found[name].mean < found[name].upper


def test_a_pilot_on_some_sites_saves_rounds_and_leaves_the_answer(monkeypatch):
    (xy, times), rounds, slopes = cores(400, 40, 3), [], fit.slope_and_curvature
    shares = drawn_from_the_model(xy, times, 30, 1.0)

    def counted(smoothing, *others):
        rounds[-1] += smoothing.system.nodes.posterior.shape[2] == 400
        return slopes(smoothing, *others)

    monkeypatch.setattr(fit, "slope_and_curvature", counted)
    monkeypatch.setattr(fit, "_MIN_PILOT_UNKNOWNS", 0)
    found = []
    for part in 0.0, 0.3:
        monkeypatch.setattr(fit, "_PILOT_PART", part)
        rounds.append(0)
        model = DirichletGMRF(1, effort="quick", priors=PLAIN)
        found.append(model.fit(xy, shares, times, xy[:, :1]).diagnostics_[:6])
    assert rounds[1] < rounds[0]
    for alone, guided in zip(*found):
        assert abs(alone.mean - guided.mean) < alone.sd / 2, alone.parameter


def test_the_approximation_agrees_with_the_hamiltonian_sampler(monkeypatch):
    schedule = chains.Schedule(80, 200, 200, chains=2)
    monkeypatch.setitem(chains.SCHEDULES["hamiltonian"], "standard", schedule)
    xy, times = cores(50, 12, 3)
    shares, places = drawn_from_the_model(xy, times, 30, 0.6), list(np.ndindex(12, 12))
    models = [
        DirichletGMRF(1, sampler=sampler, priors=PLAIN).fit(xy, shares, times)
        for sampler in ("tuned", "hamiltonian")
    ]
    fast, exact = (model.predict_series(places, [0, 2]) for model in models)
    assert abs(fast.mean - exact.mean).mean() < 0.01
    widths = [(found.upper - found.lower).mean() for found in (fast, exact)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)
    for near, sampled in zip(*(model.diagnostics_[:6] for model in models)):
        assert abs(near.mean - sampled.mean) < sampled.sd, near.parameter
        assert 0.6 < near.sd / sampled.sd < 1.5, near.parameter


@pytest.mark.parametrize("sites", [50, 101])
def test_few_observations_get_the_approximation_too_and_a_note_on_the_bounds(sites):
    (xy, times), log = cores(sites, 30, 1), Log()
    shares = drawn_from_the_model(xy, times, 30, 0.3)
    model = DirichletGMRF().fit(xy, shares, progress=Progress(log))
    assert model.converged_ and not log.warnings
    assert any("too narrow" in note for note in log.notes) == (sites == 50)


@pytest.mark.parametrize(
    ("power", "rounds", "reason"), [(8, 15, "lopsided"), (1, 1, "has not converged")]
)
def test_the_approximation_says_when_it_cannot_be_trusted(monkeypatch, power, rounds, reason):
    monkeypatch.setitem(fit.EFFORTS, "quick", fit.Effort(rounds, 4, 10))
    (xy, times), log = cores(200, 30, 1), Log()
    priors = Priors(alpha=3, smoothness=1)
    model = DirichletGMRF(1, effort="quick", priors=priors, detection_limit=1e-9)
    model.fit(xy, drawn_from_the_model(xy, times, 3, 0.5) ** power, progress=Progress(log))
    assert not model.converged_ and reason in log.warnings[0]
    assert any(
        "variational approximation" in note and "expected to take" in note for note in log.notes
    )


def test_the_error_between_clusters_is_foreseen():
    rng = np.random.default_rng(0)
    clustered = np.repeat(rng.integers(0, 96, (30, 2)), 12, axis=0) + rng.integers(0, 4, (360, 2))
    xy = np.vstack([clustered, rng.integers(0, 100, (500, 2))])
    shares = drawn_from_the_model(xy, np.zeros(860, int), 200, 0.2)
    model = DirichletGMRF(1).fit(xy[:360], shares[:360], cover=xy)
    real = model.validate(xy[360:], shares[360:]).distances.mean()
    expected = cross_validate(model, xy[360:], QUIET)
    assert 1 / 1.2 < expected.acd / real < 1.2 and 0.83 < expected.coverage < 0.96
    assert cross_validate(model, xy[:360], QUIET).acd < 0.5 * real


def test_the_rivals_are_inverse_distance_and_the_average():
    xy, ratios = np.array([[0, 0], [3, 0], [1, 0], [1, 0.0]]), np.array([[0, 5, 9, 0.0]])
    steps, known = np.array([0, 0, 7, 1]), np.arange(4) < 3
    found = baseline_distances(xy, steps, from_log_ratios(ratios).T * 1.0, known, ~known)
    np.testing.assert_allclose(found[:, 0], np.array([5 / 5, 5 / 2]) / np.sqrt(2))


def test_the_default_gets_the_fine_cells_of_the_approximation():
    xy = np.random.default_rng(0).random((2000, 2))
    sides = [default_side(xy, 1, 1, 3, sampler) for sampler in ("tuned", "hamiltonian")]
    assert sides[0] > sides[1]


def test_a_search_whose_steps_are_far_too_long_still_settles(monkeypatch):
    monkeypatch.setattr(fit, "corrected", lambda curvature, *_: curvature / 4)
    xy, times = cores(200, 30, 1)
    shares = drawn_from_the_model(xy, times, 30, 0.3)
    assert DirichletGMRF(1, priors=PLAIN).fit(xy, shares).converged_
