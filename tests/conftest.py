import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import support
from landlore.core.runtime import jit as jit_module

settings.register_profile(
    "quick",
    max_examples=30,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")
# Hypothesis also draws constants from whatever source is loaded, so the examples would depend on
# which tests ran before.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets."""
    if not support.DATA.is_dir():
        reason = f"no real data at {support.DATA}; set LANDLORE_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return support.DATA


@pytest.fixture(params=[True, False], ids=["compiled", "plain"])
def jit(request, monkeypatch):
    """Runs the test twice: with kernels compiled, and as plain Python."""
    monkeypatch.setattr(jit_module, "_ALLOWED", request.param)
    return request.param


@pytest.fixture
def windows_locks():
    with support.windows_locks():
        yield


@pytest.fixture(scope="session")
def qgis():
    """QGIS without a window, with Processing and Landlore loaded."""
    return support.start_qgis()


@pytest.fixture(scope="session")
def run(qgis):
    """run("krige", INPUT=...) runs a tool; see `support.run_tool`."""
    return support.run_tool


@pytest.fixture(scope="session")
def sample(run, tmp_path_factory):
    """The folder of sample inputs. Tests must not write in it."""
    return Path(run("sampledata", FOLDER=tmp_path_factory.mktemp("sample"))["FOLDER"])
