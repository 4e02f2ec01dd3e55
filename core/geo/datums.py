"""The datum transformations that the user has chosen, in place of those that PROJ would pick."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .gdalcalls import osr

_SWAP = "+proj=axisswap +order=2,1"


class Operation(NamedTuple):
    """A PROJ `pipeline` between two CRS, given as WKT. It has x or longitude first, as in QGIS."""

    source: str
    target: str
    pipeline: str


_chosen: ContextVar[Sequence[Operation]] = ContextVar("operations", default=())


@contextmanager
def use_operations(operations: Sequence[Operation]) -> Iterator[None]:
    """Within this block, these operations carry coordinates between their CRS, either way."""
    token = _chosen.set(operations)
    try:
        yield
    finally:
        _chosen.reset(token)


def transformation(
    source: osr.SpatialReference, target: osr.SpatialReference
) -> osr.CoordinateTransformation:
    """Return what carries coordinates from one CRS to another."""
    options = osr.CoordinateTransformationOptions()
    if pipeline := chosen_pipeline(source, target):
        options.SetOperation(pipeline)
    return osr.CoordinateTransformation(source, target, options)


def chosen_pipeline(source: osr.SpatialReference, target: osr.SpatialReference) -> str | None:
    """Return the chosen operation as GDAL takes it, in each CRS's own order of axes, or None."""
    for operation in _chosen.get():
        steps = [step.strip() for step in operation.pipeline.split("+step")]
        steps = steps[1:] or steps
        if _is(source, operation.target) and _is(target, operation.source):
            steps = [_inverted(step) for step in reversed(steps)]
        elif not (_is(source, operation.source) and _is(target, operation.target)):
            continue
        return " +step ".join(["+proj=pipeline", *_swaps(source), *steps, *_swaps(target)])
    return None


def _is(system: osr.SpatialReference, wkt: str) -> bool:
    return bool(
        system.IsSame(osr.SpatialReference(wkt), ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"])
    )


def _inverted(step: str) -> str:
    words = step.split()
    return " ".join([word for word in words if word != "+inv"] + ["+inv"] * ("+inv" not in words))


def _swaps(system: osr.SpatialReference) -> list[str]:
    return [_SWAP] if system.GetDataAxisToSRSAxisMapping()[0] == 2 else []
