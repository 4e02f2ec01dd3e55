"""The examples in the manual run as pasted, its links lead somewhere, and its pages are built."""

import doctest
import re
import shutil
import sys
from html.parser import HTMLParser
from importlib import import_module
from urllib.parse import unquote, urlparse

import pytest

from product.contract import PACKAGES
from product.outside import call
from support import ROOT

MANUAL = ROOT / "manual"
PAGES = [ROOT / "README.md", *sorted((ROOT / "help").rglob("*.md"))]
METHODS = "landchange", "categorical", "kriging", "composition", "density"
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
BLOCK = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_examples(text, page):
    variables = {}
    for example in EXAMPLE.finditer(text):
        # Blank lines in front make a traceback point at the page's own line.
        code = "\n" * text.count("\n", 0, example.start(1)) + example[1]
        exec(compile(code, str(page), "exec"), variables)


class WebPage(HTMLParser):
    """The `links`, `anchors` and `words` of a page."""

    def __init__(self, path):
        super().__init__()
        self.links, self.anchors, self.words = [], set(), []
        self.feed(text_of(path))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.links += [attributes[name] for name in ("href", "src") if name in attributes]
        self.anchors.add(attributes.get("id"))

    def handle_data(self, text):
        self.words += text.split()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=lambda page: page.name
)
def test_the_examples_run_as_pasted(page, qgis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(text_of(page), page)


@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples_of_the_reference_give_what_they_show(package, sample, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(sample, tmp_path / "sample"))
    package = import_module(package)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name in package.__all__:
        exported = getattr(package, name)
        assert exported.__doc__ and not exported.__doc__.startswith(f"{name}("), name
        for examples in doctest.DocTestFinder().find(exported):
            assert not runner.run(examples).failed, name
        if name.islower() or hasattr(exported, "fit"):
            assert ">>>" in exported.__doc__, f"{name} has no example"


@pytest.mark.parametrize("method", METHODS)
def test_a_method_opens_with_a_picture_and_has_an_example(method):
    text = text_of(ROOT / "help" / f"{method}.md")
    assert re.match(rf"# .*\n\n!\[.+\]\(pictures/{method}.png\)", text)
    assert "processing.run(" in "".join(EXAMPLE.findall(text))


def test_the_readme_links_to_files_that_exist():
    paths = re.findall(r"\]\(([^):#]+)", BLOCK.sub("", text_of(ROOT / "README.md")))
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_link_of_the_manual_leads_somewhere_offline():
    pages = {path: WebPage(path) for path in MANUAL.rglob("*.html")}
    assert len(pages) == len(PAGES) - 1
    for path, page in pages.items():
        for link in map(urlparse, page.links):
            if link.scheme:
                assert not link.path.endswith((".js", ".css", ".png")), (path, link)
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            assert target.is_file() and MANUAL in target.parents, (path, link)
            assert not link.fragment or unquote(link.fragment) in pages[target].anchors, (
                path,
                link,
            )


def test_the_manual_is_built_from_the_present_sources(tmp_path):
    def contents(site):
        return {
            path.relative_to(site): WebPage(path).words
            if path.suffix == ".html"
            else path.read_bytes()
            for path in site.rglob("*.*")
        }

    call(sys.executable, ROOT / "scripts" / "manual.py", tmp_path)
    fresh, kept = contents(tmp_path), contents(MANUAL)
    stale = [str(name) for name in fresh | kept if fresh.get(name) != kept.get(name)]
    assert stale == [], "Run: .venv/bin/python scripts/manual.py"
