"""The report's maps, and its time series at a few sites."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..io.outputgrid import OutputGrid
from ..reporting.report import Report
from ..reporting.words import plain_label
from .conditioning import Shares
from .fitreport import panels
from .netcdf import TimeAxis

MAX_TIMES = 5
MAX_SITES = 4

_COLOURS = (
    *("#d55e00", "#009e73", "#0072b2", "#e69f00", "#cc79a7", "#56b4e9"),
    *("#000000", "#999933", "#882255", "#777777", "#332288", "#44aa99"),
)


def spread_out(values: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` of the distinct values, from the first to the last."""
    distinct = np.unique(values)
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, count).round().astype(int))]


def telling_sites(cells: np.ndarray, held_out: np.ndarray) -> list[np.ndarray]:
    """Return the observations' rows at a few well-observed sites far from each other."""
    sites, site_of, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    site_of = site_of.ravel()
    merit = counts * (1 + 3 * (np.bincount(site_of, held_out) > 0))
    chosen, distance = [int(merit.argmax())], np.full(len(sites), np.inf)
    while len(chosen) < min(MAX_SITES, len(sites)):
        distance = np.minimum(distance, np.linalg.norm(sites - sites[chosen[-1]], axis=1))
        chosen.append(int((merit * np.sqrt(distance)).argmax()))
    return [np.flatnonzero(site_of == site) for site in chosen]


@dataclass(frozen=True)
class Atlas:
    """The observations: `shares` (n, shares) at planar `xy`, at `times` in the time `steps`."""

    output_grid: OutputGrid
    names: Sequence[str]
    axis: TimeAxis | None
    xy: np.ndarray
    shares: np.ndarray
    times: np.ndarray
    steps: np.ndarray
    held_out: np.ndarray

    def add_maps(self, report: Report, maps: Shares, steps: np.ndarray) -> None:
        """Show `maps` (steps, shares, rows, columns) of these time `steps`."""
        if np.isnan(maps.mean).all():
            return
        averages = np.nanmean(maps.mean, axis=(2, 3))
        mixes = [
            ", ".join(f"{name} {share:.0%}" for name, share in zip(self.names, averages[end]))
            for end in (0, -1)
        ]
        if self.axis and len(steps) > 1:
            mixes = [f"{mixes[end]} at {self.axis.label(steps[end])}" for end in (0, -1)]
        report.finding(f"Averaged over the map: {'; and '.join(mixes[: len(steps)])}.")
        report.heading("Maps")
        if len(self.names) == 3:
            report.figure(
                lambda figure: self._draw_mixes(figure, maps.mean, steps),
                "Red is {}, green {} and blue {}. Dots are observations.".format(*self.names),
                self._size(math.ceil(len(steps) / 3), min(len(steps), 3)),
            )
        across = len(steps) if len(steps) > 1 else min(len(self.names), 3)
        size = self._size(math.ceil(len(steps) * len(self.names) / across), across)
        report.figure(
            lambda figure: self._draw_each(figure, maps.mean, steps, across, dots=True),
            "Each share, with its observations as dots.",
            size,
        )
        report.figure(
            lambda figure: self._draw_each(figure, maps.upper - maps.lower, steps, across),
            "The width of the 90% credible interval: the darker, the less is known.",
            size,
        )

    def add_series(self, report: Report, series: Shares, sites: list[np.ndarray]) -> None:
        """Show `series` (all steps, shares, sites) with the observations in each site's rows."""
        axis = self.axis
        if axis is None or len(axis.times) < 2:
            return

        def draw(figure: Any) -> None:
            for site, axes in enumerate(panels(figure, len(sites), 2)):
                rows = sites[site]
                for share, (name, colour) in enumerate(zip(self.names, _COLOURS)):
                    mean, lower, upper = (part[:, share, site] for part in series)
                    axes.fill_between(axis.times, lower, upper, color=colour, alpha=0.2, lw=0)
                    axes.plot(axis.times, mean, color=colour, label=f" {plain_label(name)}")
                    faces = np.where(self.held_out[rows], "#ffffff", colour)
                    seen = self.times[rows], self.shares[rows, share]
                    axes.scatter(*seen, 22, faces, edgecolors=colour, zorder=3, clip_on=False)
                x, y = self.output_grid.locate(self.xy[rows[:1]])[0]
                axes.set_title(f"At {round(x, 5):.7g}, {round(y, 5):.7g}", fontsize=10)
                axes.set(xlabel=plain_label(axis.name), ylim=(0, None))
                if axis.kind == "age":
                    axes.invert_xaxis()
            figure.axes[1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))

        report.heading("Through time")
        caption = "Shares at a few sites, with 90% credible bands. Dots are observations"
        report.figure(
            draw,
            caption + ("; hollow ones were held out." if self.held_out.any() else "."),
            (8.5, 5.2),
        )

    def _draw_mixes(self, figure: Any, mean: np.ndarray, steps: np.ndarray) -> None:
        for axes, step, shares in zip(panels(figure, len(steps), 3), steps, mean):
            image = np.dstack([*np.nan_to_num(shares), np.isfinite(shares[0])]).clip(0, 1)
            self._draw(axes, image, self.axis.label(step) if self.axis else "")
            self._dots(axes, step, self.shares, 12)

    def _draw_each(
        self, figure: Any, values: np.ndarray, steps: np.ndarray, across: int, dots: bool = False
    ) -> None:
        everywhere = panels(figure, len(steps) * len(self.names), across)
        scale = {"cmap": "viridis" if dots else "YlOrBr", "vmin": 0, "vmax": np.nanmax(values)}
        for axes, (share, index) in zip(everywhere, np.ndindex(len(self.names), len(steps))):
            when = f"\n{self.axis.label(steps[index])}" if self.axis else ""
            shown = self._draw(axes, values[index, share], self.names[share] + when, **scale)
            if dots:
                self._dots(axes, steps[index], self.shares[:, share], 30 / across, **scale)
        figure.colorbar(shown, ax=everywhere, shrink=0.7, aspect=30)

    def _draw(self, axes: Any, image: np.ndarray, title: str, **options: Any) -> Any:
        shown = self.output_grid.draw(axes, image, **options)
        axes.set_title(plain_label(title), fontsize=9)
        axes.set(xticks=[], yticks=[])
        return shown

    def _dots(self, axes: Any, step: int, colours: np.ndarray, size: float, **scale: Any) -> None:
        rows = self.steps == step
        x, y = self.output_grid.locate(self.xy[rows]).T
        axes.scatter(x, y, size, colours[rows], edgecolors="white", linewidths=0.3, **scale)

    def _size(self, rows: int, across: int) -> tuple[float, float]:
        grid = self.output_grid.grid
        aspect = np.clip(
            grid.rows / grid.columns * (1.6 if self.output_grid.projection.geographic else 1),
            0.4,
            1.4,
        )
        return 8.5, rows * (min(7.8 / across * aspect, 4.5) + 0.4)
