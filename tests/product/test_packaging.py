import configparser
import json
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy
import osgeo
import pytest
import scipy

from landlore import installer
from landlore.core.errors import InputError
from landlore.core.version import landlore_version
from product.contract import PACKAGES
from product.outside import call, qgis_process
from product.uses import FUNCTIONS, inputs, keywords, outputs
from support import ROOT, read_raster


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(ROOT / "scripts" / "package.sh", folder)
    return folder


@pytest.fixture(scope="module")
def plugin_zip(dist):
    with zipfile.ZipFile(dist / f"landlore-{landlore_version()}.zip") as archive:
        yield archive


@pytest.fixture(scope="module")
def wheel(dist):
    return dist / f"landlore-{landlore_version()}-py3-none-any.whl"


def bare_python(folder, requirement, *libraries):
    """Return a Python with NumPy, SciPy, `libraries` and `requirement`, and no QGIS or numba."""
    venv.create(folder, symlinks=True)
    site = next(folder.glob("lib/python*/site-packages"))
    for library in (numpy, scipy, *libraries):
        (site / library.__name__).symlink_to(Path(library.__file__).parent)
    options = "--no-deps", "--no-build-isolation", "--no-index", "--no-compile"
    call(sys.executable, "-m", "pip", "install", *options, "--target", site, requirement)
    return folder / "bin" / "python"


@pytest.fixture(scope="module")
def python(wheel, tmp_path_factory):
    return bare_python(tmp_path_factory.mktemp("from wheel"), wheel)


@pytest.fixture(scope="module")
def with_gdal(wheel, tmp_path_factory):
    return bare_python(tmp_path_factory.mktemp("with gdal"), wheel, osgeo)


def test_python_alone_builds_the_same_zip(plugin_zip, tmp_path):
    call(sys.executable, "-I", "-S", ROOT / "scripts" / "make_zip.py", tmp_path)
    (made,) = tmp_path.iterdir()
    assert made.read_bytes() == Path(plugin_zip.filename).read_bytes()


def test_help_is_in_the_zip(plugin_zip, qgis):
    for tool in qgis[1].provider.algorithms():
        page = tool.helpUrl().removeprefix(ROOT.as_uri()).partition("#")[0]
        assert page.endswith(".html") and f"landlore{page}" in plugin_zip.namelist()


def test_the_zip_meets_the_rules_of_the_plugin_repository(plugin_zip):
    names = plugin_zip.namelist()
    assert Path(plugin_zip.filename).stat().st_size < 25e6
    assert all(name.startswith("landlore/") and "/." not in name for name in names)
    assert {Path(name).suffix for name in names} <= {
        *("", ".py", ".md", ".txt", ".svg", ".png", ".html", ".css", ".model3")
    }
    assert not any(entry.external_attr >> 16 & 0o111 for entry in plugin_zip.infolist())
    assert b"GNU GENERAL PUBLIC LICENSE" in plugin_zip.read("landlore/LICENSE")
    metadata = configparser.ConfigParser()
    metadata.read_string(plugin_zip.read("landlore/metadata.txt").decode())
    general = metadata["general"]
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert general["name"] and general["description"] and general["about"]
    assert general.getboolean("hasProcessingProvider")
    assert f"landlore/{general['icon']}" in names


def test_the_zip_and_the_wheel_hold_all_the_source_and_no_tests(plugin_zip, wheel):
    with zipfile.ZipFile(wheel) as archive:
        in_wheel = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert in_wheel == set(plugin_zip.namelist())
    source = [path for part in ("core", "algorithms") for path in (ROOT / part).rglob("*.py")]
    assert {f"landlore/{path.relative_to(ROOT)}" for path in source} <= in_wheel
    assert not [name for name in in_wheel if re.match("landlore/(tests|benchmarks|scripts)/", name)]


