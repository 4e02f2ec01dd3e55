"""Each tool is one function of the core, which gives the same without QGIS."""

import inspect

import pytest

from landlore.core import InputError
from product.uses import FUNCTIONS, assert_same, definition, function_of, inputs, keywords, outputs

every_function = pytest.mark.parametrize("tool", FUNCTIONS)


@every_function
def test_the_keywords_and_their_defaults_are_those_of_the_specification(tool, qgis):
    function = function_of(tool)
    specification, signature = function.specification, inspect.signature(function).parameters
    assert definition(tool).specification is specification
    named = {one.name for one in [*specification.inputs, *specification.destinations]}
    assert signature.keys() - {"add_files"} == named | {"progress"}
    assert [name for name in named if f"\n{name} : " not in function.__doc__] == []
    for one in specification.inputs:
        default = signature[one.name].default
        assert (default is inspect.Parameter.empty) == one.required, one.name
        assert one.required or (default or None) == (one.default or None), one.name


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (
            {"realisations": 0},
            r"Number of realisations \(realisations\) .* from 1 to 10,000, not 0",
        ),
        ({"seed": 1.5}, "must be a whole number from 0 up, not 1.5"),
        ({"cell_size": -1}, "Cell size .* from 0 up"),
        ({"minimum": float("nan")}, "must be a number, not nan"),
        ({"method": "best"}, "one of: tuned, published, stationary"),
    ],
)
def test_a_function_checks_its_arguments_before_it_reads_anything(keywords, cause):
    with pytest.raises(InputError, match=cause):
        function_of("krigesimulate")("absent.gpkg", "depth", **keywords)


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
