import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.errors import InputError
from landlore.core.io.cells import Reading
from landlore.core.io.legend import Legend
from landlore.core.io.tables import read_table
from landlore.core.landchange.demand.matrices import Matrix
from landlore.core.landchange.demand.matrixtable import read_transitions
from landlore.core.landchange.demand.transitions import ALWAYS
from landlore.core.landchange.probability.adjustment import bayes_adjust
from landlore.core.progress import QUIET, Log, Progress
from support import FIXTURES

seeds = st.integers(0, 10**6)


def algorithm_1(scores, rates):
    for _ in range(20_000):
        scores = scores * rates / scores.mean(axis=0)
        scores = scores / np.maximum(scores.sum(axis=1, keepdims=True), 1)
    return scores


def test_the_adjustment_reaches_the_limit_of_algorithm_1():
    scores = np.random.default_rng(0).random((200, 3)) ** 6 + 1e-4
    rates = np.array([0.4, 0.2, 0.1])
    adjusted = bayes_adjust(scores, rates)
    assert (adjusted.sum(axis=1) > 0.999).mean() > 0.2
    np.testing.assert_allclose(adjusted, algorithm_1(scores, rates), atol=1e-6)


@given(seeds, st.integers(1, 4), st.sampled_from([0.001, 0.3, 0.9, 1.0]), st.floats(0, 0.9))
def test_adjusted_probabilities_average_to_the_matrix_and_fit_in_one(seed, targets, total, zeros):
    random = np.random.default_rng(seed)
    scores = random.random((300, targets)) ** 4 * (random.random((300, 1)) >= zeros)
    rates = total * random.dirichlet(np.ones(targets))
    adjusted = bayes_adjust(scores, rates)
    np.testing.assert_allclose(adjusted.mean(axis=0), rates, rtol=1e-4)
    assert adjusted.min() >= 0 and adjusted.sum(axis=1).max() <= 1 + 1e-12


def test_a_transition_without_demand_or_without_scores_is_adjusted_too():
    adjusted = bayes_adjust(np.array([[0.2, 0.0], [0.6, 0.0]]), np.array([0.0, 0.1]))
    np.testing.assert_allclose(adjusted, [[0, 0.1], [0, 0.1]])


@pytest.mark.parametrize("years", [1, 2.5, 20, 37])
def test_one_way_change_rescales_like_decay(years):
    matrix = Matrix((1, 2), np.array([[0.8, 0.2], [0, 1]]), 10).over(years, QUIET)
    left = 0.8 ** (years / 10)
    np.testing.assert_allclose(matrix.shares, [[left, 1 - left], [0, 1]], atol=1e-12)


@pytest.mark.parametrize(
    "shares",
    [
        [[0.7, 0.3, 0], [0, 0.7, 0.3], [0, 0, 1]],
        [[0.1, 0.9, 0], [0.9, 0.1, 0], [0, 0, 1]],
        [[0, 1, 0], [0, 0, 1], [0, 0, 1]],
    ],
    ids=["negative", "complex", "no root"],
)
def test_a_root_that_is_no_matrix_gives_a_valid_one_and_says_so(shares):
    log = Log()
    root = Matrix((1, 2, 3), np.array(shares, float), 10).over(5, Progress(log)).shares
    assert root.min() >= 0
    np.testing.assert_allclose(root.sum(axis=1), 1)
    assert "nearest valid" in log.warnings[-1]


@given(seeds, st.floats(0.05, 30))
def test_any_rescaled_matrix_is_valid(seed, periods):
    random = np.random.default_rng(seed)
    counts = random.integers(0, 9, (4, 4)) * (random.random((4, 4)) < 0.5)
    shares = Matrix.of_counts((1, 2, 3, 4), counts, 1).over(periods, QUIET).shares
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=1), 1)


NAMES = Legend({1: "Forest", 2: "Built", 3: "Prés"})
CLEAN = "from_class,to_class,probability\n1,2,0.05\n1,3,0.125\n3,2,0.2\n"
SHARES = [[0.825, 0.05, 0.125], [0, 1, 0], [0, 0.2, 0.8]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
        table = read_table(tmp_path / "plan.csv", Reading(encoding))
        return read_transitions(table, NAMES, Legend()).by_year[ALWAYS]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        "Plan for 2040\n\n" + CLEAN + "\nSource: the council\n",
        "To class\tFrom class\tProbability\r\n2\t1\t5%\r\n3\t1\t12,5 %\r\n2\t3\t20%\r\n",
        "from_class,to_class,probability\nforest,Built,0.05\n1 Forest,Prés,.125\n3.0,2,2e-1\n",
        "from_class,to_class,Probability (%)\n1,2,5\n1,3,12.5%\n3,2,20\n2030 plan\n",
        ",1,2,3\n1,0.825,0.05,0.125\n2,0,1,0\n3,,0.2,0.8\n",
        "Plan;;;\nfrom/to;Built;Prés;Total\nForest;5%;12,5%;17,5%\nPrés;20%;;20%\n",
    ],
)
def test_a_scenario_reads_the_same_however_it_was_typed(read, text, encoding):
    (matrix,) = read(text, encoding).values()
    assert (matrix.codes, matrix.years) == ((1, 2, 3), None)
    np.testing.assert_allclose(matrix.shares, SHARES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "1,1,0.9\n", "from class 1 Forest sum to 1.075"),
        (CLEAN + "2,1,5\n", "from class 2 Built sum to 5"),
        (CLEAN + "2,1,-0.1\n", "negative"),
        (CLEAN + "1,2,0.06\n", "twice"),
        (CLEAN + "2,1,\n", "no probability from class 2 Built"),
        (CLEAN + "2,1,much\n", "'much', which is not a number"),
        (CLEAN + "Swamp,1,0.1\n", "'Swamp' where a class belongs"),
        ("from_class,to_class,probability,years\n1,2,0.1,5\n1,3,0.1,6\n", "years holds 5 and 6"),
        ("from_class,to_class,probability\n", "no rows"),
        ("name,height\noak,12\n", "not a transition matrix"),
        ("1,2,0.05\n1,3,0.1\n", "not a transition matrix"),
    ],
)
def test_a_faulty_scenario_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message) as error:
        read(text)
    assert "plan.csv" in str(error.value)


def test_rows_without_a_region_hold_wherever_no_other_does(read):
    matrices = read("region,from_class,to_class,probability\n,1,2,0.1\n,1,3,0.2\n7,1,2,0.3\n")
    np.testing.assert_allclose(matrices[None].shares[0], [0.7, 0.1, 0.2])
    np.testing.assert_allclose(matrices[7].shares[0], [0.5, 0.3, 0.2])


def test_a_stored_matrix_opens():
    table = read_table(FIXTURES / "transitions.csv")
    matrices = read_transitions(table, Legend(), Legend()).by_year[ALWAYS]
    assert [matrix.years for matrix in matrices.values()] == [10, 10]
    np.testing.assert_allclose(matrices[1].shares, [[0.75, 0.25], [0, 1]])
    np.testing.assert_allclose(matrices[2].shares, [[0.5, 0.5], [0.1, 0.9]])
