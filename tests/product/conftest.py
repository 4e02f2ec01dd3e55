import functools
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from landlore.core.runtime import cluster as cluster_module
from landlore.core.runtime.jit import use_jit
from product.outside import make_home
from product.uses import add_first_results, inputs, outputs
from support import windows_locks


class Cluster:
    """A real Dask scheduler and its workers, each a process of its own on the loopback address."""

    def __init__(self, folder, workers):
        import distributed

        self.folder = folder
        self.processes = []
        self.address_file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", "--dashboard-address=127.0.0.1:0")
        for _ in range(workers):
            self.add_worker()
        self.client = distributed.Client(
            scheduler_file=str(self.address_file), timeout=120, set_as_default=False
        )
        self.address = self.client.scheduler.address
        if workers:
            self.client.wait_for_workers(workers, timeout=120)

    def add_worker(self):
        self._start("worker", "--nthreads=1", "--no-nanny", "--dashboard-address=127.0.0.1:0")

    def worker_ids(self):
        return sorted(self.client.run(os.getpid).values())

    def kill_worker(self):
        """Stop a worker without warning, and return once the scheduler has missed it."""
        workers = self.worker_ids()
        os.kill(workers[0], signal.SIGKILL)
        while len(self.client.nthreads()) == len(workers):
            time.sleep(0.02)

    def tasks_done(self):
        """Return how many tasks each worker has finished."""
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()

    def _start(self, role, *options):
        common = ["--host=127.0.0.1", "--no-dashboard", f"--scheduler-file={self.address_file}"]
        with open(self.folder / f"{role}{len(self.processes)}.log", "w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", role, *common, *options],
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process


@pytest.fixture(scope="module")
def start_cluster(tmp_path_factory):
    started = []

    def start(workers=2):
        started.append(Cluster(tmp_path_factory.mktemp("cluster"), workers))
        return started[-1]

    yield start
    for cluster in started:
        cluster.close()


@pytest.fixture
def dead_address(monkeypatch):
    """A loopback address at which nothing listens."""
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{unused.getsockname()[1]}"


@pytest.fixture
def project(qgis):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def settings(qgis):
    """settings(LANDLORE_THREADS=1) changes Processing settings for the length of a test."""
    from processing.core.ProcessingConfig import ProcessingConfig

    from landlore.algorithms.common.settings import SETTINGS

    def change(**values):
        for name, value in values.items():
            ProcessingConfig.setSettingValue(name, value)

    yield change
    change(**{name: default for name, (_, default) in SETTINGS.items()})
    use_jit(True)


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return make_home(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="session")
def small(sample, tmp_path_factory):
    """The inputs of all uses, with a sixteenth of the pixels and at most 80 points."""
    from osgeo import gdal

    folder = tmp_path_factory.mktemp("small")
    for path in sample.glob("*.tif"):
        gdal.Translate(str(folder / path.name), str(path), options="-outsize 25% 25%")
    for path in sample.glob("*.gpkg"):
        gdal.VectorTranslate(str(folder / path.name), str(path), options="-limit 80")
    gdal.VectorTranslate(
        str(folder / "targets.gpkg"), str(sample / "pollen.gpkg"), options="-limit 5"
    )
    return add_first_results(folder)


@pytest.fixture(scope="session")
def usual(run, small, tmp_path_factory):
    """usual(tool) gives all outputs of a tool's use on the small inputs.

    Every style and figure is made to fail, which saves time and must change no result. No tool
    may still have an output open when it is put in place.
    """
    from qgis.core import QgsRasterLayer

    def fail(*_):
        raise RuntimeError("out of ink")

    @functools.cache
    def results(tool):
        with pytest.MonkeyPatch.context() as patch, windows_locks():
            patch.setattr("landlore.core.reporting.report._render", fail)
            patch.setattr(QgsRasterLayer, "setRenderer", fail)
            return run(tool, **inputs(tool, small), **outputs(tool, tmp_path_factory.mktemp(tool)))

    return results
