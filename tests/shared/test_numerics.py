"""The numerical methods that several families share, against naive versions."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from landlore.core.stats.conjugate import conjugate_gradients
from landlore.core.stats.logistic import log_loss
from landlore.core.stats.neighbours import inverse_distance, predecessors


@pytest.mark.parametrize("weights", [None, np.arange(1.0, 6)])
def test_the_gradient_of_the_log_loss_is_its_slope(weights):
    scores, codes = np.random.default_rng(0).normal(size=(3, 5)), np.array([0, 2, 1, 1, 0])
    slope = approx_fprime(
        scores.ravel(), lambda flat: log_loss(flat.reshape(3, 5), codes, weights)[0], 1e-7
    )
    assert log_loss(scores, codes, weights)[1].ravel() == pytest.approx(slope, abs=1e-5)
    assert log_loss(np.zeros((3, 5)), codes)[0] == pytest.approx(5 * np.log(3))


@pytest.mark.parametrize(("steps", "solved"), [(2, False), (40, True)])
def test_conjugate_gradients_say_whether_they_have_solved(steps, solved):
    root = np.random.default_rng(0).normal(size=(8, 8))
    matrix, wanted = root @ root.T + np.eye(8), np.arange(8.0)
    found, converged = conjugate_gradients(
        matrix.dot,
        lambda residual: residual / matrix.diagonal(),
        wanted,
        np.ones(8),
        converged=lambda residual: abs(residual).max() < 1e-9,
        steps=steps,
    )
    assert converged == np.allclose(found, np.linalg.solve(matrix, wanted)) == solved


def test_inverse_distance_weighs_by_the_square_and_honours_a_point():
    points, values = np.array([[0.0, 0], [3, 0]]), np.array([[10.0, 1], [0, 6]])
    found = inverse_distance(points, values, np.array([[1.0, 0], [3, 0]]))
    assert found == pytest.approx(np.array([[8, 2], [0, 6]]))


def test_predecessors_are_the_nearest_earlier_points():
    points, ranks = np.random.default_rng(0).random((300, 2)), np.arange(300)
    index, absent = predecessors(points, ranks, 5, searched=25, grow=lambda size: size * 3 // 2)
    naive = np.where(ranks < ranks[:, None], cdist(points, points), np.inf).argsort(axis=1)[:, :5]
    assert (absent == (np.arange(5) >= ranks[:, None])).all()
    assert (index == naive)[~absent].all()
