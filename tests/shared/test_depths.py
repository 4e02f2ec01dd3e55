"""Logged intervals and slices of depth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.errors import InputError
from landlore.core.io.points import read_points
from landlore.core.progress import QUIET
from landlore.core.stats.depths import (
    Intervals,
    choose_slices,
    depth_fields,
    refuse_unstated_depths,
)


def logs(boundaries):
    """Return the intervals and places of holes with these boundaries."""
    ends = np.vstack([np.column_stack([edges[:-1], edges[1:]]) for edges in boundaries])
    hole = np.repeat(np.arange(len(boundaries)), [len(edges) - 1 for edges in boundaries])
    return Intervals.of(ends.astype(float)), np.column_stack([hole, hole]).astype(float)


@given(st.lists(st.integers(-20, 20), min_size=4, max_size=4, unique=True))
def test_the_thickness_in_a_slice_is_the_count_of_shared_units(ends):
    top, bottom = sorted(ends[2:])
    shared = set(range(*sorted(ends[:2]))) & set(range(top, bottom))
    assert Intervals.of(np.array([ends[:2]], float)).thickness_in(top, bottom) == [len(shared)]


def test_a_depth_on_a_boundary_belongs_to_what_is_below():
    logged, _ = logs([[0, 4, 9]])
    assert [logged.thickness_in(d, d).tolist() for d in (0, 4, 9)] == [[1, 0], [0, 1], [0, 1]]
    samples = Intervals.of(np.array([[0.0], [4], [9]]))
    assert samples.thickness_in(0, 4).tolist() == [1, 0, 0]
    assert samples.thickness_in(4, 9).tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("edges", "labels"),
    [([0, 4, 9], ["0 to 4", "4 to 9"]), ([0, -4, -9], ["-4 to 0", "-9 to -4"])],
)
def test_boundaries_that_the_holes_share_are_the_default_slices(edges, labels):
    slices = choose_slices(None, *logs([edges] * 5), QUIET)
    assert slices.labels == labels
    assert slices.band_names("a", "b")[:3] == [
        f"a, {labels[0]}",
        f"b, {labels[0]}",
        f"a, {labels[1]}",
    ]


def test_uneven_logs_get_a_few_round_slices():
    random = np.random.default_rng(0)
    holes = [np.append(0, random.uniform(10, 40, 6).cumsum()) for _ in range(40)]
    slices = choose_slices("", *logs(holes), QUIET)
    assert len(slices) == 5
    assert slices.tops[0] == 0
    assert not (slices.bottoms % 10).any()
    assert 140 <= slices.bottoms[-1] <= 190


def test_given_depths_are_obeyed_or_refused():
    logged = logs([[0, 4, 9]] * 3)
    for depths in "0, 2.5;9", [0, 2.5, 9]:
        assert choose_slices(depths, *logged, QUIET).labels == ["0 to 2.5", "2.5 to 9"]
    for depths in "4", "0,9,4", "0,a", "0,0", "0,inf":
        with pytest.raises(InputError, match="boundaries of 1 to"):
            choose_slices(depths, *logged, QUIET)
    with pytest.raises(InputError, match="slice 30 to 60"):
        choose_slices("0,30,60", *logged, QUIET)
    with pytest.raises(InputError, match="FROM_FIELD"):
        depth_fields(None, None, "0,4")


@pytest.mark.parametrize(
    ("heading", "step", "refused"),
    [("Depth_cm", 1, True), ("depth", 0, False), ("visit", 1, False)],
)
def test_logs_are_told_from_replicates(tmp_path, heading, step, refused):
    path = tmp_path / "logs.csv"
    rows = [f"{1000 + 7 * i},{2000 + i * i},{k * step},{i + k}" for i in range(9) for k in (1, 2)]
    path.write_text("\n".join([f"x,y,{heading},lead", *rows]))
    points = read_points(path, ["lead"])
    try:
        refuse_unstated_depths(path, points, points.numbers[:, 0], "lead", QUIET)
        message = ""
    except InputError as error:
        message = str(error)
    assert (f"depths: {heading}." in message and "TO_FIELD" in message) == refused
