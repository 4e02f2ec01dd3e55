"""The whole job of mapping shares, from files to files. It needs GDAL."""

from __future__ import annotations

from collections.abc import Sequence

from ..io.featurefile import FeatureInput
from ..io.features import Features
from ..io.rasters import RasterInput
from ..jobs.gridrequest import ExtentInput, GridRequest
from ..jobs.job import FeatureOutput, FileOutput, Job, runs
from ..jobs.targets import read_targets
from ..progress import QUIET, Progress
from ..reporting.report import Report
from ..specs import composition as specs
from ..specs.common import SEED
from ..stats.merging import distinct_places
from ..stats.support import Support, map_sample
from . import limits
from .areas import Areas
from .crossvalidation import cross_validate
from .estimator import DirichletGMRF
from .model.priors import Priors
from .netcdf import check_grid
from .observations import read_observations, time_axis
from .outputs import ReconstructionResult, write_maps
from .reconstruction import Reconstruction
from .regions import Mapped
from .reports.averages import add_area_means, add_overall
from .reports.maps import add_maps_of_shares
from .reports.model import add_model
from .reports.time import add_sites
from .reports.validation import add_expected, add_held_out
from .timeaxis import TimeRequest

_MAPS = ("output", "largest", "lower", "upper", "netcdf")
_DIAGNOSTICS = [("parameter", str), ("mean", float), ("sd", float), ("rhat", float), ("ess", float)]


