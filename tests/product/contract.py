"""Lists the names that the dialogs and the manual show. Run it to add new ones to contract.txt."""

import inspect
import sys
from importlib import import_module
from pathlib import Path

from landlore.core.jobs.job import Result
from landlore.core.jobs.specification import Kind

FROZEN = Path(__file__).with_name("contract.txt")
FAMILIES = "landchange", "benchmark", "categorical", "kriging", "composition", "density", "datasets"
PACKAGES = ["landlore.core", *(f"landlore.core.{family}" for family in FAMILIES)]
# Beside the estimators. Users only read the other classes.
MADE_BY_USERS = "Bivariate", "IntensityAnalysis", "Priors", "Progress"
# A parameter of the first type takes all that those of the others do.
WIDER_TYPES = {"layer": ["raster"], "distance": ["number"], "band": ["number"]}


def tool_lines(tool):
    from qgis.core import QgsProcessingParameterDefinition

    for parameter in tool.parameterDefinitions():
        if parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagHidden:
            continue
        start = f"{tool.id()} takes {parameter.name()}"
        typed = ["number"] * (parameter.type() == "string" and is_number(tool, parameter))
        for kind in typed or [parameter.type(), *WIDER_TYPES.get(parameter.type(), [])]:
            yield f"{start} {kind}{' required' * is_required(parameter)}"
        if parameter.type() == "enum":
            yield f"{start} by default {parameter.defaultValue()}"
            for index, word in enumerate(words_of(tool, parameter)):
                yield f"{start} = {index}: {word}"
    for output in tool.outputDefinitions():
        yield f"{tool.id()} gives {output.name()} {output.type()}"


def words_of(tool, parameter):
    """A choice's labels may be reworded, but not the words behind them. A chain has no words."""
    inputs = tool.specification.inputs if hasattr(tool, "specification") else []
    options = {one.name.upper(): one.options for one in inputs}
    return options.get(parameter.name(), parameter.options())


def is_number(tool, parameter):
    """A number without a lower bound is typed into a box for text."""
    inputs = tool.specification.inputs if hasattr(tool, "specification") else []
    return any(one.name.upper() == parameter.name() and one.kind is Kind.NUMBER for one in inputs)


def is_required(parameter):
    from qgis.core import QgsProcessingParameterDefinition

    from landlore.algorithms.common.compat import plain

    optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    return not optional and plain(parameter.defaultValue()) is None


def call_lines(name, function):
    """Each argument has a line of its own, so that a new one at the end changes none."""
    yield name
    arguments = [a for a in inspect.signature(function).parameters.values() if a.name != "self"]
    for index, argument in enumerate(arguments):
        place = "by name" if argument.kind == argument.KEYWORD_ONLY else f"at {index}"
        required = " required" * (argument.default is argument.empty)
        yield f"{name} takes {argument.name} {place}{required}"


def export_lines(package):
    module = import_module(package)
    for name in module.__all__:
        exported, label = getattr(module, name), f"{package.removeprefix('landlore.')}.{name}"
        yield label
        if inspect.isfunction(exported):
            yield from call_lines(label, exported)
            yield from (f"{label} gives {output.name}" for output in exported.specification.outputs)
        elif issubclass(exported, Result):
            annotated = [vars(base).get("__annotations__", ()) for base in exported.__mro__]
            yield from (f"{label} has {field}" for fields in annotated for field in fields)
        elif hasattr(exported, "fit") or name in MADE_BY_USERS:
            yield from call_lines(label, exported)
            for method, function in inspect.getmembers(exported, inspect.isfunction):
                if method.startswith(("fit", "predict", "score", "sample", "simulate")):
                    yield from call_lines(f"{label}.{method}", function)


def public_lines(provider):
    from landlore.algorithms.common.settings import SETTINGS

    lines = {f"setting {name}" for name in SETTINGS}
    return lines.union(*map(tool_lines, provider.algorithms()), *map(export_lines, PACKAGES))


def frozen_lines():
    return set(FROZEN.read_text(encoding="utf-8").splitlines()) if FROZEN.exists() else set()


if __name__ == "__main__":
    sys.path.insert(0, str(FROZEN.parents[1]))
    from support import start_qgis

    lines = frozen_lines() | public_lines(start_qgis()[1].provider)
    FROZEN.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
