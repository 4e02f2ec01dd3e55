"""A running QGIS takes the new release over an old one, and what followed its manual still runs."""

import subprocess

import pytest

from landlore import installer
from landlore.core.version import landlore_version
from product.outside import call, use_desktop
from product.test_help import EXAMPLE, run_examples
from product.uses import QUICK, USES, inputs
from support import ROOT

RELEASES = {"0.1.0": "d01bbf5", "0.2.0": "2d21995"}


def git(*arguments):
    return call("git", "-C", ROOT, *arguments)


def commit_of(release):
    known = ["git", "-C", ROOT, "cat-file", "-e", RELEASES[release]]
    if subprocess.run(known, capture_output=True).returncode:
        pytest.skip(f"this copy lacks the history of release {release}")
    return RELEASES[release]


@pytest.mark.parametrize("release", RELEASES)
def test_every_tool_works_at_once_after_an_upgrade(release, small, tmp_path, monkeypatch):
    monkeypatch.setenv("LANDLORE_JIT", "0")  # A fresh copy would compile all anew.
    git("archive", "--prefix=landlore/", "-o", tmp_path / "old.zip", commit_of(release))
    installer.write_zip(tmp_path / "new.zip")
    tools = {tool: inputs(tool, small, QUICK) for tool in USES}
    tools["sampledata"] = {"FOLDER": tmp_path / "sample"}
    first = {tool: tools[tool] for tool in ("krige", "transitionmatrix", "adaptivedensity")}
    plan = {"old": tmp_path / "old.zip", "new": tmp_path / "new.zip", "first": first}
    plan["tools"] = tools if release == max(RELEASES) else first
    # QGIS notes a missing folder as empty, and would then load a Landlore that pip installed.
    (tmp_path / "home/profiles/default/python/plugins").mkdir(parents=True)
    seen = use_desktop(tmp_path / "home", tmp_path, plan, "desktop_upgrade.py")
    assert "error" not in seen, seen["error"]
    installed = str(tmp_path / "home/profiles/default/python/plugins/landlore/__init__.py")
    assert seen["old"] == [installed, release]
    assert seen["new"] == seen["ticked again"] == [installed, landlore_version()]
    assert seen["batch"]


def test_the_examples_of_the_last_manual_still_run(qgis, tmp_path_factory, monkeypatch):
    commit = commit_of(max(RELEASES))
    for page in git("ls-tree", "--name-only", commit, "help/").split():
        text = git("show", f"{commit}:{page}") if page.endswith(".md") else ""
        today = (ROOT / page).read_text(encoding="utf-8") if text and (ROOT / page).exists() else ""
        if EXAMPLE.findall(text) != EXAMPLE.findall(today):  # The others are run as today's.
            monkeypatch.chdir(tmp_path_factory.mktemp("examples"))
            run_examples(text, page)
