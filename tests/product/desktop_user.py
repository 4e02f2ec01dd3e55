"""Plays a user inside the QGIS desktop: `qgis --code desktop_user.py`.

It reads plan.json in the current folder, works through each tool's dialog, and writes what it saw
to seen.json, with screenshots beside it. The judging is left to test_desktop.py.
"""

import faulthandler
import json
import os
import sys
import time
import traceback
from pathlib import Path

import processing
from qgis.core import (
    QgsApplication,
    QgsInterval,
    QgsProject,
    QgsRasterLayer,
    QgsTemporalNavigationObject,
)
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QDockWidget,
    QDoubleSpinBox,
    QProgressBar,
    QTextEdit,
)
from qgis.utils import iface

PLAN = json.loads(Path("plan.json").read_text())
project = QgsProject.instance()
interruptions = []


def wait(until=lambda: False, seconds=0.1):
    """Let the desktop work until a condition holds."""
    deadline = time.monotonic() + seconds
    while not until() and time.monotonic() < deadline:
        loop = QEventLoop()
        QTimer.singleShot(10, loop.quit)
        loop.exec()


def dismiss():
    """Close and note any box that asks for an answer, since nobody is there to give one."""
    box = QApplication.activeModalWidget()
    if box and not box.findChild(QProgressBar):  # QGIS 3.22 runs a chain under a modal bar.
        interruptions.append(box.text() if hasattr(box, "text") else box.windowTitle())
        box.close()


def photograph(widget, name):
    wait()
    widget.grab().save(f"{name}.png")


def open_dialog(tool, parameters):
    dialog = processing.createAlgorithmDialog(f"landlore:{tool}", parameters)
    dialog.resize(1000, 900)
    dialog.show()
    return dialog


def press_run(dialog):
    """Run a dialog to its end, and return its results and the layers that it loaded."""
    before, endings = set(project.mapLayers()), []
    dialog.algorithmFinished.connect(lambda ok, results: endings.append(results if ok else None))
    dialog.runButton().click()
    wait(lambda: endings or dialog.runButton().isEnabled(), seconds=600)
    layers = [layer for key, layer in project.mapLayers().items() if key not in before]
    return (endings[0] if endings else None), layers


def describe(layer):
    renderer = layer.renderer()
    return {
        "name": layer.name(),
        "raster": isinstance(layer, QgsRasterLayer),
        "valid": layer.isValid(),
        "crs": layer.crs().authid(),
        "renderer": renderer.type() if renderer else None,
        "source": layer.source(),
        "id": layer.id(),
        "legend": legend_of(layer),
    }


def legend_of(layer):
    """Return a raster's legend: each entry's label and colour, and how its value is painted."""
    renderer = layer.renderer()
    if not renderer or renderer.type() != "singlebandpseudocolor":
        return None
    shader = renderer.shader().rasterShaderFunction()
    items = shader.colorRampItemList()
    settings, bar = shader.legendSettings(), shader.createColorRamp()
    if settings.useContinuousLegend():
        labels = [settings.minimumLabel(), "", settings.maximumLabel()]
        values = [
            items[0].value + share * (items[-1].value - items[0].value) for share in (0, 0.5, 1)
        ]
        entries = zip(labels, values, map(bar.color, (0, 0.5, 1)))
    else:
        entries = [(item.label, item.value, item.color) for item in items]
    return [
        {
            "label": label,
            "value": value,
            "shown": colour.getRgb(),
            "painted": shader.shade(value)[1:],
        }
        for label, value, colour in entries
    ]


def tree_of(layers):
    """Return the groups and the id of each of these layers, from the top of the panel down."""

    def groups(node):
        return [*groups(node.parent()), node.name()] if node.parent() else []

    ids = {layer.id() for layer in layers}
    nodes = project.layerTreeRoot().findLayers()
    return [
        {
            "groups": groups(node.parent()),
            "id": node.layerId(),
            "place": place,
            "open": node.isExpanded(),
        }
        for place, node in enumerate(nodes)
        if node.layerId() in ids
    ]


def is_open(layers):
    """Return whether the panel shows a row for any of these layers."""
    view = iface.layerTreeView()
    nodes = (project.layerTreeRoot().findLayer(layer.id()) for layer in layers)
    return any(view.visualRect(view.node2index(node)).isValid() for node in nodes)