def test_the_zip_runs_in_qgis(plugin_zip, tmp_path):
    profile = tmp_path / "profiles" / "default"
    plugin_zip.extractall(profile / "python" / "plugins")
    (profile / "QGIS").mkdir()
    (profile / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nlandlore=true\n")
    qgis_process(tmp_path, "checksetup", REPORT=tmp_path / "report.html")
    assert "compiling works" in (tmp_path / "report.html").read_text()


def test_the_methods_import_without_qgis_gdal_or_numba(python, tmp_path):
    code = """
import importlib, importlib.util, pkgutil, landlore.core
assert not any(map(importlib.util.find_spec, ["qgis", "osgeo", "numba", "matplotlib"]))
for found in pkgutil.walk_packages(landlore.core.__path__, "landlore.core."):
    print(importlib.import_module(found.name).__name__)
try:
    landlore.core.kriging.krige("wells.gpkg", field="depth")
except ModuleNotFoundError as error:
    print(error)
"""
    *modules, refusal = call(python, "-I", "-c", code, cwd=tmp_path).splitlines()
    assert {*PACKAGES[1:]} <= {*modules}
    assert "needs GDAL" in refusal


def test_every_function_runs_without_qgis(with_gdal, small, qgis, tmp_path):
    calls = {
        FUNCTIONS[tool]: keywords(tool, inputs(tool, small) | outputs(tool, tmp_path / tool))
        for tool in FUNCTIONS
    }
    (tmp_path / "calls.json").write_text(json.dumps(calls, default=str))
    code = """
import importlib, importlib.util, json
assert not importlib.util.find_spec("qgis")
for name, keywords in json.load(open("calls.json")).items():
    family, function = name.split(".")
    getattr(importlib.import_module(f"landlore.core.{family}"), function)(**keywords)
"""
    call(with_gdal, "-I", "-c", code, cwd=tmp_path)
    for tool in FUNCTIONS:
        assert next(iter(outputs(tool, tmp_path / tool).values())).exists(), tool


def test_the_demo_writes_a_projection_where_there_is_gdal(with_gdal, tmp_path):
    call(with_gdal, "-I", "-m", "landlore", "demo", cwd=tmp_path)
    before, after = (
        read_raster(tmp_path / "landlore-demo" / name)
        for name in ("sample/land_use_2020.tif", "land_use_2030.tif")
    )
    assert 0.01 < (before != after).mean() < 0.1
    assert (after == 2).sum() > (before == 2).sum()


def test_the_demo_runs_without_gdal_and_finds_skill(python, tmp_path):
    printed = call(python, "-I", "-m", "landlore", "demo", cwd=tmp_path)
    found, chance = map(int, re.findall(r"(\d+)%", printed)[-2:])
    assert found > 3 * chance


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("git")
    clone = tmp_path / "any name"
    for name in ["pyproject.toml", *installer.shipped_files()]:
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)
    git = "git", "-C", clone, "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=0"
    for step in (["init"], ["add", "."], ["commit", "--message=Test"]):
        call(*git, *step)
    return bare_python(tmp_path / "venv", f"git+{clone.as_uri()}", osgeo)


def test_a_copy_from_git_projects_real_maps_without_qgis(from_git, data, tmp_path):
    code = """
import sys
from landlore.core.landchange import project_change
maps = sys.argv[1]
print(project_change(
    initial=f"{maps}/landuse_1985.tif", final=f"{maps}/landuse_1991.tif", initial_year=1985,
    final_year=1991, target_year=1999, variables=[f"{maps}/slope.tif"], output="1999.tif",
).output)
"""
    written = call(from_git, "-I", "-c", code, data / "plum-island", cwd=tmp_path).strip()
    built = [
        (read_raster(path) == 2).sum()
        for path in (*sorted((data / "plum-island").glob("landuse_*.tif"))[:2], tmp_path / written)
    ]
    real = (read_raster(data / "plum-island" / "landuse_1999.tif") == 2).sum()
    assert built[2] - built[1] == pytest.approx(real - built[1], rel=0.1)


def test_a_copy_from_git_installs_into_qgis(from_git, tmp_path):
    home = {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    assert "enabled" in call(from_git, "-I", "-m", "landlore", "install", environment=home)
    qgis_process(tmp_path, "checksetup", REPORT=tmp_path / "report.html")
    assert f"<td>{landlore_version()}</td>" in (tmp_path / "report.html").read_text()


def test_install_without_a_profile_says_what_to_do(python, tmp_path):
    command = [python, "-I", "-m", "landlore", "install"]
    done = subprocess.run(command, env={"HOME": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1
    assert "Start QGIS once" in done.stderr and "Traceback" not in done.stderr


def test_install_prefers_the_newest_qgis(tmp_path, monkeypatch):
    monkeypatch.delenv("QGIS_CUSTOM_CONFIG_PATH", raising=False)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    for major in ("QGIS3", "QGIS4"):
        (tmp_path / "QGIS" / major / "profiles" / "work").mkdir(parents=True)
    assert installer.find_profile("work") == tmp_path / "QGIS" / "QGIS4" / "profiles" / "work"


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_install_replaces_an_earlier_copy_and_keeps_other_settings(tmp_path, newline):
    stale = tmp_path / "python" / "plugins" / "landlore" / "stale.py"
    stale.parent.mkdir(parents=True)
    stale.touch()
    settings = tmp_path / "QGIS" / "QGIS3.ini"
    settings.parent.mkdir()
    others = [b"[PythonPlugins]", b"other=true", b"[UI]", b"state=@ByteArray(\\0%\xff)"]
    settings.write_bytes(newline.join([*others[:2], b"landlore=false", *others[2:], b""]))
    folder = installer.install(tmp_path)
    assert (folder / "metadata.txt").exists() and not stale.exists()
    assert settings.read_bytes().splitlines() == [others[0], b"landlore=true", *others[1:]]


def test_install_never_replaces_a_checkout(tmp_path):
    history = tmp_path / "python" / "plugins" / "landlore" / ".git"
    history.mkdir(parents=True)
    with pytest.raises(InputError, match="left alone"):
        installer.install(tmp_path)
    assert history.exists()
