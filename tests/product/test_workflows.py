"""Each tool is one function of the core, which gives the same without QGIS."""

import inspect
from importlib import import_module

import pytest

from product.uses import FUNCTIONS, assert_same, definition, inputs, keywords, outputs

every_function = pytest.mark.parametrize("tool", FUNCTIONS)


def function_of(tool):
    family, name = FUNCTIONS[tool].split(".")
    return getattr(import_module(f"landlore.core.{family}"), name)


@every_function
def test_the_keywords_and_their_defaults_are_those_of_the_dialog(tool, qgis):
    from landlore.algorithms.common.compat import plain

    signature = inspect.signature(function_of(tool)).parameters
    assert all(argument.kind != argument.VAR_KEYWORD for argument in signature.values())
    for parameter in definition(tool).parameterDefinitions():
        default = plain(parameter.defaultValue())
        ((keyword, value),) = keywords(tool, {parameter.name(): default}).items()
        assert keyword in signature and keyword in function_of(tool).__doc__, keyword
        if isinstance(value, list):
            assert list(signature[keyword].default) == value, keyword
        elif default is not None and parameter.type() != "string":
            assert signature[keyword].default == value, keyword


@every_function
def test_a_function_gives_what_its_tool_gives(tool, small, usual, tmp_path, monkeypatch):
    monkeypatch.setattr("landlore.core.reporting.report._render", lambda *_: "")
    result = function_of(tool)(**keywords(tool, inputs(tool, small) | outputs(tool, tmp_path)))
    names = [output.name() for output in definition(tool).outputDefinitions()]
    assert_same(tool, {name: getattr(result, name.lower()) for name in names}, usual(tool))
    of_the_tool = [text for text in usual(tool).warnings if "could not be" not in text]
    assert result.warnings == of_the_tool


@pytest.mark.parametrize("tool", [tool for tool in FUNCTIONS if tool != "sampledata"])
def test_a_warning_does_not_depend_on_the_outputs(tool, small, usual, tmp_path):
    first = dict([next(iter(outputs(tool, tmp_path).items()))])
    result = function_of(tool)(**keywords(tool, inputs(tool, small) | first))
    assert set(result.warnings) == {t for t in usual(tool).warnings if "could not be" not in t}
