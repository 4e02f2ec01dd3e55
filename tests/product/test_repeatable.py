"""A run gives the same last digits wherever in memory its arrays happen to lie.

Before 2.0.2, NumPy takes a column to end one whole step after its last value (its pull request
26972). A result that lies just there seems to overlap it, and is then computed without AVX-512,
which rounds otherwise. That happens about once in a thousand runs, so this looks for the cause.
"""

import sys
import types

import numpy as np
import pytest

from product.uses import USES, inputs, outputs

VECTORISED = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "power", "cbrt"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
)


def strided(value):
    if not isinstance(value, np.ndarray):
        return False
    steps = [step for step, length in zip(value.strides, value.shape) if step and length > 1]
    return min(steps, default=value.itemsize) != value.itemsize


def watch(monkeypatch):
    """Return a set that gathers the lines at which Landlore hands a strided array to those."""
    lines, watched = set(), types.ModuleType("numpy")

    def watching(function):
        def call(*arguments, **keywords):
            if any(map(strided, arguments)):
                caller = sys._getframe(1)
                lines.add(f"{caller.f_code.co_filename}:{caller.f_lineno}")
            return function(*arguments, **keywords)

        return call

    vars(watched).update(vars(np), **{name: watching(getattr(np, name)) for name in VECTORISED})
    for name, module in list(sys.modules.items()):
        if name.startswith("landlore.") and vars(module).get("np") is np:
            monkeypatch.setattr(module, "np", watched)
    return lines


@pytest.mark.parametrize("tool", [tool for tool in USES if tool != "checksetup"])
def test_no_vectorised_function_gets_a_column(
    tool, run, small, usual, settings, monkeypatch, tmp_path
):
    usual(tool)  # This loads the modules to watch.
    settings(LANDLORE_JIT=False)
    lines = watch(monkeypatch)
    run(tool, **inputs(tool, small), **outputs(tool, tmp_path))
    assert not lines
