"""The report of a relative risk."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...reporting.words import format_length, format_number
from ..maps.picture import window_on
from ..maps.units import area_words
from ..risk.choice import MIN_EVIDENCE, RiskFit
from ..risk.layers import LEVEL, RiskMap
from .bandwidths import geometry_words, spread_words

_DAVIES = (
    "Davies, T. M., Jones, K. and Hazelton, M. L. (2016). Symmetric adaptive smoothing regimens "
    "for estimation of the spatial relative risk function. Computational Statistics & Data "
    "Analysis 101, 12-28."
)
_KELSALL = (
    "Kelsall, J. E. and Diggle, P. J. (1998). Spatial variation in risk of disease: a "
    "nonparametric binary regression approach. Applied Statistics 47(4), 559-573."
)
_MAX_DRAWN = 3000
_MAX_LISTED = 15
_MIN_P = 1e-4  # The test is not exact enough to tell smaller p-values apart.


def add_risk(report: Report, fit: RiskFit, mapped: RiskMap, *, complete: bool) -> None:
    """Add the findings, the map and the methods. `complete` says that no control is a case."""
    output_grid, pooled = mapped.output_grid, fit.pooled
    _add_findings(report, fit, mapped, complete)
    grid, window = window_on(output_grid.grid, np.isfinite(mapped.log_risk))
    cases = output_grid.locate(pooled.places.points[pooled.cases > 0][:_MAX_DRAWN])
    image, lines = np.exp(mapped.log_risk[window]), [mapped.labels[window] > 0]
    ratios = np.exp(mapped.scale.levels).tolist()
    scale = replace(mapped.scale, levels=ratios, label="Odds ratio")
    caption = (
        f"The odds ratio, with lines around where it differs from 1 at the {LEVEL:.0%} level. The "
        "dots are cases. Where nobody is at risk, the map fades to white."
    )
    add_maps(report, [Map(grid, image, scale, points=cases, outlines=lines)], caption)
    report.text(
        "The odds ratio is the number of cases for each control at a place, over that on the whole "
        "map. It is the relative risk if the controls sample the whole population, or if cases are "
        "rare. Otherwise the share of cases changes by less than the odds do."
    )
    if mapped.patches:
        _add_patches(report, mapped)
    _add_bandwidth(report, fit, mapped)
    chosen = "" if fit.given else " The bandwidth was chosen by the likelihood of held-out labels"
    report.methods(
        f"The relative risk is the density of {format_number(pooled.cases.sum())} cases over that "
        f"of {format_number(pooled.controls.sum())} controls. Both were estimated with the same "
        "adaptive Gaussian kernels, from a pilot of all points (Davies, Jones and Hazelton 2016)."
        + (chosen and f"{chosen} (Kelsall and Diggle 1998), or by the strongest single spot.")
        + geometry_words(output_grid)
        + " P-values are two-sided and for each place alone. They come from a binomial "
        "approximation to dealing the labels at random, and take the cases as independent. An area "
        "is outlined only if the cases and controls inside it differ significantly too.",
        _DAVIES,
        *([] if fit.given else [_KELSALL]),
    )


def _add_findings(report: Report, fit: RiskFit, mapped: RiskMap, complete: bool) -> None:
    if not fit.varies:
        share = sum(patch.area for patch in mapped.patches) / (mapped.area or 1.0)
        report.finding(
            "There is no clear sign that the risk differs from place to place. The outlines cover "
            f"{share:.1%} of the map, and chance alone gives up to {LEVEL:.0%} on average."
        )
        return
    for risk, end in (("higher", max), ("lower", min)):
        patches = [patch for patch in mapped.patches if patch.risk == risk]
        if not patches:
            report.finding(f"Nowhere is the risk significantly {risk} than overall.")
            continue
        cases, controls, expected, area = np.sum([(*p[1:4], p.area) for p in patches], axis=0)
        counted = (
            f"{cases:,.0f} cases, where its {controls:,.0f} controls would have {expected:,.0f} at "
            "the overall odds"
        )
        if complete:
            counted = (
                f"{cases:,.0f} cases among {cases + controls:,.0f} points, which is "
                f"{_two_digits(100 * cases / (cases + controls))}% against "
                f"{_two_digits(100 * fit.pooled.rate)}% overall"
            )
        peak = _two_digits(end(patch.peak for patch in patches))
        report.finding(
            f"The risk is significantly {risk} on {area_words(area, mapped.output_grid)} "
            f"({area / mapped.area:.1%} of the map). That land has {counted}. The odds ratio goes "
            f"{'up' if risk == 'higher' else 'down'} to {peak}."
        )


def _two_digits(value: float) -> str:
    return format_number(float(f"{value:.2g}"))


def _add_patches(report: Report, mapped: RiskMap) -> None:
    report.heading("Where the risk differs")
    ranked = sorted(mapped.patches, key=lambda p: p.p_value)
    rows = [
        [patch.risk, area_words(patch.area, mapped.output_grid), *patch[1:5]]
        + [f"{patch.p_value:.4f}" if patch.p_value > _MIN_P else f"below {_MIN_P:.4f}"]
        for patch in ranked[:_MAX_LISTED]
    ]
    report.table(
        ["Risk", "Area", "Cases", "Controls", "Cases at the overall odds"]
        + ["Peak odds ratio", "Least p-value"],
        rows,
    )
    clearest = f"These are the clearest {_MAX_LISTED} of {len(ranked)} areas. "
    report.text(
        (clearest if len(ranked) > _MAX_LISTED else "")
        + f"Each place is tested alone, so up to {LEVEL:.0%} of the land is outlined even where "
        "the risk is even. Trust an area whose least p-value is far below that, such as 0.001. "
        "All risks are relative to the whole map: an excess in one place lowers the others."
    )


def _add_bandwidth(report: Report, fit: RiskFit, mapped: RiskMap) -> None:
    projection = mapped.output_grid.projection
    report.heading("Bandwidths")
    report.text(
        f"The bandwidth k is {format_length(fit.bandwidth, projection.unit)}, "
        f"{'as given' if fit.given else 'chosen from the points'}. It narrows where points crowd: "
        f"nine kernels in ten have a bandwidth of {spread_words(fit.bandwidths, projection)}. "
        "Smoothing flattens an excess that is smaller than that."
    )
    if len(fit.evidence) > 2:
        caption = (
            "The evidence that the risk varies, by bandwidth. Below the line it may be chance."
        )
        report.figure(partial(_draw_evidence, fit, projection.unit), caption, (8.5, 2.6))


def _draw_evidence(fit: RiskFit, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    widths = sorted(fit.evidence)
    axes.axhline(MIN_EVIDENCE, color="#999999", linewidth=1, linestyle="--")
    axes.plot(widths, [fit.evidence[width] for width in widths], ".-", color="#2166ac")
    axes.plot(fit.bandwidth, fit.evidence[fit.bandwidth], "*", color="#b2182b", markersize=11)
    axes.set(xscale="log", xlabel=f"Bandwidth k ({unit})", ylabel="Log-likelihood")
    axes.minorticks_off()
    ticks = np.geomspace(widths[0], widths[-1], 4)
    axes.set(xticks=ticks, xticklabels=[format_number(tick) for tick in ticks])
