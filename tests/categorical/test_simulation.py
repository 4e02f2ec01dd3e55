import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.categorical.curves.image import count_pairs, from_image
from landlore.core.categorical.prediction.rule import combine
from landlore.core.categorical.settings import Settings
from landlore.core.categorical.simulation.path import MultigridPath, SimulationGrid
from landlore.core.categorical.simulation.simulator import NO_CLASS, Simulator
from landlore.core.specs.categorical import METHOD

NO_DATA = np.zeros((0, 2), int)


def curves(maps, classes, down, right):
    counts = sum(count_pairs(drawn, classes, down, right) for drawn in maps)
    return counts / counts.sum()


def unconditional(model, steps, count, size=114):
    simulator = Simulator(
        model, SimulationGrid(np.ones((size, size), bool), steps, NO_DATA), NO_DATA[:, 0]
    )
    return [simulator.realisation(seed) for seed in range(count)]


@pytest.fixture(scope="module")
def fifty(layered_model, steps):
    return unconditional(layered_model, steps, 50)


def test_fifty_realisations_keep_the_shares(fifty, layered_model):
    assert np.abs(curves(fifty, 3, 0, 0).diagonal() - layered_model.shares).max() < 0.01


@pytest.mark.parametrize("move", [(0, 1), (1, 0), (-1, 1), (1, 1)])
def test_fifty_realisations_follow_the_curves(fifty, layers, move):
    for lag in (1, 2, 3, 5, 8, 12):
        offset = lag * move[0], lag * move[1]
        assert np.abs(curves(fifty, 3, *offset) - curves([layers], 3, *offset)).max() < 0.05


def test_fifty_realisations_keep_the_order_of_the_layers(fifty, layers):
    found, wanted = curves(fifty, 3, -2, 2), curves([layers], 3, -2, 2)
    assert np.allclose(found - found.T, wanted - wanted.T, atol=0.015)
    assert found[0, 1] > 10 * found[1, 0]


def test_patches_are_as_sharp_as_the_images(fifty, layers):
    border = 1 - curves(fifty, 3, 0, 1).trace()
    assert border == pytest.approx(1 - curves([layers], 3, 0, 1).trace(), rel=0.2)


def test_classes_that_never_touch_in_the_image_never_touch(steps):
    row, column = np.indices((90, 90))
    height = np.sin(row / 6 + np.sin(column / 11)) + np.cos(column / 7)
    image = np.digitize(height, [-0.6, 0.6]).astype(np.uint8)
    maps = unconditional(from_image(image, (0, 1, 2), steps), steps, 10, size=70)
    for move in [(0, 1), (1, 0), (1, 1), (-1, 1)]:
        found = curves(maps, 3, *move)
        assert found[0, 2] == found[2, 0] == 0 < found[0, 1]


@given(
    st.integers(0, 10**6),
    st.integers(1, 24),
    st.integers(1, 24),
    st.sampled_from(list(METHOD.options)),
)
def test_data_and_mask_are_honoured(layered_model, steps, seed, rows, columns, method):
    random = np.random.default_rng(seed)
    valid = random.random((rows, columns)) < 0.8
    data = np.unique(random.integers(-3, 27, (30, 2)), axis=0)
    codes, grid = random.integers(0, 3, len(data)), SimulationGrid(valid, steps, data)
    drawn = Simulator(
        layered_model, grid, codes, Settings(method, 2 if method == "bme" else 8)
    ).realisation(seed)
    assert np.array_equal(drawn == NO_CLASS, ~valid)
    assert drawn[valid].max(initial=0) < 3
    cells = tuple(data[grid.inside].T)
    assert np.array_equal(drawn[cells][valid[cells]], codes[grid.inside][valid[cells]])


def test_neighbours_are_the_nearest_of_all_that_came_before(steps):
    random = np.random.default_rng(0)
    data = np.unique(random.integers(0, 30, (12, 2)), axis=0)
    grid = SimulationGrid(np.ones((30, 30), bool), steps, data)
    path, known = MultigridPath(grid, 8), list(data)
    for stride in grid.strides:
        nodes = path.level(stride, random)
        cells, slots, offsets = path.earlier(nodes)
        for n, place in enumerate(np.column_stack(np.divmod(nodes, 30))):
            moves = np.column_stack(np.divmod(cells[:, n], 30)) - place
            assert np.array_equal(offsets[slots[:, n]], moves @ steps)
            nearest = np.sort(np.hypot(*(known - place).T))[:8]
            assert np.allclose(np.hypot(*moves.T), nearest)
            known.append(place)
    assert len(np.unique(known, axis=0)) == len(known) == 900


