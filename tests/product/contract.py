"""Lists all that is public. Run this file to add what is new to contract.txt."""

import inspect
import sys
from importlib import import_module
from pathlib import Path

FROZEN = Path(__file__).with_name("contract.txt")
FAMILIES = "landchange", "benchmark", "categorical", "kriging", "composition", "density"


def tool_lines(tool):
    from qgis.core import QgsProcessingParameterDefinition

    for parameter in tool.parameterDefinitions():
        if parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagHidden:
            continue
        start = f"{tool.id()} takes {parameter.name()}"
        yield f"{start} {parameter.type()}{' required' * is_required(parameter)}"
        if parameter.type() == "enum":
            yield f"{start} by default {parameter.defaultValue()}"
            for index, option in enumerate(parameter.options()):
                yield f"{start} = {index}: {option}"
    for output in tool.outputDefinitions():
        yield f"{tool.id()} gives {output.name()} {output.type()}"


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


def export_lines(family):
    package = import_module(f"landlore.core.{family}")
    for name in package.__all__:
        exported = getattr(package, name)
        yield from call_lines(f"core.{family}.{name}", exported)
        if inspect.isclass(exported):
            for method, function in inspect.getmembers(exported, inspect.isfunction):
                if method.startswith(("fit", "predict", "score", "sample", "simulate")):
                    yield from call_lines(f"core.{family}.{name}.{method}", function)


def public_lines(provider):
    from landlore.algorithms.common.settings import SETTINGS

    lines = {f"setting {name}" for name in SETTINGS}
    return lines.union(*map(tool_lines, provider.algorithms()), *map(export_lines, FAMILIES))


def frozen_lines():
    return set(FROZEN.read_text(encoding="utf-8").splitlines()) if FROZEN.exists() else set()


if __name__ == "__main__":
    sys.path.insert(0, str(FROZEN.parents[1]))
    from support import start_qgis

    lines = frozen_lines() | public_lines(start_qgis()[1].provider)
    FROZEN.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
