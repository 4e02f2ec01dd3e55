"""The nine real series of land-use maps, and how a projection of one is scored."""

from functools import cache, cached_property

import numpy as np
from osgeo import gdal

from landlore.core.landchange import project_change
from landlore.core.landchange.demand.trend import Trend
from landlore.core.progress import QUIET
from support import DATA, read_raster

# The years, the continuous drivers and the categorical ones.
SERIES = {
    "plum-island": ((1985, 1991, 1999), ["elevation", "slope"], []),
    "bungo": ((2000, 2005, 2010), ["elevation", "slope"], ["zone"]),
    "timor": ((2010, 2015, 2020), [], []),
    "vila-nova": ((2002, 2012, 2022), [], []),
    "martinique": ((2000, 2010, 2020), [], []),
    "uaca": ((2001, 2011, 2021), [], []),
    "itanhanga": ((2006, 2011, 2016), [], []),
    "juruena": ((2006, 2011, 2016), [], []),
    "dotrules": ((1985, 1991, 2000), ["drainage", "slope"], []),
}
ANNUAL = "vila-nova", "uaca", "itanhanga", "juruena"
NEAR, FAR = (4, 4), (2, 6)  # The years of a window's calibration, and those that it looks ahead.


def maps_of(name, folder):
    """Return a series' files by year. Vila Nova's stack is cropped into `folder`, band by band."""
    paths = {int(path.stem[-4:]): path for path in sorted((DATA / name).glob("landuse_*.tif"))}
    if name != "vila-nova":
        return paths
    like, stack = gdal.Open(str(paths[2022])), gdal.Open(str(DATA / name / "stack_1985_2022.tif"))
    west, width, _, north, _, height = like.GetGeoTransform()
    box = west, north, west + width * like.RasterXSize, north + height * like.RasterYSize
    paths = {year: folder / f"{name}_{year}.tif" for year in range(1985, 2023)}
    for band, path in enumerate(paths.values(), 1):
        if not path.exists():
            gdal.Translate(str(path), stack, bandList=[band], projWin=box, outputType=gdal.GDT_Byte)
    return paths


