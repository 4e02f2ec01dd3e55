"""The part that calibrating and projecting share: learning a model, and testing it on the past."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...io.rasters import RasterInput
from ...jobs.job import Job
from ...progress import Progress
from ...reporting.report import Report
from ...reporting.words import listed
from ..data.landscape import Landscape
from ..data.maps import ClassMap
from ..data.origin import Origin
from ..data.reading import MapChoice, read_onto
from ..data.series import find_series
from ..demand.matrices import period
from ..fitting.calibration import Calibration, Observation, calibrate
from ..fitting.method import PUBLISHED_SETTINGS, Method
from ..fitting.model import ChangeModel
from ..reports.backtest import add_back_test, describe_amount, describe_back_test
from ..reports.model import add_model
from ..reports.trend import add_trend
from ..validation.backtest import BackTest, back_test
from ..validation.nullmodels import winners

_FAR_OFF = 1.5  # A back-test whose amount is off by this factor is warned of.


@dataclass(frozen=True)
class Learnt:
    """A `calibration`, and its `back_test` if there was an older map, with the maps' `years`."""

    calibration: Calibration
    back_test: BackTest | None
    years: list[float] | None

    @property
    def model(self) -> ChangeModel:
        return self.calibration.model

    def add_to(self, report: Report) -> None:
        add_trend(report, self.model)
        add_model(report, self.calibration)
        if self.back_test:
            add_back_test(report, self.back_test, self.years)


@dataclass(frozen=True)
class Sources:
    """The two maps to calibrate on, an `older` one for a back-test, and any `further` ones."""

    initial: MapChoice
    final: MapChoice
    older: MapChoice | None
    further: RasterInput | Sequence[RasterInput] | None


def learn(
    job: Job, sources: Sources, past: Landscape, later: ClassMap, method: Method, progress: Progress
) -> Learnt:
    """Calibrate on the maps that were read as `past` and `later`. Save the model if wanted."""
    _check_idle_settings(job, method)
    maps, older = [sources.initial, sources.final], sources.older
    years, test = _years([older, *maps] if older else maps), None
    series = find_series(sources.initial, sources.final, sources.further, progress)
    dates = (series.initial, series.final) if series else (maps[0].year, maps[1].year)
    observed = Observation(past, later, period(*dates), series)
    split = 0.0
    if older:
        split = 0.65
        testing = progress.part(0, split).stage("Testing on the period before")
        oldest = read_onto(past.land, older, testing.still())
        test = back_test(oldest, years, observed, method, testing)
        _tell(test, progress)
    calibration = calibrate(observed, method, progress.part(split, 1), job.wants("report"))
    model = replace(calibration.model, origin=Origin.of(past, maps[1].year))
    if path := job.path("model"):
        model.save(path)
    return Learnt(replace(calibration, model=model), test, years)


def _check_idle_settings(job: Job, method: Method) -> None:
    """Warn if settings that the method does not read were changed."""
    changed = [key for key in PUBLISHED_SETTINGS if getattr(method, key) != getattr(Method, key)]
    if changed and method.name != "published":
        job.progress.warn(
            f"Only Bayes-eKDE as published reads {listed(map(str.upper, changed))}. Choose that "
            "method, or the setting has no effect."
        )


def _years(maps: Sequence[MapChoice]) -> list[float] | None:
    years = [choice.year for choice in maps if choice.year is not None]
    if years and len(years) < len(maps):
        raise InputError("For a back-test, give the years of all three maps, or of none.")
    if years and years[0] >= years[1]:
        raise InputError(
            f"The map for the back-test ({years[0]:g}) must be older than the earlier map "
            f"({years[1]:g})."
        )
    return years or None


def _tell(test: BackTest, progress: Progress) -> None:
    progress.note(describe_back_test(test))
    if test.second.any() and not 1 / _FAR_OFF < test.amount_ratio < _FAR_OFF:
        progress.warn(
            f"In the back-test, {describe_amount(test)}. The next period may differ as much, so "
            "try scenarios with more and with less change."
        )
    if better := winners(test.merit, test.baselines):
        progress.warn(
            f"In the back-test, the method placed change no better than {listed(better)}."
        )
