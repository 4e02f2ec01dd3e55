"""What saved models and scripts depend on."""

import re
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest

from product.contract import frozen_lines, is_required, public_lines

VARIABLES = "VARIABLES CATEGORICAL_VARIABLES DISTANCE_TO SHARE_OF"
DATES = "INITIAL* FINAL* INITIAL_YEAR FINAL_YEAR"
APPLY = "MODEL* START* VARIABLES CATEGORICAL_VARIABLES REGIONS YEARS MATRIX"
GRID = "EXTENT CELL_SIZE TEMPLATE MASK"
ACCOUNTS = "DISTRICTS DISTRICT_FIELD DISTRICT_AREAS CARBON EMISSIONS"
LOGS = "FROM_FIELD TO_FIELD DEPTHS"
MAP = f"INPUT* ENCODING MISSING_VALUES {GRID} TARGETS PREDICTIONS OUTPUT REPORT"
FIT = "FIELD* METHOD VARIOGRAM BANDWIDTH ANCHORS_PER_SIDE ANGLES LAGS TRANSFORM "
FIT += "CATEGORICAL_COVARIATES MINIMUM MAXIMUM SMOOTHING_WIDTH CUTOFF"

# The inputs and outputs that each tool was designed with. Only those with a star are required.
DESIGN = {
    "projectchange": f"{DATES} {VARIABLES} TARGET_YEAR MATRIX METHOD ALLOCATION SEED "
    f"SERIES FORBIDDEN CLASS_GROUPS {ACCOUNTS} AREAS OUTPUT PROBABILITY MODEL REPORT",
    "transitionmatrix": f"{DATES} STEP_YEARS REGIONS SERIES {ACCOUNTS} OUTPUT CHANGE_MAP REPORT",
    "calibratechange": f"{DATES} {VARIABLES} REGIONS SERIES METHOD SEED MODEL REPORT",
    "transitionprobability": f"{APPLY} FORBIDDEN {ACCOUNTS} OUTPUT",
    "simulatechange": f"{APPLY} STEPS ALLOCATION PATCHES PROTECTED REALISATIONS SEED "
    f"FORBIDDEN {ACCOUNTS} OUTPUT FREQUENCY FOLDER REPORT",
    "validatechange": "START* OBSERVED* SIMULATED* PROBABILITY FIGURE_OF_MERIT AGREEMENT REPORT "
    "SIMULATED_HECTARES OBSERVED_HECTARES MEDIAN_ERROR BENCHMARK_MEDIAN_ERROR",
    "comparescenarios": "START* SCENARIOS* DISTRICTS CARBON AREAS DIFFERENCE REPORT",
    "syntheticbenchmark": "PIXELS DIMENSIONS METHODS REPEATS SEED OUTPUT FOLDER REPORT",
    "bivariateprobabilities": "INPUT FIELD TRAINING_IMAGE DIRECTIONS BANDWIDTH OUTPUT REPORT",
    "mcpmap": f"{MAP} {LOGS} FIELD* BIVARIATE NEIGHBOURS METHOD PRIOR PROBABILITY UNCERTAINTY",
    "mcpsimulate": f"INPUT FIELD {GRID} {LOGS} BIVARIATE NEIGHBOURS REALISATIONS SEED "
    "OUTPUT FREQUENCY REPORT",
    "localvariograms": f"INPUT* {FIT} MODEL ANCHORS PARAMETERS SAMPLE_VARIOGRAMS REPORT",
    "krige": f"{MAP} {FIT} MODEL COVARIATES NEIGHBOURS THRESHOLD STD_ERROR LOCAL_MEAN EXCEEDANCE "
    "AREAS AREA_MEANS SUPPORT EXPECTED_RMSE EXPECTED_COVERAGE "
    f"{LOGS} AREA_FIELD AREA_ABOVE AREA_ABOVE_LOWER90 AREA_ABOVE_UPPER90 VERDICT LOWER UPPER",
    "plansamples": "INPUT* FIELD* MASK COUNT THRESHOLD CANDIDATES OUTPUT REPORT",
    "krigesimulate": f"INPUT* {FIT} {GRID} {LOGS} MODEL COVARIATES REALISATIONS SEED OUTPUT REPORT",
    "crossvalidatekriging": f"INPUT* {FIT} FOLDS HOLDOUT RMSE CRPS COVERAGE RESIDUALS REPORT",
    "reconstructcomposition": f"{MAP} FIELDS* TIME_FIELD TIME_STEP COVARIATES SAMPLER EFFORT "
    "HOLD_OUT SEED LOWER UPPER NETCDF DIAGNOSTICS AREAS AREA_FIELD AREA_MEANS",
    "adaptivedensity": f"{MAP} WEIGHT METHOD BANDWIDTH SENSITIVITY UNITS CONTOURS "
    "TIME_FIELD GROUP_FIELD BANDWIDTH_USED SENSITIVITY_USED PERCENTS OVERLAP",
    "relativerisk": f"{MAP} CONTROLS CLASS_FIELD CASE_CLASS SIGNIFICANT",
    "sampledata": "FOLDER",
    "checksetup": "REPORT",
}


@pytest.fixture(scope="module")
def provider(qgis):
    return qgis[1].provider


@pytest.mark.parametrize("name", DESIGN)
def test_a_tool_has_what_it_was_designed_with(provider, name):
    tool, words = provider.algorithm(name), DESIGN[name].split()
    names = {part.name() for part in [*tool.parameterDefinitions(), *tool.outputDefinitions()]}
    assert {word.rstrip("*") for word in words} - names == set()
    required = {f"{p.name()}*" for p in tool.parameterDefinitions() if is_required(p)}
    assert required == {word for word in words if word.endswith("*")}


def test_nothing_public_is_lost_or_changed(provider):
    assert sorted(frozen_lines() - public_lines(provider)) == []


def test_all_that_is_public_is_frozen(provider):
    new = sorted(public_lines(provider) - frozen_lines())
    assert new == [], "If these are meant to last, run: .venv/bin/python tests/product/contract.py"


def test_every_tool_explains_itself(provider):
    for tool in provider.algorithms():
        assert re.search(r"\w.*Example\.</b> \w.*href", tool.shortHelpString(), re.DOTALL)
        assert Path(unquote(urlparse(tool.helpUrl()).path)).is_file(), tool.helpUrl()
        labels = [parameter.description() for parameter in tool.parameterDefinitions()]
        assert len(set(labels)) == len(labels), tool.name()
    titles = [tool.displayName() for tool in provider.algorithms()]
    assert all(titles) and len(set(titles)) == len(titles)


def test_no_dialog_shows_more_than_about_ten_inputs_before_advanced(provider):
    from qgis.core import QgsProcessingParameterDefinition

    flags = QgsProcessingParameterDefinition.Flag
    for tool in provider.algorithms():
        shown = [
            parameter.name()
            for parameter in tool.parameterDefinitions()
            if not parameter.isDestination()
            and not parameter.flags() & (flags.FlagAdvanced | flags.FlagHidden)
        ]
        assert len(shown) <= 11, (tool.name(), shown)
