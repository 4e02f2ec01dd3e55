import numpy as np
import pytest

from landlore.core.categorical.curves.table import COLUMNS, read_bivariate, rows_of
from landlore.core.errors import InputError
from landlore.core.io.tables import Table, read_table
from landlore.core.progress import Log, Progress
from support import FIXTURES

TYPED = [
    [None, 10, "Clay", "Clay", 0.5],
    [None, 10, "Clay", "Sand", 0.1],
    [None, 10, "Sand", "Sand", 0.3],
]


def read(rows, log=None):
    return read_bivariate(Table("typed", [COLUMNS, *rows]), Progress(log or Log()))[0]


def test_a_model_survives_its_table(layered_model):
    log = Log()
    model = read(list(rows_of(layered_model)), log)
    assert model.classes == layered_model.classes
    assert np.allclose(model.lags, layered_model.lags)
    assert np.allclose(model.joint, layered_model.joint, atol=1e-4)
    assert np.array_equal(model.joint == 0, layered_model.joint == 0)
    assert not log.notes + log.warnings


def test_a_stored_table_still_opens():
    model, legend, _ = read_bivariate(read_table(FIXTURES / "bivariate.csv"))
    assert list(legend.names.values()) == ["Clay", "Gravel", "Sand"]
    assert np.allclose(model.shares, [0.5, 0.2, 0.3])
    assert np.allclose(model.at(0.0, 50.0), [[0.4, 0.1, 0], [0, 0.1, 0.1], [0.1, 0, 0.2]])
    assert np.allclose(model.at(0.0, -50.0), model.at(0.0, 50.0).T)


def test_three_typed_rows_are_a_model():
    model = read(TYPED)
    assert np.allclose(model.at(0.0, 5.0), [[0.55, 0.05], [0.05, 0.35]])
    assert np.allclose(model.at(500.0, 0.0), np.outer([0.6, 0.4], [0.6, 0.4]))


def test_percentages_and_spellings_do_not_matter():
    rows = [[None, "10,0", " clay", "CLAY", "50"], [None, 10, "Sand", "clay", 10]]
    assert np.allclose(read([*rows, [None, 10, "sand", "Sand ", 30]]).joint, read(TYPED).joint)


def test_one_edited_zero_forbids_its_whole_sector_both_ways(layered_model):
    rows = [list(row) for row in rows_of(layered_model)]
    for row in rows:
        if row[0] == 135 and row[1] < 3.5 and row[2:4] == [0, 1]:
            row[4] = 0
    log = Log()
    model = read(rows, log)
    assert layered_model.at(2.0, -2.0)[0, 1] > 0
    assert model.at(2.0, -2.0)[0, 1] == model.at(2.0, -1.6)[0, 1] == model.at(-2.0, 2.0)[1, 0] == 0
    assert np.allclose(model.joint.sum(axis=3), layered_model.shares, atol=1e-3)
    assert "Zeros were kept" in log.notes[0]


def test_missing_rows_are_interpolated():
    diagonal = [[None, 5, "Clay", "Clay", 0.55], [None, 5, "Sand", "Sand", 0.35]]
    shares = [[None, 0, "Clay", "Clay", 0.6], [None, 0, "Sand", "Sand", 0.4]]
    model = read([*TYPED, *diagonal, *shares])
    assert np.allclose(model.at(5.0, 0.0), [[0.55, 0.05], [0.05, 0.35]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "not a table of bivariate"),
        (TYPED[::2], "no rows from Clay to Sand"),
        ([*TYPED, [None, 10, "Clay", "Sand", 0.2]], "two probabilities from Clay to Sand"),
        ([*TYPED, [None, 20, "Clay", "Sand", -0.1]], "negative probability in row 4"),
        ([*TYPED, [None, None, "Clay", "Sand", 0.1]], "empty or negative distance"),
        ([*TYPED, [None, 20, "Clay", "", 0.1]], "without a class"),
        ([*TYPED, ["north", 20, "Clay", "Sand", 0.1]], "'north', which is not a number"),
        ([[*row[:4], 0.5] for row in TYPED], "must sum to 1"),
        ([[None, 0, "Clay", "Clay", 1]], "0 different distances"),
        ([*TYPED, *([None, 20, "Clay", to, 0] for to in ("Clay", "Sand"))], "no class follow Clay"),
    ],
)
def test_a_faulty_table_is_refused_by_its_fault(rows, message):
    with pytest.raises(InputError, match=message):
        read(rows)
