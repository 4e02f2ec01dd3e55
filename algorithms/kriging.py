"""The tools of kriging, and how their results look."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayerSimpleLabeling,
)

from ..core.reporting.colours import DIVERGING, HEAT, ColourScale
from ..core.reporting.words import format_number
from ..core.specs import kriging
from .common import styles
from .common.base import Tool
from .common.run import Run
from .common.styles import Style
from .common.timeline import Step, through_time
from .common.veil import veil

# The mean and its standard error, with as many decimals as show two digits of that error.
_LABEL = """with_variable('places',
  if("std_error" > 0.000001, max(0, 1 - floor(log10("std_error"))), 6),
  format_number("predicted", @places) || ' ± ' || format_number("std_error", @places))"""
# Each verdict's name in the legend, and the width of its outline.
_VERDICTS = {"above": ("Above", 0.6), "unsure": ("Unsure", 0.2), "below": ("Below", 0.1)}


class Krige(Tool):
    specification = kriging.KRIGE

    def execute(self, run: Run) -> None:
        from ..core.kriging import krige

        result = run.call(krige)
        # The layer that is styled first lies on top.
        for name in sorted(result.scales, key=lambda name: name != "exceedance"):
            run.style(name.upper(), by_depth(result.scales[name], result.slices))
        run.style("AREA_MEANS", top_slice(labelled_outlines))
        run.style("VERDICT", top_slice(verdicts))
        run.style("SUPPORT", top_slice(styles.outline(line="dash")))
        run.style("VEIL", top_slice(veil))


class KrigeSimulate(Tool):
    specification = kriging.SIMULATE_VALUES
    page = "simulation"

    def execute(self, run: Run) -> None:
        from ..core.kriging import simulate_values

        result = run.call(simulate_values)
        run.style("OUTPUT", by_depth(result.scale, result.slices))
        run.style("VEIL", top_slice(veil))


class PlanSamples(Tool):
    specification = kriging.PLAN_SAMPLES
    page = "planning"

    def execute(self, run: Run) -> None:
        from ..core.kriging import plan_samples

        run.call(plan_samples)
        run.style("OUTPUT", ranked_points)


class LocalVariograms(Tool):
    specification = kriging.LOCAL_VARIOGRAMS

    def execute(self, run: Run) -> None:
        from ..core.kriging import local_variograms

        result = run.call(local_variograms)
        limits = np.unique(np.linspace(*result.deviation_range, len(HEAT) + 1))
        run.style("ANCHORS", graduated("std_dev", limits.tolist(), HEAT, polygons=True))
        run.style("PARAMETERS", styles.ramp(HEAT))


class CrossValidateKriging(Tool):
    specification = kriging.CROSS_VALIDATE

    def execute(self, run: Run) -> None:
        from ..core.kriging import cross_validate

        farthest = max(3.0, run.call(cross_validate).largest_z)
        limits = [-farthest, -2, -1, 1, 2, farthest]
        run.style("RESIDUALS", graduated("z_score", limits, DIVERGING))


def by_depth(scale: ColourScale, slices: Sequence[str]) -> Style:
    """Show the top slice, and offer each of the `slices` as a layer."""
    steps = [Step(name, styles.scale(scale, band)) for band, name in enumerate(slices or [""])]
    return through_time(steps, 0, "by depth")


def top_slice(style: Style) -> Style:
    """Of features in several slices, show those of the first. The others wait in the legend."""

    def apply(layer: QgsMapLayer) -> None:
        style(layer)
        if (index := layer.fields().indexOf("depth_from")) < 0:
            return
        rules = QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
        root, tops = QgsRuleBasedRenderer.Rule(None), sorted(layer.uniqueValues(index))
        for top in tops:
            rule = rules.rootRule().clone()
            rule.setLabel(f"From {top:g}")
            rule.setFilterExpression(f'"depth_from" = {top!r}')
            rule.setActive(top == tops[0])
            root.appendChild(rule)
        layer.setRenderer(QgsRuleBasedRenderer(root))

    return apply


def verdicts(layer: QgsMapLayer) -> None:
    """Outline the land that is unsure and above, as the report does."""
    categories = []
    for verdict, (label, width) in _VERDICTS.items():
        look = {"style": "no", "outline_color": "#222222", "outline_width": str(width)}
        symbol = QgsFillSymbol.createSimple(look)
        categories.append(QgsRendererCategory(verdict, symbol, label, verdict != "below"))
    layer.setRenderer(QgsCategorizedSymbolRenderer("verdict", categories))


def ranked_points(layer: QgsMapLayer) -> None:
    look = {"color": "#ffffff", "outline_color": "#222222", "outline_width": "0.5", "size": "2.6"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(look)))
    _label(layer, '"rank"')


def labelled_outlines(layer: QgsMapLayer) -> None:
    """Write each mean into its polygon, through which the map shows."""
    styles.outline()(layer)
    _label(layer, _LABEL)


def _label(layer: QgsMapLayer, expression: str) -> None:
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = expression, True
    labels.dist = 1.5  # Millimetres from a point.
    look = labels.format()
    halo = look.buffer()
    halo.setEnabled(True)
    look.setBuffer(halo)
    labels.setFormat(look)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def graduated(
    field: str, limits: Sequence[float], colours: Sequence[str], *, polygons: bool = False
) -> Style:
    """Colour features by the class, between successive `limits`, in which their `field` lies."""

    def apply(layer: QgsMapLayer) -> None:
        kind = QgsFillSymbol if polygons else QgsMarkerSymbol
        classes = []
        for low, high, colour in zip(limits, limits[1:] or limits, colours):
            symbol = kind.createSimple({"color": colour, "outline_color": "#333333"})
            # Formats that round numbers must not push the extremes out of their classes.
            slack = 1e-9 * max(abs(low), abs(high))
            label = f"{format_number(low)} to {format_number(high)}"
            classes.append(QgsRendererRange(low - slack, high + slack, symbol, label))
        layer.setRenderer(QgsGraduatedSymbolRenderer(field, classes))

    return apply


TOOLS = [Krige, KrigeSimulate, PlanSamples, LocalVariograms, CrossValidateKriging]
