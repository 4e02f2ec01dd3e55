"""The job that estimates bivariate probabilities."""

from __future__ import annotations

from typing import cast

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.points import Points
from ...io.rasters import RasterInput, open_raster
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import categorical as specs
from ...stats.depths import DepthsInput, depth_fields
from .. import outputs
from ..fitting.estimation import Estimate, estimate
from ..inputs.survey import Survey
from ..inputs.trainingimage import read_training_image
from ..reports import curves as curve_report
from ..reports import methods as method_report


class BivariateProbabilities(Result):
    """The outputs of `bivariate_probabilities`."""


@runs(specs.BIVARIATE_PROBABILITIES)
def bivariate_probabilities(
    job: Job,
    points: FeatureInput | None = None,
    field: str | None = None,
    *,
    training_image: RasterInput | None = None,
    from_field: str | None = None,
    to_field: str | None = None,
    depths: DepthsInput | None = None,
    directions: int | None = None,
    bandwidth: float | None = None,
    method: str = specs.METHOD.default,
    output: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> BivariateProbabilities:
    """Estimate how likely each pair of classes is, by distance and direction.

    Examples
    --------
    >>> bivariate_probabilities("outcrops.gpkg", "rock", output="pattern.csv").output.name
    'pattern.csv'
    """
    progress = progress.part(0, 0.8)
    if points is not None and training_image is None:
        fields = depth_fields(from_field, to_field, depths)
        survey = Survey.read(points, field, fields, depths, None, progress)
        legend, projection = survey.legend, cast(Points, survey.points).projection
        trial, tuned = survey.trial(progress), method == "tuned"
        curves = estimate(
            trial, tuple(legend.names), tuned, directions or 0, bandwidth, progress, beds=False
        )
        if trial.holes is not None:
            progress.note(
                "A table cannot hold beds that run between boreholes: map these without one."
            )
        labels = list(legend.names.values())
    elif points is None and training_image is not None:
        image, counting = open_raster(training_image), progress.stage("Counting pairs of cells")
        model, legend, projection = read_training_image(image, directions or 0, counting)
        curves = Estimate(model, "counted on a training image")
        labels = list(map(str, legend.names))
    else:
        raise InputError("Give either points with their class, or a training image; not both.")
    names = list(legend.names.values())
    job.write_features("output", outputs.bivariate_table(curves.model, labels, names))
    if page := Report.of(job, title or "Bivariate probabilities"):
        progress.stage("Writing the report")
        curve_report.add_curves(page, curves, legend, projection.unit)
        method_report.add_curve_methods(page, curves)
    return job.finish(BivariateProbabilities)
