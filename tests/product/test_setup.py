import sys
from pathlib import Path

import numpy as np
import pytest

from landlore.core.runtime import advice, jit, setupcheck
from landlore.core.runtime.advice import mend_command


@pytest.fixture
def system(monkeypatch, tmp_path):
    """A Python in a folder of its own, with no sign of any package manager."""
    for name in ("FLATPAK_ID", "OSGEO4W_ROOT"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    return tmp_path


def test_debian_is_sent_to_apt(system, monkeypatch):
    monkeypatch.setattr(sys, "prefix", "/usr")
    monkeypatch.setattr(sys, "base_prefix", "/usr")
    monkeypatch.setattr(advice.Path, "exists", lambda path: path.name == "debian_version")
    assert mend_command("numba") == "sudo apt-get install python3-numba"


def test_windows_is_sent_to_osgeo4w(system, monkeypatch):
    monkeypatch.setenv("OSGEO4W_ROOT", "C:\\OSGeo4W")
    assert mend_command("numba").endswith("choose Advanced Install and add python3-numba")
    assert "OSGeo4W Shell" in mend_command("distributed")


def test_flatpak_installs_inside_its_sandbox(system, monkeypatch):
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    assert '--command=pip3 org.qgis.qgis install --user "scipy"' in mend_command("scipy")


def test_conda_is_sent_to_conda(system):
    (system / "conda-meta").mkdir()
    assert mend_command("numba") == "conda install --channel conda-forge numba"


def test_a_bundled_python_is_found_beside_qgis_and_keeps_its_numpy(system, monkeypatch):
    python = system / "MacOS" / "bin" / "python3"
    python.parent.mkdir(parents=True)
    python.touch()
    monkeypatch.setattr(sys, "executable", str(system / "MacOS" / "QGIS"))
    assert mend_command("numba") == f'"{python}" -m pip install "numba" "numpy=={np.__version__}"'


def checked(name):
    return next(check for check in setupcheck.check_libraries() if check.name == name)


@pytest.fixture
def jit_on(monkeypatch):
    monkeypatch.setattr(jit, "_ALLOWED", True)


def test_a_missing_library_comes_with_its_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    check = checked("Matplotlib")
    assert (check.found, check.cure) == ("not installed", mend_command("matplotlib"))


def test_a_numba_built_for_another_numpy_is_explained(monkeypatch, tmp_path, jit_on):
    (tmp_path / "numba.py").write_text("raise SystemError('initialization of _internal failed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    check = checked("numba")
    assert check.found == "does not load"
    assert "SystemError" in check.problem and np.__version__ in check.problem


def test_a_numba_that_cannot_compile_is_explained(monkeypatch, jit_on):
    monkeypatch.setattr(jit, "_failures", ["it cannot compile (OSError: no executable memory)"])
    assert "no executable memory" in checked("numba").problem
    assert "untick" in checked("numba").cure


def test_macos_is_not_sent_for_numba(system, monkeypatch, jit_on):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert "pip install" in checked("numba").cure
    monkeypatch.setattr(sys, "platform", "darwin")
    assert (checked("numba").problem, checked("numba").cure, advice.numba_advice()) == ("", "", "")


@pytest.mark.parametrize(
    ("name", "old", "oldest"), [("NumPy", "1.19.5", "1.20.1"), ("SciPy", "1.4.1", "1.5.1")]
)
def test_a_library_older_than_that_of_macos_is_named(monkeypatch, name, old, oldest):
    monkeypatch.setattr(f"{name.lower()}.__version__", oldest)
    assert not checked(name).problem
    monkeypatch.setattr(f"{name.lower()}.__version__", old)
    assert f"needs {name} {oldest[:-2]} or later" in checked(name).problem


def test_a_numpy_without_blas_is_noticed(monkeypatch):
    monkeypatch.setattr(setupcheck.blas, "numpy_has_blas", lambda: False)
    assert "without BLAS; SciPy's is used" in checked("NumPy").found


@pytest.mark.parametrize(("folder", "slow"), [("blas", True), ("openblas-pthread", False)])
def test_the_reference_blas_is_noticed(monkeypatch, tmp_path, folder, slow):
    maps = tmp_path / "maps"
    maps.write_text(f"7f00-7f10 r-xp 0 fe:00 1 /usr/lib/x86_64-linux-gnu/{folder}/libblas.so.3\n")
    monkeypatch.setattr(setupcheck, "MEMORY_MAP", maps)
    assert ("libopenblas0-pthread" in checked("NumPy").cure) == slow


def test_the_report_of_a_sound_set_up(run, tmp_path, jit_on):
    import numba
    from qgis.core import Qgis

    results = run("checksetup", REPORT=tmp_path / "report.html")
    page = Path(results["REPORT"]).read_text()
    assert not results.warnings
    assert "Everything is in place" in page
    assert Qgis.version() in page and f"{numba.__version__}; compiling works" in page


def test_without_a_report_the_log_has_the_findings(run, settings):
    settings(LANDLORE_JIT=False)
    results = run("checksetup")
    assert {"numba: turned off", "To be mended: numba."} <= set(results.notes)
    assert "Compile with numba" in results.warnings[0]


def test_an_unreachable_scheduler_is_reported_not_fatal(run, settings, dead_address):
    settings(LANDLORE_SCHEDULER=dead_address)
    assert any("No Dask scheduler answers" in text for text in run("checksetup").warnings)
