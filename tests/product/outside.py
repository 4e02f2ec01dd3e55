"""Running Landlore in other processes, as users start it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT

# QGIS lies beside the Python that it was built for, be that the system's or conda's.
PROGRAMS = f"{sys.base_prefix}/bin:{os.defpath}"


def call(*command, environment=None, **options):
    """Run a command to its end, and return what it printed. It must succeed."""
    done = subprocess.run(
        list(map(str, command)),
        env={**os.environ, **(environment or {})},
        capture_output=True,
        text=True,
        timeout=900,
        **options,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-9000:]
    return done.stdout


def make_home(folder):
    """Fill a folder of QGIS profiles, in which the default one has this checkout as a plugin."""
    profile = folder / "profiles" / "default"
    (profile / "python" / "plugins").mkdir(parents=True)
    (profile / "python" / "plugins" / "landlore").symlink_to(ROOT)
    (profile / "QGIS").mkdir()
    (profile / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nlandlore=true\n")
    return folder


def qgis_environment(home):
    """Return the variables that keep a QGIS program to the profiles under `home`."""
    return {
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
        "QT_QPA_PLATFORM": "offscreen",
        # QGIS's own Python would otherwise take up the virtual environment of the tests.
        "PATH": PROGRAMS,
    }


def qgis_process(home, tool, environment=None, **parameters):
    """Run a tool from the command line, and return its results and log."""
    # Debian 12's wrapper script passes an option that the program does not know.
    program = shutil.which("qgis_process.bin", path=Path(sys.base_prefix, "bin")) or "qgis_process"
    arguments = [
        f"--{name}={item}"
        for name, value in parameters.items()
        for item in (value if isinstance(value, list) else [value])
    ]
    environment = {**qgis_environment(home), **(environment or {})}
    command = program, "--json", "run", f"landlore:{tool}", *arguments
    return json.loads(call(*command, environment=environment, cwd=home))


def use_desktop(home, folder, plan, script="desktop_user.py"):
    """Have a script work through `plan` in the desktop, and return what it saw."""
    (folder / "plan.json").write_text(json.dumps(plan, default=str))
    call(
        *("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1200x24"),
        *("qgis", "--nologo", "--noversioncheck", "--profiles-path", home),
        *("--code", Path(__file__).with_name(script)),
        environment=qgis_environment(home) | {"QT_QPA_PLATFORM": "xcb"},
        cwd=folder,
    )
    return json.loads((folder / "seen.json").read_text())
