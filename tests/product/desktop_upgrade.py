"""Installs zips one over the other in the QGIS desktop, and runs tools after each.

It is started as desktop_user.py is, and leaves the judging to test_upgrade.py.
"""

import json
import os
import sys
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis import utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer

PLAN = json.loads(Path("plan.json").read_text())


def use_tools(tools):
    for tool, parameters in tools.items():
        processing.run(f"landlore:{tool}", parameters)
    return sys.modules["landlore"].__file__, sys.modules["landlore.core.version"].landlore_version()


def run_batch(tool, parameters):
    """Return whether Run is enabled again after a batch of one row."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(tool))
    dialog.mainWidget().parametersForRow = lambda *_, **__: (parameters, True)
    dialog.runAlgorithm()
    while QgsApplication.taskManager().countActiveTasks():  # Later versions run rows as tasks.
        QgsApplication.processEvents()
    return dialog.runButton().isEnabled()


def main():
    seen = {}
    try:
        for name, tools in ("old", PLAN["first"]), ("new", PLAN["tools"]):
            pyplugin_installer.instance().installFromZipFile(PLAN[name])
            seen[name] = use_tools(tools)
        utils.unloadPlugin("landlore")  # What the tick box of the plugin manager calls.
        utils.loadPlugin("landlore")
        utils.startPlugin("landlore")
        seen["ticked again"] = use_tools(PLAN["first"])
        seen["batch"] = run_batch("landlore:checksetup", {"REPORT": os.path.abspath("a.html")})
    except Exception:
        seen["error"] = traceback.format_exc()
    Path("seen.json").write_text(json.dumps(seen))
    os._exit(0)


QTimer.singleShot(0, main)
