"""What holds for every tool: awkward paths and names, refusals, failures and cancelling."""

import csv
import json
import resource
import shutil
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from product import awkward
from product.uses import CHAINS, UNUSUAL, USES, as_texts, assert_same, definition, inputs, outputs

every_tool = pytest.mark.parametrize("tool", USES)


def run_together(tool, *parameter_sets, meanwhile=lambda: None):
    """Run a tool in several background tasks at once, as dialogs do, and return the results.

    `meanwhile` is what the user does right after pressing Run.
    """
    from qgis.core import (
        QgsApplication,
        QgsProcessingAlgRunnerTask,
        QgsProcessingContext,
        QgsProcessingFeedback,
        QgsProject,
    )
    from qgis.PyQt.QtCore import QEventLoop, QThreadPool

    QThreadPool.globalInstance().setMaxThreadCount(8)
    loop, ended, runs = QEventLoop(), {}, []

    def end(index, results):
        ended[index] = results
        if len(ended) == len(parameter_sets):
            loop.quit()

    for index, parameters in enumerate(parameter_sets):
        context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
        context.setProject(QgsProject.instance())
        task = QgsProcessingAlgRunnerTask(definition(tool), as_texts(parameters), context, feedback)
        task.executed.connect(lambda ok, results, index=index: end(index, results if ok else None))
        runs.append((task, context, feedback))
    meanwhile()
    for task, _, _ in runs:
        QgsApplication.taskManager().addTask(task)
    loop.exec()
    for index, (_, context, feedback) in enumerate(runs):
        assert ended[index] is not None, feedback.textLog()
        for name, result in ended[index].items():
            if layer := context.temporaryLayerStore().mapLayer(str(result)):
                ended[index][name] = context.takeResultLayer(layer.id())
        ended[index]["log"] = feedback.textLog()
    return [ended[index] for index in range(len(runs))]


@pytest.fixture(scope="module", params=USES)
def twins(request, small, tmp_path_factory):
    """A tool, and its results from files with awkward names and from memory, run at once."""
    from qgis.core import QgsProject

    tool, folder = request.param, tmp_path_factory.mktemp("twins")
    paths = outputs(tool, folder / awkward.NAME.format("out"), awkward.NAME, table="csv")
    yield (
        tool,
        *run_together(
            tool,
            awkward.renamed(inputs(tool, small), folder / awkward.NAME.format("in")) | paths,
            awkward.in_memory(inputs(tool, small)) | dict.fromkeys(paths, "TEMPORARY_OUTPUT"),
        ),
    )
    QgsProject.instance().clear()


def test_every_tool_is_tried(qgis):
    assert {tool.name() for tool in qgis[1].provider.algorithms()} == {*USES, *CHAINS}


def test_awkward_paths_give_the_right_result_beside_another_run(twins, usual):
    tool, from_files, _ = twins
    assert_same(tool, from_files, usual(tool))


def test_untidy_layers_in_memory_give_the_right_result_beside_another_run(twins, usual):
    tool, _, from_memory = twins
    assert_same(tool, from_memory, usual(tool))


def test_names_stay_text(twins):
    _, results, _ = twins
    assert "could not be" not in results.pop("log")
    folder = next(Path(result).parent for result in results.values() if isinstance(result, str))
    for path in folder.rglob("*"):
        if path.suffix in (".html", ".qml", ".xml"):
            assert "<script" not in path.read_text(encoding="utf-8"), path
        if path.suffix == ".csv":
            rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
            assert not [cell for row in rows for cell in row if cell.startswith("=")], path


@every_tool
def test_results_are_kept_when_styles_and_figures_fail(tool, usual):
    results = usual(tool)
    destinations = definition(tool).destinationParameterDefinitions()
    assert all(
        Path(results[part.name()]).exists() for part in destinations if part.name() not in UNUSUAL
    )
    warnings = " ".join(results.warnings)
    if any(part.type() == "rasterDestination" for part in destinations):
        assert "could not be styled" in warnings
    if "REPORT" in results and tool not in ("checksetup", "transitionmatrix"):
        assert "could not be drawn" in warnings


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@contextmanager
def untouched(folder):
    before = contents(folder)
    yield
    assert contents(folder) == before


@contextmanager
def refused(folder, reason):
    from qgis.core import QgsProcessingException

    with untouched(folder), pytest.raises(QgsProcessingException, match=reason) as caught:
        yield
    assert "Traceback" not in str(caught.value)


def earlier_outputs(tool, folder, **options):
    paths = outputs(tool, folder, **options)
    for path in paths.values():
        path.write_text("An earlier output of Landlore") if path.suffix else path.mkdir()
    return paths