def test_as_published_equals_drawing_one_node_at_a_time(layered_model, steps):
    grid = SimulationGrid(np.ones((20, 20), bool), steps, NO_DATA)
    random, path, state = np.random.default_rng(7), MultigridPath(grid, 8), np.zeros(400, int)
    for stride in grid.strides:
        nodes = path.level(stride, random)
        cells, slots, offsets = path.earlier(nodes)
        for n, node in enumerate(nodes):
            real = slots[:, n] > 0
            lift = layered_model.log_lift(*offsets[slots[real, n]].T, state[cells[real, n]])
            probability = combine(np.log(layered_model.shares)[:, None], lift[:, :, None], None)
            state[node] = np.searchsorted(probability.cumsum(), random.random())
    drawn = Simulator(layered_model, grid, NO_DATA[:, 0], Settings("published")).realisation(7)
    assert np.array_equal(drawn.ravel(), state)


def test_data_beside_the_grid_count(layered_model, steps):
    grid = SimulationGrid(
        np.ones((3, 3), bool), steps, np.array([[-1, -1], [3, 3], [-1, 0], [3, 2]])
    )
    simulator = Simulator(layered_model, grid, np.ones(4, int))
    assert np.mean([simulator.realisation(seed)[1, 1] == 1 for seed in range(20)]) > 0.8


def test_dense_data_outweigh_the_shares_of_a_borrowed_model(layered_model, steps):
    data = np.argwhere(np.ones((10, 10))) * 4 + 2
    codes = np.where(data[:, 1] < 30, 0, 1)
    simulator = Simulator(
        layered_model, SimulationGrid(np.ones((40, 40), bool), steps, data), codes
    )
    assert np.mean([simulator.realisation(seed)[:, :27] == 0 for seed in range(5)]) > 0.9


def test_full_bme_simulates_the_layers_as_in_the_papers_figures(layered_model, layers, steps):
    grid = SimulationGrid(np.ones((40, 40), bool), steps, NO_DATA)
    simulator = Simulator(layered_model, grid, NO_DATA[:, 0], Settings("bme", 4))
    maps = [simulator.realisation(seed) for seed in range(6)]
    for move in [(0, 0), (0, 1), (-2, 2), (3, 3), (-5, 5)]:
        assert np.abs(curves(maps, 3, *move) - curves([layers], 3, *move)).max() < 0.06
    onward = curves(maps, 3, -2, 2)
    assert onward[0, 1] > 5 * onward[1, 0]


@pytest.mark.parametrize("method", list(METHOD.options))
def test_within_a_radius_under_one_cell_all_are_drawn_from_the_prior(layered_model, steps, method):
    prior = np.array([0.7, 0.3, 1e-9])
    log_prior = np.broadcast_to(np.log(prior)[:, None, None], (3, 50, 50))
    grid = SimulationGrid(np.ones((50, 50), bool), steps, NO_DATA)
    drawn = Simulator(
        layered_model, grid, NO_DATA[:, 0], Settings(method, search_radius=0.5), log_prior
    ).realisation(0)
    assert np.allclose(curves([drawn], 3, 0, 1), np.outer(prior, prior), atol=0.03)


def test_frequencies_follow_a_prior_that_varies(layered_model, steps):
    first = np.linspace(0.05, 0.8, 60)
    prior = np.broadcast_to(np.array([first, 0.85 - first, [0.15] * 60])[:, None], (3, 60, 60))
    grid = SimulationGrid(np.ones((60, 60), bool), steps, NO_DATA)
    simulator = Simulator(layered_model, grid, NO_DATA[:, 0], log_prior=np.log(prior))
    maps = np.array([simulator.realisation(seed) for seed in range(20)])
    by_strip = (maps == 0).reshape(-1, 4, 15).mean(axis=(0, 2))
    assert np.allclose(by_strip, first.reshape(4, 15).mean(axis=1), atol=0.06)
    assert curves(maps, 3, 0, 1).trace() > 0.85, "the patches stay"


def test_dense_data_outweigh_a_prior_that_contradicts_them(layered_model, layers, steps):
    truth, data = layers[:60, :60], np.indices((15, 15)).reshape(2, -1).T * 4 + 1
    wrong = np.where(np.arange(3)[:, None, None] == (truth + 1) % 3, 0.6, 0.2)
    grid = SimulationGrid(np.ones((60, 60), bool), steps, data)
    simulator = Simulator(layered_model, grid, truth[tuple(data.T)], log_prior=np.log(wrong))
    assert np.mean([simulator.realisation(seed) == truth for seed in range(3)]) > 0.75
