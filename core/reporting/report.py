"""The one report builder: a self-contained HTML page. All text given to it stays text."""

from __future__ import annotations

import datetime
import os
import re
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from ..errors import Cancelled
from ..jobs.job import Job
from ..progress import QUIET, Log, Progress
from ..version import landlore_version
from .figures import picture as _render
from .words import format_column, format_exactly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 58em;
       margin: 1em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin: 0 }
h2 { font-size: 1.25em; margin-top: 1.6em; border-bottom: 1px solid #ccc }
.finding, .warning { padding: .35em .9em; margin: .4em 0 }
.finding { background: #f2f4f7; border-left: 4px solid #5b6b82 }
.warning { background: #fdf4e3; border-left: 4px solid #d98c00 }
summary { cursor: pointer; color: #24508f; margin: .5em 0 }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin: .8em 0 }
th, td { padding: .25em .7em; border-bottom: 1px solid #ddd; text-align: left }
th { background: #f4f4f4 } .number { text-align: right; font-variant-numeric: tabular-nums }
figure { margin: .8em 0 } img { max-width: 100%; display: block; margin: auto }
figcaption, .byline, .reference { color: #555; font-size: .9em } .byline { margin: 0 0 .6em }
@page { margin: 18mm }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0 } .scroll { overflow: visible }
  details:not([open]) { display: none } img { max-height: 95mm; width: auto }
  figure, tr, .finding, .warning { break-inside: avoid } h2 { break-after: avoid }
}
"""
_MAX_VALUE_LENGTH = 300
_AMOUNT = re.compile(r"[-–+±\d.,% ]*( (ha|k?m²?))?")

# matplotlib's font and text caches are shared by all figures.
_drawing = threading.Lock()


class Report:
    """Findings come first, then the first figure, then warnings, then all else as it was added."""

    def __init__(self, title: str, progress: Progress = QUIET) -> None:
        self.title = title
        self._progress = progress
        self._findings: list[str] = []
        self._body: list[str] = []
        self._methods: list[str] = []
        self._references: set[str] = set()

    @classmethod
    def of(cls, job: Job, title: str) -> Report | None:
        """Return the job's report to fill, or None if it was not asked for.

        It is written when the job ends.
        """
        path = job.path("report")
        if path is None:
            return None
        report = cls(title, job.progress)
        settings = [
            (one.caption, _describe(value, one.options))
            for one, value in job.settings()
            if one.name != "title"
        ]
        job.at_the_end(lambda: report.write(path, job.log, settings))
        return report

    def methods(self, text: str, *references: str) -> None:
        """Say what was done, in a paragraph that can be cited, with its full references."""
        self._methods.append(f"<p>{escape(text)}</p>")
        self._references.update(references)

    def finding(self, text: str) -> None:
        """State a result in plain words, at the top of the page."""
        self._findings.append(text)

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    @contextmanager
    def section(self, summary: str) -> Iterator[None]:
        """Fold away what is added within this block. It is printed only if the reader opens it."""
        self._body.append(f"<details><summary>{escape(summary)}</summary>")
        yield
        self._body.append("</details>")

    def text(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[Any]], shown: int | None = None
    ) -> None:
        """Add a table. Each column of numbers gets one precision; pass text to choose it.

        Rows after the first `shown` are folded away until the reader asks for them.
        """
        rows = list(zip(*map(format_column, zip(*rows))))
        self._body.append(_table(header, rows[:shown]))
        if shown and (rest := rows[shown:]):
            with self.section(f"{len(rest):,} more"):
                self._body.append(_table(header, rest))

    def figure(
        self, draw: Callable[[Figure], None], caption: str, size: tuple[float, float] = (8.5, 3.8)
    ) -> None:
        """Add what `draw` puts on an empty matplotlib `Figure` of `size` inches.

        If that fails, or matplotlib is missing, the report goes on with a warning.
        """
        self._progress.check()
        try:
            # matplotlib leaves reference cycles that hold its callers' frames. On this thread
            # they would keep QGIS's objects alive, to crash when collected after QGIS has closed.
            with _drawing, ThreadPoolExecutor(1) as pool:
                source = pool.submit(_render, draw, size).result()
        except Cancelled:
            raise
        except ImportError:
            self._progress.warn("The report has no figures, because matplotlib is not installed.")
        except Exception as error:
            self._progress.warn(f"A figure could not be drawn ({error}): {caption}")
        else:
            self._body.append(
                f'<figure><img alt="{escape(caption)}" width="{size[0] * 100:.0f}" '
                f'src="{source}">'
                f"<figcaption>{escape(caption)}</figcaption></figure>"
            )

    def write(self, path: str | Path, log: Log, settings: Sequence[tuple[str, str]] = ()) -> None:
        """Write the page, with the run's warnings, notes and settings."""
        lead = 1 if self._body and self._body[0].startswith("<figure") else 0
        today = datetime.date.today()
        byline = f"Made on {today.day} {today:%B %Y} with Landlore {landlore_version()}."
        if count := len(log.warnings):
            warnings = f"{count} warnings" if count > 1 else "warning"
            byline += f' <a href="#warnings">Read the {warnings}.</a>'
        parts = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head><body>",
            f'<h1>{escape(self.title)}</h1><p class="byline">{byline}</p>',
            *(f'<p class="finding">{escape(text)}</p>' for text in self._findings),
            *self._body[:lead],
            '<div id="warnings">',
            *(f'<p class="warning"><b>Warning.</b> {escape(text)}</p>' for text in log.warnings),
            "</div>",
            *self._body[lead:],
        ]
        if notes := [note for note in log.notes if note not in self._findings]:
            parts += ["<h2>Notes</h2><ul>", *(f"<li>{escape(n)}</li>" for n in notes), "</ul>"]
        if self._methods:
            parts += ["<h2>Methods</h2>", *self._methods]
            parts += [f'<p class="reference">{escape(r)}</p>' for r in sorted(self._references)]
        if settings:
            parts += ["<h2>Inputs and settings</h2>", _table(["Name", "Value"], settings)]
        Path(path).write_text("\n".join([*parts, "</body></html>"]), encoding="utf-8")


def _describe(value: Any, options: Mapping[str, str]) -> str:
    """Return an argument as the report lists it: layers and files by their names alone."""
    if isinstance(value, (list, tuple)):
        return ", ".join(filter(None, (_describe(item, options) for item in value)))
    if options:
        return options[value]
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format_exactly(value)
    if isinstance(value, str) and os.path.exists(value.partition("|")[0]):
        value = Path(value)
    return str(getattr(value, "name", value))[:_MAX_VALUE_LENGTH]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    numeric = [all(_AMOUNT.fullmatch(row[i]) for row in rows) for i in range(len(header))]
    kinds = [' class="number"' if right else "" for right in numeric]

    def line(tag: str, cells: Sequence[str]) -> str:
        inner = (f"<{tag}{kind}>{escape(str(cell))}</{tag}>" for kind, cell in zip(kinds, cells))
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join([line("th", header), *(line("td", row) for row in rows)])
    return f'<div class="scroll"><table>{body}</table></div>'
