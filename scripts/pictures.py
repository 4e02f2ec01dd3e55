"""Make the manual's pictures in help/pictures, by running the tools on the sample data.

python scripts/pictures.py [methods] [tutorial]
"""

from __future__ import annotations

import base64
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from product.outside import make_home, use_desktop  # noqa: E402
from product.uses import inputs  # noqa: E402
from support import ROOT, run_tool  # noqa: E402

PICTURES = ROOT / "help" / "pictures"

# For each page: a tool, the figure of its report, and what the tool's usual use lacks.
METHODS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "landchange": (
        "projectchange",
        0,
        {"INITIAL_YEAR": 2000, "FINAL_YEAR": 2010, "TARGET_YEAR": 2030},
    ),
    "categorical": ("mcpmap", 0, {}),
    "boreholes": (
        "mcpmap",
        0,
        {
            "INPUT": "boreholes.gpkg",
            "FIELD": "lithology",
            "FROM_FIELD": "top",
            "TO_FIELD": "bottom",
        },
    ),
    "kriging": ("krige", 0, {}),
    "limits": ("krige", 0, {"THRESHOLD": 20}),
    "planning": ("plansamples", 0, {}),
    "simulation": ("krigesimulate", 1, {}),
    "composition": ("reconstructcomposition", 0, {}),
    "density": ("adaptivedensity", 0, {"WEIGHT": "birds", "MASK": "reserve.gpkg"}),
}

# The tutorial's runs. Layers go by name, as they are in the sample's project.
_MAPS = {
    "INITIAL": "land_use_2010",
    "INITIAL_YEAR": 2010,
    "FINAL": "land_use_2020",
    "FINAL_YEAR": 2020,
}
_PROJECTION = _MAPS | {"TARGET_YEAR": 2030}
_PLAN = {"VARIABLES": ["slope", "roads"], "MATRIX": "areas", "PROTECTED": "protected"}
_PLAN |= {"TARGET_YEAR": 2040, "ZONING": "zoning"}
_TEST = {"INITIAL": "land_use_2000", "FINAL": "land_use_2010", "OBSERVED": "land_use_2020"}
TUTORIAL = {
    "transitionmatrix": _MAPS,
    "projectchange": _PROJECTION,
    "hindcast": _TEST | {"VARIABLES": _PLAN["VARIABLES"]},
    "projectchange plan": _MAPS | _PLAN,
    "compareplan": _MAPS | _PLAN | {"DISTRICTS": "districts", "CARBON": "carbon"},
}
SHOTS = {
    "past": "transitionmatrix-result",
    "dialog": "projectchange-dialog",
    "projection": "projectchange-result",
    "test": "hindcast-result",
    "scenario": "projectchange plan-result",
    "comparison": "compareplan-result",
}


def draw_methods(sample: Path, folder: Path) -> None:
    report = folder / "report.html"
    for page, (tool, figure, more) in METHODS.items():
        run_tool(tool, **inputs(tool, sample, more), OUTPUT="TEMPORARY_OUTPUT", REPORT=report)
        figures = re.findall(r'base64,([^"]+)', report.read_text(encoding="utf-8"))
        (PICTURES / f"{page}.png").write_bytes(base64.b64decode(figures[figure]))


def photograph_tutorial(sample: Path, folder: Path) -> None:
    plan = {"project": sample / "landlore_sample.qgs", "tools": TUTORIAL, "screenshots": True}
    seen = use_desktop(make_home(folder), folder, plan)
    failures = [use["log"] for use in seen["used"].values() if not use["results"]]
    if failures or seen["interruptions"]:
        sys.exit("\n".join(failures + seen["interruptions"]))
    for name, shot in SHOTS.items():
        shutil.copy(folder / f"{shot}.png", PICTURES / f"tutorial-{name}.png")


if __name__ == "__main__":
    parts = {"methods": draw_methods, "tutorial": photograph_tutorial}
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(run_tool("sampledata", FOLDER=Path(scratch) / "sample")["FOLDER"])
        for part in sys.argv[1:] or parts:
            parts[part](data, Path(scratch))
