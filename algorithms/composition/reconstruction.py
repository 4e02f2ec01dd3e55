"""One reconstruction, from its inputs to each of its outputs."""

from __future__ import annotations

import numpy as np

from ...core.composition import DirichletGMRF, fitreport, limits, mapreport, netcdf
from ...core.composition.axes import DEFAULT_SIDE, Steps, choose_steps
from ...core.composition.conditioning import Shares
from ...core.composition.maps import Sheet, write_maps
from ...core.composition.shares import aitchison_distance, centre
from ...core.errors import InputError
from ...core.reporting.report import Report
from ..common import styles
from ..common.outputgrid import read_output_grid
from ..common.points import counted
from ..common.run import Run
from ..common.targets import Targets, read_targets
from . import timeline
from .inputs import covariates_at, read_observations, read_settings

_RASTERS = {"OUTPUT": "{}", "LOWER": "{}, lower bound", "UPPER": "{}, upper bound"}


class Reconstruction:
    """Making one reads and checks all inputs, so that nothing is refused after the long fit."""

    def __init__(self, run: Run) -> None:
        self._run, settings = run, read_settings(run)
        self._seen = seen = read_observations(run)
        self._targets = read_targets(
            run, seen.points.projection, [seen.time_field] * bool(seen.time_field)
        )
        self._mapping = any(name in run.results for name in (*_RASTERS, "NETCDF"))
        output_grid = read_output_grid(
            run, seen.points, self._targets, side=DEFAULT_SIDE, limit=limits.MAX_CELLS
        )
        places, self._period = seen.xy, seen.times
        if self._targets is not None:
            places = np.vstack([places, self._targets.xy])
            self._period = np.append(seen.times, self._targets.numbers)
        self._sheet = sheet = Sheet.over(output_grid, seen.xy, places, run.progress)
        self._xy, self._cover = (
            sheet.place(seen.xy),
            np.vstack([sheet.place(places), sheet.corners]),
        )

        sites = len(np.unique(seen.xy, axis=0))
        step, origin = choose_steps(seen.times, sites, run.number("TIME_STEP") or None)
        self._steps = Steps.covering(self._period, step, origin)
        self._axis = None
        if seen.time_field:
            kind = netcdf.TIME_KINDS[run.choice("TIME_KIND")]
            self._axis = netcdf.TimeAxis.of(seen.time_field, self._steps.times, kind)
            run.progress.note(f"Time steps: {self._steps.count:,}, {step:g} apart.")
        if self._mapping:
            limits.check_maps(output_grid.grid.size, self._steps.count, len(seen.names))
        if "NETCDF" in run.results:
            netcdf.check_grid(output_grid.grid)
        drawn = seen.rasters if self._mapping or run.given("REPORT") else []
        self._rasters = [r.aligned(output_grid.grid, "the map", run.progress) for r in drawn]
        cell = sheet.model_cell
        self._model = DirichletGMRF(tuple(cell), tuple(cell / 2), step, origin, **settings)

    def fit(self) -> None:
        seen, rows = self._seen, ~self._seen.held_out
        try:
            self._model.fit(
                *self._observations(rows),
                cover=self._cover,
                cover_times=self._period,
                covariate_names=[name for raster in seen.rasters for name in raster.band_names],
                progress=self._run.progress.part(0, 0.75),
            )
        except InputError as error:
            raise InputError(f"{seen.points.name}: {error}") from error

    def write(self) -> None:
        run, report = self._run, self._run.report()
        fields = [("parameter", str), *((name, float) for name in ("mean", "sd", "rhat", "ess"))]
        run.write_features("DIAGNOSTICS", fields, self._model.diagnostics_)
        run.results["CONVERGED"] = int(self._model.converged_)
        if self._targets is not None and run.given("PREDICTIONS"):
            self._write_predictions(self._targets)
        maps = self._write_maps() if self._mapping else None
        if report:
            self._describe(report, maps)
        self._validate(report)
        if report:
            fitreport.add_covariates(report, self._model, self._seen.names)
            unit = "m" if self._sheet.output_grid.grid.crs else "map units"
            fitreport.add_chains(report, self._model, unit, self._seen.time_field)

    def _observations(
        self, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        seen = self._seen
        return self._xy[rows], seen.shares[rows], seen.times[rows], seen.covariates[rows]

    def _maps(self, times: np.ndarray) -> Shares:
        progress = self._run.progress.part(0.77, 0.95)
        maps = self._sheet.maps(self._model, times, self._rasters, progress)
        if np.isnan(maps.mean[0]).all():
            progress.warn("The maps are empty, because the covariates have no values on them.")
        return maps

    def _write_maps(self) -> Shares:
        run, names, axis, output_grid = (
            self._run,
            self._seen.names,
            self._axis,
            self._sheet.output_grid,
        )
        maps, count = self._maps(self._steps.times), self._steps.count
        bands = [f"{n}, {axis.label(i)}" for i in range(count) for n in names] if axis else names
        for (name, title), values in zip(_RASTERS.items(), maps):
            if path := run.output(name, styles.ramp(low=0, high=1)):
                write_maps(path, output_grid, values, [*map(title.format, bands)], run.progress)
        run.style("OUTPUT", timeline.at_step(len(names)))
        if axis and count > 1 and run.flag("TIMELINE"):
            half = timeline.MAX_LAYERS // 2
            steps = np.arange(count)
            if count > timeline.MAX_LAYERS:
                observed = mapreport.spread_out(self._steps.nodes(self._seen.times), half)
                steps = np.union1d(observed, steps[:: -(-count // half)])
            labels = {step: axis.label(step) for step in steps.tolist()}
            run.style("OUTPUT", timeline.with_timeline(len(names), labels))
        if path := run.output("NETCDF"):
            netcdf.write_netcdf(path, output_grid.grid, maps, names, axis, run.progress)
            if axis and axis.kind != "other":
                meaning = "years before 1950" if axis.kind == "age" else "calendar years"
                run.progress.note(f"The NetCDF's time axis takes {axis.name} as {meaning}.")
        return maps

    def _write_predictions(self, targets: Targets) -> None:
        seen, progress = self._seen, self._run.progress
        covariates = covariates_at(seen.rasters, targets.map_xy, seen.points.projection.crs)
        known = np.isfinite(covariates).all(axis=1)
        if lacking := np.count_nonzero(~known):
            progress.warn(f"Targets: {counted(lacking)} with no covariate left without prediction.")
        times = targets.numbers[known, 0] if seen.time_field else None
        found = np.full((3, len(targets), len(seen.names)), np.nan)
        xy = self._sheet.place(targets.xy[known])
        found[:, known] = self._model.predict(xy, times, covariates[known], progress)
        columns = {
            f"{prefix}_{name}": column
            for prefix, part in zip(("p", "lo", "hi"), found)
            for name, column in zip(seen.names, part.T)
        }
        targets.write(self._run, columns)

    def _validate(self, report: Report | None) -> None:
        seen, run = self._seen, self._run
        rows, baseline = seen.held_out, None
        if rows.any():
            average = centre(seen.shares[~rows].T)[:, None]
            baseline = float(aitchison_distance(seen.shares[rows].T, average).mean())
        elif report:
            rows = ~rows
        else:
            return
        found = self._model.validate(*self._observations(rows), run.progress)
        if baseline is not None:
            acd, coverage = float(found.distances.mean()), float(found.covered.mean())
            run.results.update(ACD=acd, COVERAGE=coverage)
            run.progress.note(f"Held out: ACD {acd:.3f}; {coverage:.0%} in the 90% intervals.")
        if report:
            fitreport.add_validation(report, found, seen.shares[rows], seen.names, baseline)

    def _describe(self, report: Report, maps: Shares | None) -> None:
        seen, times = self._seen, self._steps.times
        steps = self._steps.nodes(seen.times)
        atlas = mapreport.Atlas(
            self._sheet.output_grid,
            seen.names,
            self._axis,
            seen.xy,
            seen.shares,
            seen.times,
            steps,
            seen.held_out,
        )
        shown = mapreport.spread_out(steps, mapreport.MAX_TIMES)
        maps = Shares(*(part[shown] for part in maps)) if maps else self._maps(times[shown])
        atlas.add_maps(report, maps, shown)
        sites = mapreport.telling_sites(self._model.cells_.nodes(self._xy), seen.held_out)
        first = [rows[0] for rows in sites]
        progress = self._run.progress.part(0.95, 0.96)
        series = self._model.predict_series(
            self._xy[first], times, seen.covariates[first], progress
        )
        atlas.add_series(report, series, sites)
