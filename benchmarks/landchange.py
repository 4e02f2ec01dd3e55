"""The methods of land change on Plum Island, through the whole tool.

python benchmarks/landchange.py
"""

import tempfile
from pathlib import Path

import estimators_plum
from landlore.core.landchange.estimators import ESTIMATORS
from measure import DATA, run_tool, timed

# isort: split
from landseries import Window
from support import read_raster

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
    """All methods place the amounts of the same Markov chain."""
    print("method | forest to built: AUC, skill | other to built: AUC, skill | merit | seconds")
    window = Window("plum-island")
    start, end = window.maps[1:]
    methods = {kind.title: {"METHOD": i, "AUTOMATIC": False} for i, kind in enumerate(ESTIMATORS)}
    for title, settings in {"Automatic": {}, **methods}.items():
        project(PLUM, folder, **settings)  # Compiles its kernels.
        seconds = project(PLUM, folder, MATRIX=window.chain(folder), **settings)
        built, figures = read_raster(folder / "probability.tif")[1].ravel(), []
        for old in (1, 3):
            auc, skill = estimators_plum.scores(built[start == old], end[start == old] == 2)
            figures.append(f"{auc:.3f}, {skill:.3f}")
        merit = window.merit(read_raster(folder / "1999.tif"))
        print(title, *figures, f"{merit:.3f}", f"{seconds:.2f}", sep=" | ", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        scores(Path(work))
