"""Write the plugin's zip into dist/, or into the folder given. It needs nothing but Python."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def make_zip(folder: Path) -> Path:
    # A checkout may be called anything, so it cannot be imported by its name.
    spec = importlib.util.spec_from_file_location("landlore", ROOT / "__init__.py")
    sys.modules["landlore"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"landlore-{package.__version__}.zip"
    importlib.import_module("landlore.installer").write_zip(target)
    return target


if __name__ == "__main__":
    print(make_zip(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
