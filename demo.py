"""A first look without QGIS: project land change in a made-up valley, and test the projection."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .core.datasets import valley, write_sample_data
from .core.landchange import TunedEKDE, project_change

SHADES = np.array(list(" .:-=+*#%@"))


def run_demo(folder: Path) -> None:
    """Run the whole job into `folder`, or without GDAL, only its estimator on arrays."""
    if find_spec("osgeo"):
        _project_to_files(folder)
    else:
        print("GDAL is not installed, so this demo writes no files.")
        _learn_on_arrays()


def _project_to_files(folder: Path) -> None:
    print("Learning from 2010-2020 in a made-up valley, and projecting to 2030...", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    sample = write_sample_data(folder / "sample").folder
    result = project_change(
        initial=sample / "land_use_2010.tif",
        final=sample / "land_use_2020.tif",
        initial_year=2010,
        final_year=2020,
        target_year=2030,
        variables=[sample / "slope.tif", sample / "road_distance.tif"],
        output=folder / "land_use_2030.tif",
        change=folder / "change_2030.tif",
        report=folder / "report.html",
    )
    for warning in result.warnings:
        print(f"Warning: {warning}")
    print(f"Land use in 2030:   {result.output}")
    print(f"Where it changes:   {result.change}")
    print(f"Report:             {result.report}")


def _learn_on_arrays(seed: int = 1) -> None:
    """Calibrate on the valley's western half, and score the prediction on its eastern half."""
    generator = np.random.default_rng(seed)
    height, to_river = valley.elevation(seed), valley.river_distance()
    slope = np.hypot(*np.gradient(height, valley.GRID.cell_width))
    # People build on gentle ground near the river, but not on its banks, which flood.
    truth = 0.4 * np.exp(-(((to_river - 600) / 300) ** 2) - slope / 0.15)
    built = (generator.random(truth.shape) < truth).ravel()

    variables = np.column_stack([layer.ravel() for layer in (height, slope, to_river)])
    west = np.indices(truth.shape)[1].ravel() < truth.shape[1] // 2
    print(f"Learning from {west.sum():,} pixels in the west of a made-up valley...", flush=True)
    estimator = TunedEKDE().fit(variables[west], built[west].astype(int))
    predicted = estimator.predict(variables)[:, 0]

    print("The probability of being built on, from low (blank) to high (@):\n")
    print(_text_map(predicted.reshape(truth.shape)))
    found = [_share_found(chance[~west], built[~west]) for chance in (truth.ravel(), predicted)]
    print(f"\nIn the east, the truly likeliest tenth holds {found[0]:.0%} of the new building.")
    print(f"The tenth that Landlore picks holds {found[1]:.0%}, and one picked at random 10%.")


def _share_found(probability: np.ndarray, built: np.ndarray) -> float:
    return built[np.argsort(-probability)[: len(built) // 10]].sum() / built.sum()


def _text_map(values: np.ndarray) -> str:
    rows, columns = values.shape
    coarse = values.reshape(rows // 12, 12, columns // 5, 5).mean(axis=(1, 3))
    shades = SHADES[np.rint(coarse / coarse.max() * (len(SHADES) - 1)).astype(int)]
    return "\n".join("".join(row).rstrip() for row in shades).strip("\n")
