import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr

import support
from landlore.core.geo.grid import Grid
from landlore.core.geo.projection import Projection
from landlore.core.geo.studyarea import Mask
from landlore.core.io.outputgrid import OutputGrid, RasterFile


@given(st.integers(0, 999), st.integers(1, 40), st.floats(-3, 6), st.booleans())
def test_the_default_grid_holds_every_point(seed, count, power, rounded):
    xy = np.random.default_rng(seed).normal(0, 30, (count, 2))
    xy = (xy.round() if rounded else xy) * 10**power
    output_grid = OutputGrid.covering(xy, Projection())
    position = np.column_stack(output_grid.position(xy))
    assert ((position > 0) & (position < output_grid.grid.shape)).all()
    assert max(output_grid.grid.shape) < 1100


@pytest.mark.parametrize(("length", "step"), [(700, 0.5), (700, 2), (20_000, 0.1), (300, 0.25)])
def test_a_section_has_a_row_for_every_sample_down_its_holes(length, step):
    across = length * np.random.default_rng(0).uniform(size=8)
    xy = np.stack(np.meshgrid(across, -np.arange(step / 2, 38, step)), -1).reshape(-1, 2)
    output_grid = OutputGrid.covering(xy, Projection())
    assert output_grid.grid.rows >= 100
    assert output_grid.grid.columns < 1100
    assert output_grid.position(xy)[0] % 1 == pytest.approx(0.5)


def test_scattered_points_in_a_corridor_keep_square_cells():
    xy = np.random.default_rng(0).uniform(0, [20_000, 500], (400, 2))
    transform = OutputGrid.covering(xy, Projection()).grid.transform
    assert transform[1] == -transform[5]


@pytest.mark.parametrize("cells", [1, 50, 10_000])
def test_blocks_outside_the_mask_and_its_holes_are_empty(cells, tmp_path):
    shape = ogr.CreateGeometryFromWkt("POLYGON ((2 3,9 3,9 8,2 8,2 3),(4 4,6 4,6 6,4 6,4 4))")
    grid = Grid.north_up(0, 12, 1, 12, 10)
    output_grid = OutputGrid(grid, Projection(), Mask("area", [bytes(shape.ExportToWkb())], "", ""))
    expected = np.full((12, 10), np.nan)
    expected[4:9, 2:9] = grid.centres().sum(axis=1).reshape(12, 10)[4:9, 2:9]
    expected[6:8, 4:6] = np.nan
    outputs = [RasterFile(tmp_path / "sum.tif", ["sum"])]
    (preview,) = output_grid.write(lambda xy: xy.sum(axis=1), outputs, cells=cells)
    np.testing.assert_array_equal(preview[0], expected)
    np.testing.assert_array_equal(support.read_raster(tmp_path / "sum.tif")[0], expected)


@given(st.integers(0, 999))
def test_a_mask_contains_what_geos_says_it_does(seed):
    random = np.random.default_rng(seed)
    discs = [ogr.CreateGeometryFromWkt(f"POINT ({x} {y})") for x, y in random.uniform(2, 8, (3, 2))]
    shapes = [disc.Buffer(2.5, 3).Difference(disc.Buffer(1, 2)) for disc in discs]
    mask = Mask("area", [bytes(shape.ExportToWkb()) for shape in shapes], "", "")
    outline = shapes[0].GetGeometryRef(0).GetPoints()
    xy = np.vstack([random.uniform(0, 10, (60, 2)), outline])
    points = [ogr.CreateGeometryFromWkt(f"POINT ({x:.17g} {y:.17g})") for x, y in xy]
    assert mask.contains(xy).tolist() == [any(map(p.Intersects, shapes)) for p in points]
