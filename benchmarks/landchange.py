"""The methods of land change on Plum Island, through the whole tool.

python benchmarks/landchange.py
"""

import tempfile
from pathlib import Path

from landlore.core.io.rasters import Raster
from landlore.core.landchange.data.maps import cross_count
from landlore.core.landchange.data.reading import MapChoice, read_maps
from landlore.core.landchange.estimators import ESTIMATORS
from landlore.core.landchange.validation import scores as validation
from landlore.core.progress import QUIET
from measure import DATA, run_tool, timed

PLUM = DATA / "plum-island"


def project(source: Path, folder: Path, **more: object) -> float:
    """Return the seconds of the whole job: 1985-1991 carried on to 1999."""
    return timed(
        run_tool,
        "projectchange",
        INITIAL=source / "landuse_1985.tif",
        FINAL=source / "landuse_1991.tif",
        INITIAL_YEAR=1985,
        FINAL_YEAR=1991,
        TARGET_YEAR=1999,
        VARIABLES=[source / "elevation.tif", source / "slope.tif"],
        DISTANCE_TO="2",
        OUTPUT=folder / "1999.tif",
        PROBABILITY=folder / "probability.tif",
        MODEL=folder / "model.landlore",
        **more,
    )[1]


def scores(folder: Path) -> None:
    print("method | forest to built: AUC, skill | other to built: AUC, skill | merit | seconds")
    methods = {own.title: {"METHOD": i, "AUTOMATIC": False} for i, own in enumerate(ESTIMATORS)}
    for title, settings in {"Automatic": {}, **methods}.items():
        project(PLUM, folder, **settings)  # Compiles its kernels.
        seconds = project(PLUM, folder, **settings)
        paths = PLUM / "landuse_1991.tif", PLUM / "landuse_1999.tif", folder / "1999.tif"
        maps = read_maps([MapChoice(path) for path in paths])
        counts = validation.Scores(cross_count(maps))
        ranked = validation.rankings(*maps[:2], Raster(folder / "probability.tif"), counts, QUIET)
        figures = [f"{ranked[old, 1].auc:.4f}, {ranked[old, 1].skill:.4f}" for old in (0, 2)]
        print(title, *figures, f"{counts.figure_of_merit:.4f}", f"{seconds:.2f}", sep=" | ")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        scores(Path(work))