def windows_of(name, folder):
    """Return a series' own window and, if it is annual, the first, middle and last of each kind."""
    paths, years = maps_of(name, folder), [SERIES[name][0]]
    for behind, ahead in (NEAR, FAR) if name in ANNUAL else ():
        finals = range(min(paths) + ahead, max(paths) - ahead + 1)
        years += [
            (f - behind, f, f + ahead) for f in (finals[i] for i in (0, len(finals) // 2, -1))
        ]
    return [Window(name, three, paths) for three in years]


class Window:
    """Two maps of a series to learn from, and a third to be projected."""

    def __init__(self, name, years=None, paths=None):
        self.name, self.years = name, years or SERIES[name][0]
        self.paths = paths or {year: DATA / name / f"landuse_{year}.tif" for year in self.years}
        self.drivers = [[DATA / name / f"{one}.tif" for one in kind] for kind in SERIES[name][1:]]
        self.earlier = [path for year, path in self.paths.items() if year < self.years[1]]

    @cached_property
    def maps(self):
        """The codes (3, cells), NaN where there is none."""
        return np.float32([read_raster(self.paths[year]).ravel() for year in self.years])

    def changes(self):
        """Return the calibration's pairs of codes with their pixels, the commonest first."""
        pairs = self.maps[0] * 1000 + self.maps[1]
        counts = np.bincount(pairs[np.isfinite(pairs)].astype(int))
        found = sorted(np.flatnonzero(counts).tolist(), key=lambda pair: -counts[pair])
        return {divmod(pair, 1000): int(counts[pair]) for pair in found}

    def chain(self, folder):
        """Write the calibration's matrix, which the tools carry on as a Markov chain."""
        changes, years = self.changes(), self.years[1] - self.years[0]
        lines = ["from_class,to_class,probability,years"]
        for (old, new), pixels in changes.items():
            share = pixels / sum(count for (code, _), count in changes.items() if code == old)
            lines.append(f"{old},{new},{share:.12f},{years}")
        (folder / "chain.csv").write_text("\n".join(lines))
        return folder / "chain.csv"

    def project(self, folder, **more):
        """Run the whole job with its defaults."""
        return project_change(
            *(self.paths[year] for year in self.years[:2]),
            **dict(zip(("initial_year", "final_year", "target_year"), self.years)),
            **dict(zip(("variables", "categorical_variables"), self.drivers)),
            output=folder / "map.tif",
            progress=QUIET.muted(),
            **more,
        )

    def merit(self, projected):
        """Return the rightly placed change over the union of real and projected change."""
        start, end, projected = *self.maps[1:], np.ravel(projected)
        changed = ((end != start) | (projected != start)) & np.isfinite(start + end + projected)
        return float((projected == end)[changed].mean())

    def skill(self, chances):
        """Return the mean skill in the ten largest transitions, of the `chances` of each code.

        They are scaled to the real rate, and each transition counts by its real pixels.
        """
        (start, end), skills, sizes = self.maps[1:], [], []
        for old, new in [pair for pair in self.changes() if pair[0] != pair[1]][:10]:
            members = (start == old) & np.isfinite(end)
            given, happened = np.ravel(chances[new])[members], end[members] == new
            if happened.any() and not happened.all():
                rate = happened.mean()
                losses = [
                    -np.log(np.where(happened, clipped, 1 - clipped)).mean()
                    for scaled in (given * rate / given.mean(), rate)
                    for clipped in [np.clip(scaled, 1e-4, 0.999)]
                ]
                skills.append(1 - losses[0] / losses[1])
                sizes.append(happened.sum())
        return float(np.average(skills, weights=sizes))

    def scores(self, folder, **more):
        """Return the merit and the skill of a projection."""
        result = self.project(folder, probability=folder / "probability.tif", **more)
        chances = dict(zip(sorted(result.legend.names), read_raster(result.probability)))
        return self.merit(read_raster(result.output)), self.skill(chances)


class Amounts:
    """A window's areas in cells: those that came true, and the trend of its maps."""

    def __init__(self, window, with_series=True):
        first, second, third = window.years
        older = [year for year in window.paths if with_series and first != year < second]
        years = [first, *older, third]
        counts = np.array(
            [_cross_count(window.paths[year], window.paths[second]) for year in years]
        )
        codes = np.flatnonzero((counts[0] + counts[-1]).any(0) | (counts[0] + counts[-1]).any(1))
        counts, lags = counts[:, codes][:, :, codes], second - np.array(years[:-1], float)
        self.trend = Trend(tuple(codes), [None], lags, counts[:-1, None], False)
        self.name, self.ahead, self.real = window.name, third - second, counts[-1].T
        self.is_far = (second - first, self.ahead) == FAR

    def scores(self):
        """Return by name what `amount_scores` adds up."""
        start, end = self.real.sum(axis=1), self.real.sum(axis=0)
        flows, chain = (
            start[:, None] * matrices(self.ahead, QUIET.muted())[None].shares
            for matrices in (self.trend.matrices, self.trend.markov)
        )
        lower, upper, (least, most) = self.trend.ranges(flows, self.ahead)
        counted, total = (
            _turnover(self.real) >= 0.02 * _turnover(self.real).sum(),
            max(_all(self.real), 1),
        )

        def interval_score(lower, upper):
            return (upper - lower + 20 * np.maximum(lower - end, end - upper).clip(0))[
                counted
            ].sum()

        return {
            "error": np.abs(flows.sum(axis=0) - end).sum(),
            "chain": np.abs(chain.sum(axis=0) - end).sum(),
            "nothing": np.abs(start - end).sum(),
            "inside": ((lower <= end) & (end <= upper))[counted].sum(),
            "classes": counted.sum(),
            "interval": interval_score(lower, upper),
            "rule": interval_score(*(chain.sum(0) + k * _turnover(chain) for k in (-1.3, 1.3))),
            "log error": abs(np.log(max(_all(flows), 1) / total)),
            "chain's log error": abs(np.log(max(_all(chain), 1) / total)),
            "total inside": least <= total <= most,
        }


def amount_scores(windows):
    """Sum the scores of each series' `Amounts`, and take geometric means of their ratios."""
    rows = [window.scores() for window in windows]
    columns = {key: np.array([row[key] for row in rows], float) for key in rows[0]}
    series = np.unique([window.name for window in windows], return_inverse=True)[1]
    far = [window.is_far for window in windows]

    def ratio(ours, theirs):
        sums = [np.bincount(series, columns[key]) for key in (ours, theirs)]
        return np.exp(np.log(sums[0] / sums[1]).mean())

    return {
        "error over the chain's": ratio("error", "chain"),
        "error over no change": ratio("error", "nothing"),
        "coverage": columns["inside"].sum() / columns["classes"].sum(),
        "interval score over the rule's": ratio("interval", "rule"),
        "coverage of the total": columns["total inside"].mean(),
        "far log error": columns["log error"][far].mean() if any(far) else np.nan,
        "the chain's": columns["chain's log error"][far].mean() if any(far) else np.nan,
    }


def _all(flows):
    return flows.sum() - np.trace(flows)


def _turnover(flows):
    return flows.sum(axis=0) + flows.sum(axis=1) - 2 * flows.diagonal()


@cache
def _cross_count(first, second):
    """Count the cells by their codes in two files of bytes, in which 255 is NoData."""
    rows, columns = (gdal.Open(str(path)).ReadAsArray().ravel() for path in (first, second))
    counts = np.bincount(rows.astype(np.uint16) << 8 | columns, minlength=1 << 16)
    return counts.reshape(256, 256)[:255, :255]
