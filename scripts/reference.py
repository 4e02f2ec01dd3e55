"""Shows each workflow function in the manual as callers see it, and not as it is written."""

from __future__ import annotations

import inspect
from importlib import import_module
from typing import Any

import griffe


class AsCalled(griffe.Extension):
    """Takes the signature and the docstring that `runs` makes from the specification."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not any(str(decorator.value).startswith("runs(") for decorator in func.decorators):
            return
        function = getattr(import_module(func.module.path), func.name)
        func.docstring.value = function.__doc__
        del func.parameters["job"]
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in func.parameters:  # Such as `encoding`, which `runs` adds.
                kind = griffe.ParameterKind.keyword_only
                func.parameters.add(
                    griffe.Parameter(name, kind=kind, default=repr(parameter.default))
                )
            elif str(func.parameters[name].default).endswith(".default"):
                func.parameters[name].default = repr(parameter.default)
