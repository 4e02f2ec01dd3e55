"""Build the offline manual from help/ and the docstrings, into manual/ or the folder given."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path

from mkdocs.commands.build import build
from mkdocs.config import load_config

ROOT = Path(__file__).resolve().parents[1]


def build_manual(site: Path) -> None:
    with tempfile.TemporaryDirectory() as source:
        # The reference names a package after its folder, and a checkout may be called anything.
        package = Path(source) / "landlore"
        shutil.copytree(ROOT / "core", package / "core")
        (package / "__init__.py").touch()
        os.environ["LANDLORE_SOURCE"] = source
        # Signatures are laid out by ruff, which is installed beside this Python.
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        config = load_config(str(ROOT / "mkdocs.yml"), site_dir=str(site))
        config.plugins.on_startup(command="build", dirty=False)
        build(config)
    # Styles for other themes, and a map for search engines, are of no use here.
    shutil.rmtree(site / "assets")
    for sitemap in site.glob("sitemap.*"):
        sitemap.unlink()


if __name__ == "__main__":
    build_manual(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "manual")
