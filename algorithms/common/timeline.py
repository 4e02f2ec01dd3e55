"""A result's steps through time, as layers beside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsDateTimeRange,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from .loading import group_beside
from .styles import Style

_FIRST_YEAR, _LAST_YEAR = 100, 7999  # The Temporal Controller's fields hold no others.


class Step(NamedTuple):
    """One moment of a result: another `style` of the same file, or of the file at `source`.

    `year` is its calendar time, such as 2020.5, if it has one.
    """

    name: str
    style: Style
    year: float | None = None
    source: str = ""


def through_time(steps: Sequence[Step], shown: int = -1, ending: str = "through time") -> Style:
    """Show the step `shown`, and give a layer in a project a group with a layer for each step.

    Steps in calendar time play in the Temporal Controller. Others, such as ages, cannot: their
    group starts unticked, and shows one step at a time. Its name has that `ending`.
    """
    years = [step.year for step in steps if step.year is not None]
    dated = len(years) == len(steps) and min(years) >= _FIRST_YEAR and max(years) <= _LAST_YEAR

    def apply(layer: QgsMapLayer) -> None:
        steps[shown].style(layer)
        name = f"{layer.name()} {ending}"
        group = group_beside(layer, name, below=dated) if len(steps) > 1 else None
        if group is None:
            return
        made = [_add_step(group, layer, step) for step in steps]
        if dated:
            _set_times(layer.project(), [*made, layer], [*years, years[shown]])
        else:
            group.setIsMutuallyExclusive(True, 0)
            group.setItemVisibilityChecked(False)

    return apply


def after_steps(style: Style, steps: Sequence[Step]) -> Style:
    """Style a layer that sums up the steps and lies over them. It is hidden while they play."""

    def apply(layer: QgsMapLayer) -> None:
        style(layer)
        years = [step.year for step in steps if step.year is not None]
        if layer.project() and len(years) > 1 and _FIRST_YEAR <= years[-1] <= _LAST_YEAR:
            end = _moment(years[-1] + float(np.diff(years).min()))
            times = layer.temporalProperties()
            times.setFixedTemporalRange(QgsDateTimeRange(end.addSecs(1), end.addDays(1)))
            times.setIsActive(True)

    return apply


def _add_step(group: QgsLayerTreeGroup, result: QgsRasterLayer, step: Step) -> QgsRasterLayer:
    options = QgsRasterLayer.LayerOptions(False)
    layer = QgsRasterLayer(step.source or result.source(), step.name, "gdal", options)
    step.style(layer)
    result.project().addMapLayer(layer, False)
    group.addLayer(layer).setExpanded(False)
    return layer


def _set_times(project: QgsProject, layers: Sequence[QgsMapLayer], years: Sequence[float]) -> None:
    """Show each layer from its year until the next, and set the controller to play them."""
    starts = np.unique(years).tolist()
    pace = float(np.diff(starts).min()) if len(starts) > 1 else 1.0
    ends = dict(zip(starts, [*starts[1:], starts[-1] + pace]))
    for layer, year in zip(layers, years):
        times = layer.temporalProperties()
        # QGIS 3.22 counts both ends of a frame as part of it, so each range keeps clear of them.
        times.setFixedTemporalRange(
            QgsDateTimeRange(_moment(year).addSecs(1), _moment(ends[year]).addSecs(-1))
        )
        times.setIsActive(True)
    settings = project.timeSettings()
    settings.setTemporalRange(QgsDateTimeRange(_moment(starts[0]), _moment(ends[starts[-1]])))
    whole = pace >= 1 and pace.is_integer()
    settings.setTimeStepUnit(QgsUnitTypes.decodeTemporalUnit("y" if whole else "d")[0])
    settings.setTimeStep(pace if whole else pace * 365.25)


def _moment(year: float) -> QDateTime:
    first = QDate(math.floor(year), 1, 1)
    start = QDateTime(first, QTime(0, 0), Qt.TimeSpec.UTC)
    return start.addSecs(round(year % 1 * first.daysInYear() * 86_400))
