"""One ordinary use of every tool on the sample data, from which the tests of all tools start."""

from importlib import import_module
from pathlib import Path

import numpy as np

from support import read_features, read_raster, run_tool

VARIABLES = {"VARIABLES": ["elevation.tif", "slope.tif"], "CATEGORICAL_VARIABLES": ["soil.tif"]}
DATES = {"INITIAL": "land_use_2000.tif", "FINAL": "land_use_2010.tif"}
APPLY = {"MODEL": "change.landlore", "START": "land_use_2010.tif", **VARIABLES}
ROCKS = {"INPUT": "outcrops.gpkg", "FIELD": "rock"}
VALUES = {"INPUT": "wells.gpkg", "FIELD": "depth"}

# What a user must enter; all else stays at its default.
USES = {
    "projectchange": {**DATES, **VARIABLES},
    "transitionmatrix": DATES,
    "calibratechange": {**DATES, **VARIABLES},
    "transitionprobability": APPLY,
    "simulatechange": APPLY,
    "validatechange": {
        "START": "land_use_2010.tif",
        "OBSERVED": "land_use_2020.tif",
        "SIMULATED": "simulated.tif",
    },
    "comparescenarios": {
        "START": "land_use_2010.tif",
        "SCENARIOS": ["land_use_2020.tif", "simulated.tif"],
    },
    "syntheticbenchmark": {},
    "bivariateprobabilities": ROCKS,
    "mcpmap": ROCKS,
    "mcpsimulate": ROCKS,
    "localvariograms": VALUES,
    "krige": VALUES,
    "krigesimulate": VALUES,
    "plansamples": VALUES,
    "crossvalidatekriging": VALUES,
    "reconstructcomposition": {
        "INPUT": "pollen.gpkg",
        "FIELDS": ["conifer", "broadleaf", "open"],
        "TIME_FIELD": "age",
    },
    "adaptivedensity": {"INPUT": "sightings.gpkg"},
    "relativerisk": {"INPUT": "cases.gpkg", "CONTROLS": "controls.gpkg"},
    "sampledata": {},
    "checksetup": {},
}

# The function of the core behind each tool.
FUNCTIONS = {
    "projectchange": "landchange.project_change",
    "transitionmatrix": "landchange.transition_matrix",
    "calibratechange": "landchange.calibrate_change",
    "transitionprobability": "landchange.transition_probability",
    "simulatechange": "landchange.simulate_change",
    "validatechange": "landchange.validate_change",
    "comparescenarios": "landchange.compare_scenarios",
    "syntheticbenchmark": "benchmark.compare_methods",
    "bivariateprobabilities": "categorical.bivariate_probabilities",
    "mcpmap": "categorical.map_categories",
    "mcpsimulate": "categorical.simulate_categories",
    "localvariograms": "kriging.local_variograms",
    "krige": "kriging.krige",
    "krigesimulate": "kriging.simulate_values",
    "plansamples": "kriging.plan_samples",
    "crossvalidatekriging": "kriging.cross_validate",
    "reconstructcomposition": "composition.reconstruct",
    "adaptivedensity": "density.map_density",
    "relativerisk": "density.relative_risk",
    "sampledata": "datasets.write_sample_data",
}

CHAINS = {
    "hindcast": {**DATES, **VARIABLES, "OBSERVED": "land_use_2020.tif"},
    "krigedchange": {**VALUES, **DATES},
    "krigedcontours": {**VALUES, "INTERVAL": 2},
    "classpolygons": ROCKS,
    "compareplan": {**DATES, "PROTECTED": "protected.tif"}
    | {"INITIAL_YEAR": 2000, "FINAL_YEAR": 2010, "TARGET_YEAR": 2020},
}

# For each tool that has the parameter: what makes it quick, and what brings out further outputs.
QUICK = {
    "CELL_SIZE": 500,
    "REALISATIONS": 3,
    "EFFORT": 0,
    "FOLDS": 2,
    "PIXELS": "2000",
    "DIMENSIONS": "2",
}
FULL = QUICK | {"TARGETS": "targets.gpkg", "THRESHOLD": 5, "AREAS": "parcels.gpkg"}
FULL |= {"DISTRICTS": "districts.gpkg", "CARBON": "stocks.csv"}
UNUSUAL = "OVERLAP", "CHANGE_YEAR"  # Outputs that need groups, or a series of maps.
ENDINGS = (".tif", ".gpkg", ".csv", ".landlore")


