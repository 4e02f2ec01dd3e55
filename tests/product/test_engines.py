"""The tools give the same results however they are started, and whatever does the computing."""

import os
import pickle
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from product.outside import call, qgis_process
from product.uses import (
    FUNCTIONS,
    USES,
    as_texts,
    assert_same,
    definition,
    inputs,
    keywords,
    outputs,
)
from support import ROOT, read_raster

COMPUTING = [tool for tool in USES if tool not in ("sampledata", "checksetup")]
# Between them, these send blocks, realisations, folds and chains.
PORTABLE = [
    "transitionprobability",
    "simulatechange",
    "mcpmap",
    "mcpsimulate",
    "krige",
    "crossvalidatekriging",
    "reconstructcomposition",
    "adaptivedensity",
]


def without_report(tool, folder):
    return {name: path for name, path in outputs(tool, folder).items() if name != "REPORT"}


def assert_same_without_report(tool, results, expected):
    """The EXPECTED_ numbers come with the report."""
    own = [{k: v for k, v in one.items() if "EXPECTED_" not in k} for one in (results, expected)]
    assert_same(tool, *own)


@pytest.fixture(scope="module")
def cluster(start_cluster):
    return start_cluster()


@pytest.mark.parametrize("tool", COMPUTING)
def test_one_thread_without_numba(tool, run, small, usual, settings, tmp_path):
    expected = usual(tool)
    settings(LANDLORE_JIT=False, LANDLORE_THREADS=1)
    results = run(tool, **inputs(tool, small), **without_report(tool, tmp_path))
    assert_same_without_report(tool, results, expected)


def test_the_command_line(home, small, usual, tmp_path):
    tool = "projectchange"
    printed = qgis_process(home, tool, **inputs(tool, small), **outputs(tool, tmp_path))
    assert "numba is not available" not in str(printed["log"])
    assert_same(tool, printed["results"], usual(tool))


def test_the_command_line_with_a_broken_numba_and_no_matplotlib(home, small, usual, tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('built for another NumPy')")
    (tmp_path / "matplotlib.py").write_text("raise ModuleNotFoundError(name='matplotlib')")
    tool, environment = "mcpmap", {"PYTHONPATH": str(tmp_path)}
    paths = outputs(tool, tmp_path / "out")
    printed = qgis_process(home, tool, environment, **inputs(tool, small), **paths)
    assert_same(tool, printed["results"], usual(tool))
    report = paths["REPORT"].read_text()
    in_conda = (Path(sys.prefix) / "conda-meta").is_dir()
    cure = "conda-forge numba" if in_conda else "apt-get install python3-numba"
    assert cure in report and "has no figures" in report
    assert "<table>" in report


def test_without_scipy_a_tool_says_how_to_get_it(home, small, tmp_path):
    (tmp_path / "scipy.py").write_text("raise ModuleNotFoundError(name='scipy')")
    parameters = inputs("krige", small) | outputs("krige", tmp_path / "out")
    with pytest.raises(AssertionError, match="This tool needs scipy. To install it: .*scipy"):
        qgis_process(home, "krige", {"PYTHONPATH": str(tmp_path)}, **parameters)


@pytest.mark.parametrize("tool", PORTABLE)
def test_a_cluster(tool, cluster, run, small, usual, settings, tmp_path):
    expected, before = usual(tool), sum(cluster.tasks_done().values())
    settings(LANDLORE_SCHEDULER=cluster.address)
    results = run(tool, **inputs(tool, small), **without_report(tool, tmp_path))
    assert_same_without_report(tool, results, expected)
    assert sum(cluster.tasks_done().values()) > before


def test_an_unreachable_cluster_stops_a_tool(dead_address, run, small, settings, tmp_path):
    from qgis.core import QgsProcessingException

    settings(LANDLORE_SCHEDULER=dead_address)
    with pytest.raises(QgsProcessingException, match="^No Dask scheduler answers at"):
        run("krige", **inputs("krige", small), **outputs("krige", tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_a_cluster_that_loses_a_worker_midway(cluster, run, small, settings, tmp_path):
    import processing
    from qgis.core import QgsProcessingFeedback

    tool = "mcpsimulate"
    parameters = inputs(tool, small) | {"REALISATIONS": 30}
    expected = run(tool, **parameters, OUTPUT=tmp_path / "threads.tif")
    settings(LANDLORE_SCHEDULER=cluster.address)
    before, feedback = cluster.tasks_done(), QgsProcessingFeedback()

    def stop_one_that_has_begun(_):
        done = cluster.tasks_done()
        if len(done) == 2 and all(done[worker] > before[worker] + 2 for worker in done):
            cluster.kill_worker()

    feedback.progressChanged.connect(stop_one_that_has_begun)
    parameters |= {"OUTPUT": tmp_path / "cluster.tif"}
    results = processing.run(f"landlore:{tool}", as_texts(parameters), feedback=feedback)
    assert len(cluster.worker_ids()) == 1
    assert_same(tool, results, expected)


def test_a_worker_thread_keeps_its_python_state_between_two_runs(qgis):
    """Without that, a second tool may freeze QGIS: see `compat.keep_thread_state`."""
    from qgis.core import QgsProcessingContext, QgsProcessingFeedback
    from qgis.PyQt.QtCore import QRunnable, QThreadPool

    state, seen = threading.local(), []

    class Task(QRunnable):
        def run(self):
            definition("checksetup").run({}, QgsProcessingContext(), QgsProcessingFeedback())
            seen.append(hasattr(state, "mark"))
            state.mark = True

    pool = QThreadPool()
    pool.setMaxThreadCount(1)
    pool.start(Task())
    pool.start(Task())
    pool.waitForDone()
    assert seen == [False, True]


_CALL = """import pickle, sys
from importlib import import_module
family, name, keywords = pickle.load(open(sys.argv[1], "rb"))
result = getattr(import_module("landlore.core." + family), name)(**keywords)
plain = {key: value for key, value in vars(result).items() if key in keywords or key == "warnings"}
pickle.dump(plain, open(sys.argv[1], "wb"))"""


@pytest.mark.skipif("LANDLORE_OLDEST" not in os.environ, reason="scripts/oldest.sh runs this")
@pytest.mark.parametrize("tool", FUNCTIONS)
def test_the_oldest_libraries(tool, small, usual, tmp_path):
    (tmp_path / "landlore").symlink_to(ROOT)
    given = keywords(tool, inputs(tool, small) | outputs(tool, tmp_path / "out"))
    (file := tmp_path / "call").write_bytes(pickle.dumps((*FUNCTIONS[tool].split("."), given)))
    python = "micromamba", "run", "--prefix", os.environ["LANDLORE_OLDEST"], "python"
    call(*python, "-c", _CALL, file, cwd=tmp_path)
    results = {name.upper(): value for name, value in pickle.loads(file.read_bytes()).items()}
    assert [text for text in results["WARNINGS"] if "could not be" in text] == []
    expected = {name: usual(tool).get(name) for name in results}
    if tool not in ("mcpsimulate", "reconstructcomposition"):
        assert_same(tool, results, expected)
        return
    # A last digit or a tie sends their chains of random draws another way.
    found, expected = (read_raster(own["OUTPUT"]) for own in (results, expected))
    assert np.nanmean(np.abs(found - expected)) < 0.05 * (np.nanmax(expected) - np.nanmin(expected))