@every_tool
def test_cancel_leaves_earlier_outputs_as_they_were(tool, run, small, tmp_path):
    paths = earlier_outputs(tool, tmp_path)
    with untouched(tmp_path):
        assert run(tool, cancel_at=1, **inputs(tool, small), **paths) == {}


@contextmanager
def full_disk(size=200):
    """No file can grow beyond this many bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("tool", "only", "table"),
    [
        *((tool, None, "gpkg") for tool in USES),
        ("crossvalidatekriging", "RESIDUALS", "csv"),
        ("crossvalidatekriging", "RESIDUALS", "shp"),
        ("crossvalidatekriging", "RESIDUALS", "xlsx"),
    ],
)
def test_a_full_disk_is_explained(tool, only, table, run, small, usual, tmp_path):
    usual(tool)  # numba writes its cache on a first run.
    paths = earlier_outputs(tool, tmp_path, table=table)
    parameters = inputs(tool, small) | ({only: paths[only]} if only else paths)
    with refused(tmp_path, "written|write"), full_disk():
        run(tool, **parameters)


@pytest.mark.parametrize("tool", [tool for tool, use in USES.items() if use])
def test_an_input_is_never_overwritten(tool, run, small, tmp_path):
    parameters = inputs(tool, shutil.copytree(small, tmp_path / "in"))
    files = [value for value in parameters.values() if isinstance(value, Path)]
    for name, path in outputs(tool, tmp_path / "out").items():
        if path.suffix:
            # A link makes an input of any kind fit the destination.
            same = next((file for file in files if file.suffix == path.suffix), None)
            if not same:
                path.symlink_to(files[0])
            with refused(tmp_path, "is also an input"):
                run(tool, **parameters, **{name: same or path})


@pytest.mark.parametrize(
    "tool", ["mcpmap", "mcpsimulate", "krige", "reconstructcomposition", "adaptivedensity"]
)
def test_billions_of_cells_are_refused_before_any_work(tool, run, small, tmp_path):
    parameters = inputs(tool, small) | outputs(tool, tmp_path) | {"CELL_SIZE": 0.01}
    with refused(tmp_path, r"cells.*\d,000"):
        run(tool, cancel_at=1, **parameters)


def truncated(model, path):
    path.write_bytes(model.read_bytes()[:-100])


def foreign(model, path):
    path.write_text("Weights of another program")


def rewritten(model, path, size=None, **changes):
    with zipfile.ZipFile(model) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name == "model.json":
                content = json.dumps(json.loads(content) | changes)
            target.writestr(name, content)
        if size:
            target.infolist()[-1].file_size = size


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (truncated, "damaged"),
        (foreign, "not a Landlore model"),
        (lambda *paths: rewritten(*paths, version=1000), "newer Landlore"),
        (lambda *paths: rewritten(*paths, kind="weather"), "is a weather model"),
        (lambda *paths: rewritten(*paths, content={}), "damaged"),
        (lambda *paths: rewritten(*paths, size=1 << 40), "would unpack.*may hold"),
    ],
    ids=["truncated", "foreign", "newer", "other kind", "empty", "absurd size"],
)
@pytest.mark.parametrize(
    ("tool", "maker"),
    [
        ("transitionprobability", "calibratechange"),
        ("simulatechange", "calibratechange"),
        ("krige", "localvariograms"),
    ],
)
def test_a_bad_model_is_refused(tool, maker, spoil, reason, run, small, usual, tmp_path):
    spoil(Path(usual(maker)["MODEL"]), tmp_path / "bad.landlore")
    parameters = inputs(tool, small) | earlier_outputs(tool, tmp_path)
    with refused(tmp_path, f"bad.landlore.*{reason}"):
        run(tool, cancel_at=1, **parameters | {"MODEL": tmp_path / "bad.landlore"})


def test_a_crs_is_kept_though_the_thread_that_read_it_has_ended(run, small, tmp_path):
    """QGIS then still calls the CRS valid, but gives an empty definition of it."""
    from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer, QgsVectorLayer
    from qgis.PyQt.QtCore import QThread

    points = QgsVectorLayer(str(small / "sightings.gpkg"))

    class Reader(QThread):
        def run(self):
            self.crs = QgsCoordinateReferenceSystem("EPSG:23031")

    reader = Reader()
    reader.start()
    reader.wait()
    time.sleep(0.3)  # A thread tidies up after it has reported its end.
    points.setCrs(reader.crs)
    paths = {"OUTPUT": tmp_path / "map.tif", "PREDICTIONS": tmp_path / "at.gpkg"}
    run("adaptivedensity", INPUT=points, TARGETS=points, CELL_SIZE=500, **paths)
    assert QgsRasterLayer(str(paths["OUTPUT"])).crs().authid() == "EPSG:23031"
    assert QgsVectorLayer(str(paths["PREDICTIONS"])).crs().authid() == "EPSG:23031"
