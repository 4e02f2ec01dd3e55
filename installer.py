"""Copy this Landlore into a QGIS user profile, or into the zip that QGIS installs from."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from .core.errors import InputError

ROOT = Path(__file__).resolve().parent

# The same files as in the wheel: see pyproject.toml.
SHIPPED = (
    "*.py",
    "CHANGELOG.md",
    "LICENSE",
    "README.md",
    "metadata.txt",
    "algorithms/**/*.py",
    "core/**/*.py",
    "manual/**/*",
    "icons/*",
    "models/*",
)


def shipped_files() -> list[Path]:
    """Return the plugin's files, relative to its folder."""
    found = (path for pattern in SHIPPED for path in ROOT.glob(pattern))
    return sorted(p.relative_to(ROOT) for p in found if p.is_file() and p.name[0] != ".")


def write_zip(target: Path) -> None:
    """Write the plugin as a zip. The same files always give the same bytes."""
    with zipfile.ZipFile(target, "w") as archive:
        for path in shipped_files():
            entry = zipfile.ZipInfo(f"landlore/{path.as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, (ROOT / path).read_bytes(), zipfile.ZIP_DEFLATED)


def find_profile(name: str) -> Path:
    """Return the folder of the user profile `name`, of the newest QGIS that has one."""
    if os.sep in name or "/" in name:
        return Path(name).expanduser().absolute()
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return Path(custom) / "profiles" / name
    homes = [_application_data(), Path.home() / ".var" / "app" / "org.qgis.qgis" / "data"]
    profiles = [home / "QGIS" / f"QGIS{n}" / "profiles" / name for n in (4, 3) for home in homes]
    for profile in profiles:
        if profile.is_dir():
            return profile
    raise InputError(
        f'No QGIS profile "{name}" was found in {homes[0] / "QGIS"}. Start QGIS once, or give '
        "--profile the folder that Settings > User Profiles > Open Active Profile Folder opens."
    )


def install(profile: Path) -> Path:
    """Put the plugin in a profile, in place of any earlier one, enable it and return its folder."""
    target = profile / "python" / "plugins" / "landlore"
    if target.is_symlink() or (target / ".git").exists():
        raise InputError(f"{target} is a link or a checkout, so it is left alone. Remove it first.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=profile / "python") as scratch:
        new = Path(scratch) / "new"
        for path in shipped_files():
            (new / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / path, new / path)
        if target.exists():
            target.rename(Path(scratch) / "old")
        new.rename(target)
    _enable(profile)
    return target


def _application_data() -> Path:
    if sys.platform == "win32":
        return Path(os.environ["APPDATA"])
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _enable(profile: Path) -> None:
    """Tick the plugin in the profile's settings. Qt's dialect of INI is best edited as bytes."""
    organisation = "qgis.org" if sys.platform == "darwin" else "QGIS"
    major = "QGIS4" if "QGIS4" in profile.parts else "QGIS3"
    for path in list(profile.glob("*/QGIS[34].ini")) or [profile / organisation / f"{major}.ini"]:
        text = path.read_bytes() if path.exists() else b""
        section = re.search(rb"(?ms)^\[PythonPlugins\]\r?\n(.*?)(?=^\[|\Z)", text)
        if section:
            others = re.sub(rb"(?m)^landlore=.*\n?", b"", section[1])
            text = text[: section.start(1)] + b"landlore=true\n" + others + text[section.end() :]
        else:
            text += b"\n[PythonPlugins]\nlandlore=true\n"
        path.parent.mkdir(exist_ok=True)
        new = path.with_suffix(".new")
        new.write_bytes(text)
        if path.exists():
            shutil.copymode(path, new)
        new.replace(path)
