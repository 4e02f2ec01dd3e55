"""Running tools as users do, for tests and benchmarks."""

import atexit
import contextlib
import functools
import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LANDLORE_DATA", ROOT.parent / "shared" / "data"))
FIXTURES = ROOT / "tests" / "fixtures"
os.environ["PROJ_NETWORK"] = "OFF"  # conda turns on the download of datum grids.


@functools.cache
def start_qgis():
    """Start QGIS on a scratch profile, and return the application and the plugin."""
    profile = tempfile.mkdtemp(prefix="landlore-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import QSettings

    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, profile)
    application = QgsApplication([], False, profile)
    application.setOrganizationName("QGIS")
    application.initQgis()
    atexit.register(_end_qgis, application)
    sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    from landlore import classFactory

    Processing.initialize()
    plugin = classFactory(None)
    plugin.initProcessing()
    return application, plugin


def _end_qgis(application):
    """QGIS never frees a refused run's traceback, and a layer in it must not outlive QGIS."""
    from qgis.core import QgsMapLayer
    from qgis.PyQt import sip

    for layer in [one for one in gc.get_objects() if issubclass(type(one), QgsMapLayer)]:
        if not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)
    application.exitQgis()


class Results(dict):
    """A tool's outputs, with the `notes` and `warnings` that it logged."""


def run_tool(tool, cancel_at=None, **parameters):
    """Run a tool through Processing. It raises QgsProcessingException on bad input.

    `cancel_at` presses Cancel once the progress bar has reached that percentage.
    """
    start_qgis()
    import processing
    from qgis.core import QgsProcessingFeedback
    from qgis.PyQt.QtCore import Qt

    results = Results()
    results.notes, results.warnings = [], []

    class Feedback(QgsProcessingFeedback):
        def pushInfo(self, text):
            results.notes.append(text)

        def pushWarning(self, text):
            results.warnings.append(text)

    def plain(value):
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(value) if isinstance(value, Path) else value

    feedback = Feedback()
    if cancel_at is not None:
        # A signal from a worker would otherwise wait for an event loop, and outlive its slot.
        feedback.progressChanged.connect(
            lambda done: done >= cancel_at and feedback.cancel(), Qt.ConnectionType.DirectConnection
        )
    parameters = {name: plain(value) for name, value in parameters.items()}
    name = tool if ":" in tool else f"landlore:{tool}"
    results.update(processing.run(name, parameters, feedback=feedback))
    return results


def read_raster(path):
    """Return (bands, rows, columns) floats with NaN for NoData, read by GDAL alone."""
    from osgeo import gdal

    dataset = gdal.Open(str(path))
    values = (
        dataset.ReadAsArray().astype(float).reshape(-1, dataset.RasterYSize, dataset.RasterXSize)
    )
    values[values == dataset.GetRasterBand(1).GetNoDataValue()] = np.nan
    return values


def read_features(layer):
    """Return the attributes of a layer, or of the file at a path, as a list of dicts."""
    from qgis.core import QgsVectorLayer

    from landlore.algorithms.common.compat import plain

    start_qgis()
    if isinstance(layer, (str, Path)):
        layer = QgsVectorLayer(str(layer))
    names = layer.fields().names()
    return [dict(zip(names, map(plain, feature.attributes()))) for feature in layer.getFeatures()]


@contextlib.contextmanager
def windows_locks():
    """As on Windows, a file that this program has open can be neither moved nor replaced."""

    def replace(path, target, move=os.replace):
        held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
        if held & {os.path.realpath(path), os.path.realpath(target)}:
            raise PermissionError(13, "The file is being used by another process", str(path))
        move(path, target)

    with mock.patch("os.replace", replace):
        yield
