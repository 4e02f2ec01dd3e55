"""Who may import what."""

import ast
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from landlore.installer import shipped_files
from product.outside import call
from support import ROOT

METHODS = {"landchange", "benchmark", "categorical", "kriging", "composition", "density"}
LAYERS = [
    {"benchmark", "datasets"},
    METHODS - {"benchmark"},
    {"specs"},
    {"reporting"},
    {"stats"},
    {"jobs"},
    {"io"},
    {"geo"},
    {"runtime"},
    {"progress", "version"},
    {"errors"},
]
LIBRARIES = {"numpy", "scipy", "numba", "matplotlib", "osgeo", "dask", "distributed"}
SOURCES = [path for path in shipped_files() if path.suffix == ".py"]


def imports(path):
    """Return the full name of everything that a file imports, at any depth."""
    package = ".".join(["landlore", *path.parent.parts])
    names = set()
    for node in ast.walk(ast.parse((ROOT / path).read_text(), feature_version=(3, 9))):
        # Python 3.9 cannot read this either, but a later parser lets it pass.
        assert not isinstance(getattr(node, "slice", None), ast.NamedExpr), f"{path}: := as index"
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            assert node.level or not module.startswith("landlore"), f"{path}: not relative"
            names |= {f"{module}.{alias.name}" for alias in node.names}
    return names


@pytest.fixture(scope="module")
def edges():
    """Each (file's parts, imported name's parts) of the shipped source."""
    return [(path.parts, name.split(".")) for path in SOURCES for name in imports(path)]


def test_the_core_knows_nothing_of_qgis(edges):
    for file, name in edges:
        if file[0] == "core":
            assert name[0] not in ("qgis", "processing"), file
            assert name[0] != "landlore" or name[1] == "core", file


def test_each_part_of_the_core_imports_only_what_lies_under_it(edges):
    depth = {part: index for index, parts in enumerate(LAYERS) for part in parts}
    for file, name in edges:
        if file[0] == "core" and name[0] == "landlore" and file[1] != "__init__.py":
            own, other = file[1].removesuffix(".py"), name[2]
            assert own == other or depth[other] > depth[own], (file, name)


@pytest.mark.parametrize("family", sorted(METHODS))
def test_the_parts_of_a_family_import_each_other_in_no_circle(edges, family):
    uses = defaultdict(set)
    for file, name in edges:
        if file[:2] == ("core", family) and name[:3] == ["landlore", "core", family]:
            part = file[2].removesuffix(".py")
            uses[part] |= {name[3]} - {part}
    assert len(list(TopologicalSorter(uses).static_order())) > 1  # A circle raises CycleError.


def test_a_tool_uses_no_other_family_than_its_own(edges):
    for file, name in edges:
        if file[0] == "algorithms" and name[0] == "landlore" and {*name[2:3]} & METHODS:
            assert f"{name[2]}.py" == file[1], (file, name)


def test_the_core_reaches_gdal_through_one_module(edges):
    assert {file[-1] for file, name in edges if file[0] == "core" and name[0] == "osgeo"} == {
        "gdalcalls.py"
    }


@pytest.mark.skipif(sys.version_info < (3, 10), reason="needs the list of standard modules")
def test_only_the_documented_libraries_are_needed(edges):
    # This also keeps out PyQt5, which QGIS 4 lacks: Qt comes through qgis.PyQt.
    known = {"landlore", "qgis", "processing", *LIBRARIES, *sys.stdlib_module_names}
    known.add("typing_extensions")  # Only mypy follows that import.
    assert [(file, name) for file, name in edges if name[0] not in known] == []


@pytest.mark.parametrize(
    ("library", "owners"),
    [
        ("numba", {"jit.py"}),
        ("concurrent", {"parallel.py", "cluster.py", "report.py"}),
        ("distributed", {"cluster.py"}),
        ("multiprocessing", set()),  # It relaunches QGIS on Windows and macOS.
        ("matplotlib.pyplot", set()),  # It is not safe off the main thread.
    ],
)
def test_there_is_one_of_each(edges, library, owners):
    prefix = library.split(".")
    assert {file[-1] for file, name in edges if name[: len(prefix)] == prefix} == owners


def test_loading_the_plugin_imports_nothing_heavy():
    code = """
import sys, support
for name in "scipy", "numba", "matplotlib", "distributed":
    sys.modules[name] = None
application, plugin = support.start_qgis()
print(*sorted(tool.name() for tool in plugin.provider.algorithms()))
"""
    loaded = call(sys.executable, "-c", code, cwd=ROOT / "tests").split()
    assert {"projectchange", "krige", "mcpmap", "adaptivedensity", "checksetup"} <= set(loaded)
