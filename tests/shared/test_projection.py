import numpy as np
import pytest

from landlore.core.geo.crs import reproject
from landlore.core.geo.projection import Projection, unwrap
from landlore.core.geo.sphere import Sphere
from landlore.core.progress import Log, Progress


@pytest.mark.parametrize("middle", [(10, 50), (180, -17), (-70, 0), (0, 86)])
def test_the_plane_is_projs_equal_area_projection(middle):
    xy = np.random.default_rng(0).uniform(-3, 3, (50, 2)) + middle
    projection = Projection.around(xy, "EPSG:4326")
    lambert = "+proj=laea +lon_0={} +lat_0={} +datum=WGS84".format(*projection.centre)
    np.testing.assert_allclose(
        projection.project(xy), reproject(xy, "EPSG:4326", lambert), atol=0.01
    )
    np.testing.assert_allclose(
        unwrap(projection.unproject(projection.project(xy)), 360, middle[0]), xy
    )


def test_projected_coordinates_keep_their_unit():
    xy = np.array([[1e6, 2e5]])
    projection = Projection.around(xy, "EPSG:2263")
    assert np.array_equal(projection.project(xy), xy)
    assert projection.metres == pytest.approx(1200 / 3937)


def test_points_all_over_the_globe_get_a_warning():
    log = Log()
    Projection.around(np.array([[-90.0, 0], [0, 40], [90, 0]]), "EPSG:4326", "Ports", Progress(log))
    assert log.warnings[0].startswith("Ports covers so much of the globe")


def test_the_sphere_has_true_distances_and_no_seam():
    sphere = Sphere("EPSG:4326", (77.0, 0.0))
    xy = np.array([[179.5, 0], [-179.5, 0], [10, 89.5], [-170, 89.5], [30, 45], [30, 46]])
    places = sphere.project(xy)
    # A degree of the equator, and of the meridian at the pole and at 45.5 degrees, on WGS 84.
    steps = np.linalg.norm(places[::2] - places[1::2], axis=1)
    np.testing.assert_allclose(steps, [111_319, 111_694, 111_142], rtol=0.0012)
    assert 4 * np.pi * sphere.radius**2 == pytest.approx(510.065622e12)
    np.testing.assert_allclose(sphere.project(sphere.unproject(places)), places, atol=0.01)
    turned = Sphere("EPSG:4326", (177.0, 0.0)).project(xy + [100, 0])
    np.testing.assert_allclose(turned, places, atol=1e-6)