def play(layers):
    """Play the project's time in a Temporal Controller, and return what each frame shows."""
    timed = [layer for layer in layers if layer.temporalProperties().isActive()]
    if not timed:
        return []
    settings, controller = project.timeSettings(), QgsTemporalNavigationObject()
    controller.setTemporalExtents(settings.temporalRange())
    controller.setFrameDuration(QgsInterval(settings.timeStep(), settings.timeStepUnit()))
    frames = map(controller.dateTimeRangeForFrameNumber, range(controller.totalFrameCount()))
    return [
        sorted(
            layer.name()
            for layer in timed
            if layer.temporalProperties().isVisibleInTemporalRange(frame)
        )
        for frame in frames
    ]


def first_entries(dialog):
    """Return what the number and field widgets of a fresh dialog hold, by parameter."""
    entries = {}
    for name, wrapper in dialog.mainWidget().wrappers.items():
        widget = wrapper.wrappedWidget()
        if isinstance(widget, QComboBox):
            entries[name] = widget.currentText()
        elif isinstance(widget, QDoubleSpinBox):
            widget.stepUp()
            entries[name] = widget.text()
    return entries


def photograph_canvas(name):
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    iface.messageBar().clearWidgets()
    iface.layerTreeView().scrollToTop()
    wait(seconds=0.3)
    iface.zoomFull()
    wait(seconds=0.3)
    wait(lambda: not iface.mapCanvas().isDrawing(), seconds=30)
    photograph(iface.mainWindow(), name)


def use(name, parameters):
    tool = name.split()[0]
    fresh = open_dialog(tool, {})
    entries = first_entries(fresh)
    fresh.close()
    dialog = open_dialog(tool, parameters)
    if PLAN["screenshots"]:
        photograph(dialog, f"{name}-dialog")
    results, layers = press_run(dialog)
    seen = {
        "results": results and {name: str(value) for name, value in results.items()},
        "layers": [describe(layer) for layer in layers],
        "tree": tree_of(layers),
        "open": is_open(layers),
        "frames": play(layers),
        "entries": entries,
        "log": dialog.findChild(QTextEdit, "txtLog").toPlainText(),
    }
    dialog.close()
    if PLAN["screenshots"]:
        photograph_canvas(f"{name}-result")
    root = project.layerTreeRoot()
    for title in {node["groups"][0] for node in seen["tree"] if node["groups"]}:
        root.removeChildNode(root.findGroup(title))
    project.removeMapLayers([layer["id"] for layer in seen["layers"]])
    return seen


def use_beside_points(tool, layer_name, parameters):
    """Run a tool twice on points that are in view, and return the panel from them down."""
    (points,) = project.mapLayersByName(layer_name)
    node = project.layerTreeRoot().findLayer(points.id())
    node.setItemVisibilityChecked(True)
    for _ in range(2):
        dialog = open_dialog(tool, parameters | {"INPUT": points.id()})
        press_run(dialog)
        dialog.close()
    siblings = node.parent().children()
    return [sibling.name() for sibling in siblings[siblings.index(node) :]]


def cancel(tool, parameters):
    dialog = open_dialog(tool, parameters)
    bar = dialog.findChild(QProgressBar)
    bar.valueChanged.connect(lambda done: done > 0 and dialog.cancelButton().click())
    results, layers = press_run(dialog)
    seen = {"results": results, "layers": len(layers), "ready": dialog.runButton().isEnabled()}
    dialog.close()
    return seen


def main():
    seen = {"used": {}, "cancelled": {}, "interruptions": interruptions}
    try:
        iface.mainWindow().resize(1400, 950)
        iface.addProject(PLAN["project"])
        seen["project"] = [describe(layer) for layer in project.mapLayers().values()]
        provider = QgsApplication.processingRegistry().providerById("landlore")
        seen["toolbox"] = [tool.name() for tool in provider.algorithms()]
        if PLAN["screenshots"]:
            photograph_canvas("project")
        for tool, parameters in PLAN["tools"].items():
            seen["used"][tool] = use(tool, parameters)
        for tool, parameters in PLAN.get("cancel", {}).items():
            seen["cancelled"][tool] = cancel(tool, parameters)
        if "beside" in PLAN:
            seen["beside"] = use_beside_points(*PLAN["beside"])
    except Exception:
        interruptions.append(traceback.format_exc())
    Path("seen.json").write_text(json.dumps(seen, indent=1, default=str))
    os._exit(0)  # Closing properly would ask whether to save the project.


faulthandler.enable(sys.__stderr__)
sys.excepthook = lambda *error: interruptions.append("".join(traceback.format_exception(*error)))
watch = QTimer()
watch.timeout.connect(dismiss)
# If the desktop freezes, nothing puts this off any more: it shows where, and ends the program.
watch.timeout.connect(lambda: faulthandler.dump_traceback_later(120, file=2, exit=True))
watch.start(500)
QTimer.singleShot(0, main)