@runs(specs.RECONSTRUCT)
def reconstruct(
    job: Job,
    points: FeatureInput,
    fields: Sequence[str],
    *,
    time_field: str = "",
    time_step: float | None = None,
    time_kind: str = specs.TIME_KIND.default,
    map_times: str = specs.MAP_TIMES.default,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    hold_out: str = "",
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    areas: FeatureInput | None = None,
    area_field: str | None = None,
    sampler: str = specs.SAMPLER.default,
    effort: str = specs.EFFORT.default,
    detection_limit: float = specs.DETECTION_LIMIT.default,
    thesis_model: str = specs.THESIS_MODEL.default,
    alpha: float | None = None,
    kappa_space: float | None = None,
    kappa_time: float | None = None,
    evenness: float | None = None,
    smoothness: float | None = None,
    alpha_shape: float | None = None,
    alpha_rate: float | None = None,
    space_range: float | None = None,
    time_range: float | None = None,
    freedom: float | None = None,
    field_scale: float | None = None,
    trend_scale: float | None = None,
    seed: int = SEED.default,
    timeline: bool = specs.TIMELINE.default,
    output: FileOutput | None = None,
    largest: FileOutput | None = None,
    lower: FileOutput | None = None,
    upper: FileOutput | None = None,
    netcdf: FileOutput | None = None,
    support: FeatureOutput | None = None,
    veil: FeatureOutput | None = None,
    predictions: FeatureOutput | None = None,
    area_means: FeatureOutput | None = None,
    diagnostics: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> ReconstructionResult:
    """Map shares that add up to a whole, through time if they have one, with their uncertainty.

    Examples
    --------
    >>> cover = ["conifer", "broadleaf", "open"]
    >>> result = reconstruct("pollen.gpkg", cover, time_field="age", output="cover.tif")
    >>> result.output.name, result.converged
    ('cover.tif', 1)
    """
    progress.stage("Reading the points")
    priors = Priors.of_model(
        thesis_model,
        alpha=alpha,
        kappa_space=kappa_space,
        kappa_time=kappa_time,
        evenness=evenness,
        smoothness=smoothness,
        alpha_shape=alpha_shape,
        alpha_rate=alpha_rate,
        space_range=space_range,
        time_range=time_range,
        freedom=freedom,
        field_scale=field_scale,
        trend_scale=trend_scale,
    )
    model = DirichletGMRF(
        sampler=sampler,
        effort=effort,
        priors=priors,
        detection_limit=detection_limit,
        seed=seed,
    )
    timing = TimeRequest(time_field, time_kind, time_step, map_times)
    seen = read_observations(points, fields, timing, covariates, hold_out, progress)
    wanted = read_targets(job, targets, seen.points.projection, time=time_field, dates=timing.dates)
    axis = time_axis(seen, wanted, timing, progress)
    request = GridRequest(extent, cell_size, template, mask)
    fitted = Reconstruction.lay_out(seen, wanted, request, axis, model, progress)
    output_grid = fitted.model_grid.output_grid
    if job.wants(*_MAPS):
        limits.check_maps(output_grid.grid.size, len(axis.mapped), len(seen.names))
    if job.wants("netcdf"):
        check_grid(output_grid.grid)
    polygons = Areas.read(areas, area_field, output_grid.grid.crs, progress) if areas else None
    rasters = []
    if polygons or job.wants(*_MAPS, "report"):
        rasters = seen.covariates.aligned(output_grid.grid, progress).rasters

    fitted.fit(progress.part(0, 0.5))
    used = seen.xy[~seen.held_out]
    supported = Support.around(used[distinct_places(used).first])
    places = wanted.xy if wanted else map_sample(output_grid)
    what = "the targets' area" if wanted else "the map"
    supported.warn(places, progress, what, chosen=bool(wanted or output_grid.mask))
    for name in filter(job.wants, ("support", "veil")):
        job.write_features(name, supported.features(output_grid, beyond=name == "veil"))
    rows = [summary[: len(_DIAGNOSTICS)] for summary in fitted.model.diagnostics_]
    job.write_features("diagnostics", Features(_DIAGNOSTICS, rows))
    if wanted is not None and job.wants("predictions"):
        predicting = progress.part(0.5, 0.55).stage("Predicting at the targets")
        wanted.write(job, fitted.prediction_columns(wanted, predicting))
    mapped, means = Mapped(fitted, rasters, supported), None
    if polygons:
        averaging = progress.part(0.55, 0.65).stage("Averaging over the polygons")
        means = polygons.means(mapped, axis.mapped, averaging)
        job.write_features("area_means", polygons.table(means, fitted, progress))
    display = None
    if job.wants(*_MAPS):
        mapping = progress.part(0.65, 0.8).stage("Mapping")
        bounds = job.wants("lower", "upper", "netcdf")
        maps = mapped.maps(axis.mapped, mapping, bounds=bounds)
        display = write_maps(job, output_grid.grid, maps, seen.names, axis)
        if not timeline:
            display = display._replace(moments=[display.moments[display.shown]], shown=0)
    held_out, scores = None, {}
    if seen.held_out.any():
        testing = progress.part(0.8, 0.82).stage("Testing on the held-out points")
        held_out = fitted.validate(seen.held_out, testing)
        acd, coverage = float(held_out.distances.mean()), float(held_out.covered.mean())
        progress.note(f"Held out: ACD {acd:.3f}; {coverage:.0%} in the 90% intervals.")
        scores = {"acd": acd, "coverage": coverage}
    if page := Report.of(job, title or "Reconstructed shares"):
        testing = progress.part(0.82, 0.9).stage("Testing on hidden sites")
        expected = cross_validate(fitted.model, fitted.model_grid.place(places), testing)
        scores["expected_acd"] = expected.acd
        drawing = progress.part(0.9, 1).stage("Writing the report")
        add_maps_of_shares(page, fitted, mapped, drawing.part(0, 0.4))
        add_overall(page, fitted, mapped, drawing.part(0.4, 0.7))
        add_area_means(page, fitted, means)
        add_sites(page, fitted, drawing.part(0.7, 0.8))
        add_expected(page, expected, bool(wanted))
        add_held_out(page, fitted, held_out, drawing.part(0.8, 0.9))
        add_model(page, fitted)
    converged = int(fitted.model.converged_)
    return job.finish(ReconstructionResult, converged=converged, display=display, **scores)
