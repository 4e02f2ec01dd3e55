"""What can be checked of the rules of QGIS 4 and NumPy 2 under earlier versions."""

import ast
import enum
from functools import reduce
from importlib import import_module

import pytest

from landlore.installer import shipped_files
from support import ROOT

# Qt 6 has none of these, or keeps them elsewhere.
GONE = {"QVariant", "QRegExp", "QTextCodec", "QDesktopWidget", "exec_", "NULL", "toTime_t"}
SOURCES = [path for path in shipped_files() if path.suffix == ".py" and path.parts[0] != "core"]
COMMON = [path for path in SOURCES if path.name != "compat.py"]


def qgis_names(source):
    """Yield (what it was imported from, dotted name) for each use of QGIS or Qt by name."""
    tree = ast.parse(source)
    modules = {
        alias.name: node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis")
        for alias in node.names
    }
    for node in ast.walk(tree):
        if isinstance(node, (ast.Attribute, ast.Name)):
            parts = ast.unparse(node).split(".")
            if parts[0] in modules and all(part.isidentifier() for part in parts):
                yield modules[parts[0]], parts


def is_enum(kind):
    return isinstance(kind, enum.EnumMeta) or type(kind).__name__ == "enumtype"


def unscoped_enums(source):
    """Return the enum members that are not reached through their enum, or by their present name."""
    found = []
    for module, parts in qgis_names(source):
        owner = reduce(getattr, parts[:-1], import_module(module))
        member = getattr(owner, parts[-1])
        renamed = isinstance(member, enum.Enum) and member.name != parts[-1]
        if renamed or (is_enum(type(member)) and not is_enum(owner)):
            found.append(".".join(parts))
    return found


def test_the_check_tells_scoped_from_unscoped(qgis):
    source = """from qgis.PyQt.QtCore import Qt
from qgis.core import QgsWkbTypes
Qt.red, Qt.GlobalColor.red, QgsWkbTypes.Point, QgsWkbTypes.Type.Point"""
    assert unscoped_enums(source) == ["Qt.red", "QgsWkbTypes.Point"]


def test_every_name_exists_and_every_enum_is_scoped(qgis):
    found = {str(path): unscoped_enums((ROOT / path).read_text()) for path in COMMON}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize("words", [GONE, {"QGIS_VERSION_INT", "QT_VERSION", "QMetaType"}])
def test_differences_between_versions_are_kept_in_one_file(words):
    for path in COMMON:
        nodes = list(ast.walk(ast.parse((ROOT / path).read_text())))
        used = {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}
        assert not used & words, path


def repeats_by_comparison(node):
    """Tell `"s" * (count > 1)`, which fails for NumPy's numbers from its version 2.3."""
    return (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and isinstance(getattr(node.left, "value", node.left), (str, ast.JoinedStr, ast.List))
        and isinstance(node.right, ast.Compare)
        and not isinstance(node.right.ops[0], (ast.Is, ast.IsNot, ast.In, ast.NotIn))
    )


def test_no_text_or_list_is_multiplied_by_a_comparison():
    assert repeats_by_comparison(ast.parse('"s" * (count > 1)', mode="eval").body)
    for path in shipped_files():
        if path.suffix == ".py":
            nodes = ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8")))
            assert not [node.lineno for node in nodes if repeats_by_comparison(node)], path