def definition(tool):
    from qgis.core import QgsApplication

    return QgsApplication.processingRegistry().algorithmById(f"landlore:{tool}")


def function_of(tool):
    family, name = FUNCTIONS[tool].split(".")
    return getattr(import_module(f"landlore.core.{family}"), name)


def takes(tool, name):
    parameter = definition(tool).parameterDefinition(name)
    return parameter is not None and not parameter.isDestination()


def mapped(parameters, convert):
    """Return the parameters with each value, or each item of a list, converted."""
    return {
        name: list(map(convert, value)) if isinstance(value, list) else convert(value)
        for name, value in parameters.items()
    }


def as_texts(parameters):
    """Return the parameters with paths as text, which is how Processing takes them."""
    return mapped(parameters, lambda value: str(value) if isinstance(value, Path) else value)


def inputs(tool, folder, more=FULL):
    """Return the inputs of a tool's use, with the files in `folder`."""
    more = {name: value for name, value in more.items() if takes(tool, name)}
    return mapped(
        (USES | CHAINS)[tool] | more, lambda v: folder / v if str(v).endswith(ENDINGS) else v
    )


def keywords(tool, parameters):
    """Return a tool's parameters as its function takes them."""
    arguments = {}
    options = {one.name: list(one.options) for one in definition(tool).specification.inputs}
    for name, value in parameters.items():
        if words := options.get(name.lower()):
            value = [words[i] for i in value] if isinstance(value, list) else words[value]
        arguments["points" if name == "INPUT" else name.lower()] = value
    return arguments


def add_first_results(folder):
    """Add the inputs that some tools take from others."""
    (folder / "stocks.csv").write_text("class,carbon\n1,160\n2,30\n3,65\n4,0\n")
    for tool, name, file in [
        ("calibratechange", "MODEL", "change.landlore"),
        ("simulatechange", "OUTPUT", "simulated.tif"),
    ]:
        run_tool(tool, **inputs(tool, folder), **{name: folder / file})
    return folder


def outputs(tool, folder, name="{}", table="gpkg"):
    """Return a path in `folder` for every destination of a tool's full use."""
    folder.mkdir(exist_ok=True)
    paths = {}
    for part in definition(tool).destinationParameterDefinitions():
        endings = {"sink": f".{table}", "folderDestination": ""}
        ending = endings.get(part.type(), f".{part.defaultFileExtension()}")
        paths[part.name()] = folder / (name.format(part.name()) + ending)
    return {name: path for name, path in paths.items() if name not in UNUSUAL}


def numbers_of(tool, results):
    """Return the numbers in each raster, table and numeric output of a run."""
    found = {}
    for output in definition(tool).outputDefinitions():
        name, result = output.name(), results.get(output.name())
        if result is None:
            continue
        if output.type() == "outputRaster":
            found[name] = read_raster(result)
        elif output.type() == "outputNumber":
            found[name] = np.array(result)
        elif output.type() == "outputVector":
            rows = [_numbers(row) for row in read_features(result)]
            found[name] = np.array(rows)
        elif output.type() == "outputFolder":
            for path in Path(result).rglob("*.tif"):
                found[f"{name}/{path.name}"] = read_raster(path)
    return found


def assert_same(tool, results, expected):
    found, expected = numbers_of(tool, results), numbers_of(tool, expected)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert np.isfinite(values).any(), name
        noise = 1e-6 * np.nanmax(np.abs(values))
        np.testing.assert_allclose(found[name], values, rtol=1e-5, atol=noise, err_msg=name)


def _numbers(row):
    def number(cell):
        try:
            return float(cell)
        except (TypeError, ValueError):
            return np.nan

    return [number(cell) for name, cell in row.items() if name not in ("fid", "seconds")]
