"""Kernels give their result whatever state numba is in, and the job hears of that state."""

import os
import subprocess
import sys

import pytest

from landlore.core.progress import Log, Progress
from landlore.core.runtime import jit
from landlore.core.runtime.parallel import parallel_map, use_threads


@jit.kernel
def halved(number):
    if number < 0:
        raise ValueError("negative")
    return number / 2


@jit.kernel
def beyond_numba(number):
    return int(f"{number:03d}"[::-1].encode().decode())


class Hearing(Log):
    compiled = 0

    def compiling(self):
        self.compiled += 1


@pytest.fixture
def log(monkeypatch):
    monkeypatch.setattr(jit, "_ALLOWED", True)
    monkeypatch.setattr(jit, "_failures", [])
    with jit.reporting_to(Progress(log := Hearing())):
        yield log


def test_a_kernel_that_does_not_compile_runs_as_python(log):
    with pytest.warns(jit.NotCompiledWarning):
        assert beyond_numba(12) == 210
    assert log.compiled and not jit.jit_active()
    assert "without numba, as it cannot compile" in log.warnings[0]


def test_an_error_of_the_kernel_itself_is_raised(log):
    with pytest.raises(ValueError, match="negative"):
        halved(-1)
    assert jit.jit_active() and not log.warnings


@pytest.mark.parametrize(("platform", "advised"), [("linux", 1), ("darwin", 0)])
def test_numba_is_advised_only_to_a_job_that_would_use_it(log, monkeypatch, platform, advised):
    monkeypatch.setattr(jit, "_failures", [jit.NOT_INSTALLED])
    monkeypatch.setattr(sys, "prefix", "/Applications/QGIS.app")
    monkeypatch.setattr(sys, "platform", platform)
    with use_threads(2):
        assert list(parallel_map(abs, [2, -4])) == [2, 4]
        assert not log.notes
        assert list(parallel_map(halved, [2, 4])) == [1, 2]
    assert ["To get it" in note for note in log.notes] == [True] * advised
    assert not log.warnings


def run_python(code, folder):
    paths = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    environment = {**os.environ, "PYTHONPATH": paths, "LANDLORE_JIT": "1"}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, env=environment, text=True, cwd=folder).strip()


@pytest.mark.parametrize(
    ("numba", "problem"),
    [
        ("__version__ = '0.50.1'", "its version 0.50.1 is older than 0.56"),
        (
            "__version__ = '0.60.0'\ndef njit(*_, **__): raise OSError('no executable memory')",
            "it cannot compile (OSError: no executable memory)",
        ),
    ],
)
def test_an_unfit_numba_is_known_before_any_kernel_runs(tmp_path, numba, problem):
    (tmp_path / "numba.py").write_text(numba)
    code = "from landlore.core.runtime import jit; print(jit.jit_active(), jit.numba_problem())"
    assert run_python(code, tmp_path) == f"False {problem}"


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch, ending):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(
        "from landlore.core.runtime.jit import kernel, jit_active\n"
        "@kernel\ndef inner(x):\n    return 2 * x\n@kernel\ndef outer(x):\n    return inner(x)"
    )
    code = (
        "from loops import *; print(outer(5), jit_active(), len(outer.compiled.stats.cache_hits))"
    )
    assert run_python(code, tmp_path) == "10 True 0"
    files = list((tmp_path / "cache").rglob(f"*.{ending}"))
    assert len(files) == 3
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert run_python(code, tmp_path) == "10 True 0"
    assert run_python(code, tmp_path) == "10 True 1"


def test_a_change_in_another_file_reaches_compiled_code(tmp_path):
    start = "from landlore.core.runtime.jit import kernel\n"
    caller = "from callee import inner\n@kernel\ndef outer(x):\n    return inner(x)"
    (tmp_path / "caller.py").write_text(start + caller)
    for factor in (2, 3):
        callee = f"FACTOR = {factor}\n@kernel\ndef inner(x):\n    return FACTOR * x"
        (tmp_path / "callee.py").write_text(start + callee)
        code = "from caller import outer; print(outer(5), len(outer.compiled.signatures))"
        assert run_python(code, tmp_path) == f"{5 * factor} 1"
