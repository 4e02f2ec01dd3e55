"""Where a run's results go in the project: styled, in one named group, in a fixed order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .compat import WkbType
from .styles import Style, apply_style

_ORDER, _BESIDE = "landlore/order", "landlore/beside"
_OVERLAY, _RASTER, _TABLE = 0, 1000, 2000


@dataclass
class ResultGroup:
    """The group of one run's layers. It is made when the first of them loads.

    It goes right under the layer whose id is `below`, if that one can be seen, or else on top.
    """

    title: str
    below: str = ""
    results: frozenset[str] = frozenset()  # Their paths or ids, while they wait to be moved in.
    _node: Any = field(default=None, init=False)

    def add(
        self, layer: QgsMapLayer, rank: int, folder: str = "", visible: bool = True
    ) -> QgsLayerTreeNode:
        """Move a layer into the group, or into a `folder` of it, and return its node.

        Points and outlines lie over rasters, as they hide nothing, and tables come last. Among
        layers of a kind, the lowest `rank` is on top.
        """
        root = layer.project().layerTreeRoot()
        loaded = root.findLayer(layer.id())
        self._node = self._node or self._new_group(root)
        order = rank + _kind(layer)
        parent = self._node
        if folder:
            parent = parent.findGroup(folder) or parent.insertGroup(_index(parent, rank), folder)
            parent.setCustomProperty(_ORDER, rank)
        node = parent.insertLayer(_index(parent, order), layer)
        node.setCustomProperty(_ORDER, order)
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible and (rank == 0 or bool(folder)))
        if len(self._node.children()) == 1:
            # The panel shows a group that was empty as closed, and only hears of changes.
            self._node.setExpanded(False)
            self._node.setExpanded(True)
        if loaded:
            self._leave(loaded)
        return node

    def _leave(self, node: QgsLayerTreeNode) -> None:
        """Remove a layer's former node, and the group of an earlier run if that is now empty."""
        earlier = node.parent()
        was_placed = node.customProperty(_ORDER) is not None
        earlier.removeChildNode(node)
        if was_placed and earlier.parent() and not earlier.children():
            if earlier.name() == self.title:
                self._node.setName(self.title)
            earlier.parent().removeChildNode(earlier)

    def _new_group(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        names = {group.name() for group in _groups(root)}
        numbered = (f"{self.title} ({count})" for count in range(2, len(names) + 3))
        name = next(name for name in (self.title, *numbered) if name not in names)
        for node in filter(lambda node: node.isVisible() and node.layer(), root.findLayers()):
            layer = node.layer()
            if layer.id() == self.below:
                parent = node.parent()
                return parent.insertGroup(parent.children().index(node) + 1, name)
            if _covers(layer) and not self.results & {layer.id(), layer.source()}:
                break
        return root.insertGroup(0, name)


class Placer(QgsProcessingLayerPostProcessorInterface):
    """Places and styles one result when QGIS has loaded it."""

    # QGIS keeps the C++ half of a post-processor only; without the Python half it does nothing.
    _waiting: list[Placer] = []

    def __init__(self, group: ResultGroup, rank: int, style: Style | None, **place: Any) -> None:
        super().__init__()
        self.group, self.rank, self._style, self._place = group, rank, style, place
        Placer._waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        node = self.group.add(layer, self.rank, **self._place) if layer.project() else None
        is_open = node is not None and node.isExpanded()
        if self._style and apply_style(layer, self._style, feedback.pushWarning):
            layer.triggerRepaint()
        if node is not None:
            node.setExpanded(is_open)  # The panel closes a long legend whenever it changes.
        if self in Placer._waiting:
            Placer._waiting.remove(self)


def place_results(
    context: QgsProcessingContext,
    title: str,
    results: Mapping[str, Style | None],
    below: str = "",
) -> None:
    """Have the `results` that QGIS is going to load, by their paths or ids, placed in this order.

    `below` is the id of the layer of input points, which stays in view above them.
    """
    group = ResultGroup(title, below, frozenset(results))
    for rank, (result, style) in enumerate(results.items()):
        if context.willLoadLayerOnCompletion(result):
            details = context.layerToLoadOnCompletionDetails(result)
            details.setPostProcessor(Placer(group, rank, style))


def regroup_results(context: QgsProcessingContext, title: str, results: Mapping[str, int]) -> None:
    """Put the results of several runs in one group, those with the lowest numbers on top."""
    group = ResultGroup(title, results=frozenset(results))
    placers = {r: context.layerToLoadOnCompletionDetails(r).postProcessor() for r in results}
    placed = [(results[r], placer) for r, placer in placers.items() if isinstance(placer, Placer)]
    for rank, (_, placer) in enumerate(sorted(placed, key=lambda pair: (pair[0], pair[1].rank))):
        placer.group, placer.rank = group, rank


def group_beside(layer: QgsMapLayer, name: str, *, below: bool = False) -> QgsLayerTreeGroup | None:
    """Return a new, closed group that stays next to a layer; None if that is in no project."""
    node = layer.project().layerTreeRoot().findLayer(layer.id()) if layer.project() else None
    if node is None:
        return None
    group = node.parent().insertGroup(node.parent().children().index(node) + below, name)
    group.setCustomProperty(_ORDER, node.customProperty(_ORDER, -1))
    group.setCustomProperty(_BESIDE, layer.id())
    group.setExpanded(False)
    return group


def remove_groups_beside(layer: QgsMapLayer) -> None:
    """Remove the groups that were put next to a layer, and those in them that show its file."""
    project = layer.project()
    for group in _groups(project.layerTreeRoot()):
        if group.customProperty(_BESIDE) == layer.id():
            nodes = [node for node in group.findLayers() if node.layer() is not None]
            bands = [node for node in nodes if node.layer().source() == layer.source()]
            ids = [node.layerId() for node in bands]
            for node in [group] if len(bands) == len(group.children()) else bands:
                node.parent().removeChildNode(node)
            project.removeMapLayers(ids)


def _kind(layer: QgsMapLayer) -> int:
    if isinstance(layer, QgsRasterLayer):
        return _RASTER
    return _OVERLAY if layer.isSpatial() else _TABLE


def _covers(layer: QgsMapLayer) -> bool:
    """Return whether a layer may hide what lies under it."""
    if isinstance(layer, QgsVectorLayer):
        return layer.geometryType() == QgsWkbTypes.geometryType(WkbType.Polygon)
    return True


def _index(parent: QgsLayerTreeGroup, order: int) -> int:
    """Return the place of this order among a group's children."""
    later = (int(child.customProperty(_ORDER, -1)) > order for child in parent.children())
    return next((index for index, is_later in enumerate(later) if is_later), -1)


def _groups(node: QgsLayerTreeNode) -> list[QgsLayerTreeGroup]:
    return [one for group in node.findGroups() for one in (group, *_groups(group))]
