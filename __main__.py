"""The command line: `python -m landlore demo` and `python -m landlore install`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from .core.errors import InputError
from .core.version import landlore_version
from .installer import find_profile, install


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m landlore", description="Probability maps of land, with honest uncertainty."
    )
    parser.add_argument("--version", action="version", version=landlore_version())
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="project land change in a made-up valley, without QGIS")
    demo.add_argument("folder", nargs="?", default="landlore-demo", help="where the results go")
    commands.add_parser("install", help="copy the plugin into QGIS and enable it").add_argument(
        "--profile", default="default", help="a QGIS user profile's name, or its folder"
    )
    arguments = parser.parse_args()
    try:
        if arguments.command == "demo":
            from .demo import run_demo

            run_demo(Path(arguments.folder))
        else:
            folder = install(find_profile(arguments.profile))
            print(f"Landlore {landlore_version()} is installed and enabled in {folder}")
            print("Restart QGIS, and find Landlore in Processing > Toolbox.")
    except (InputError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
