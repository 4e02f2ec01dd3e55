"""Every dialog in the real QGIS desktop, on the sample data made small.

Set LANDLORE_SCREENSHOTS to a folder to run them from their defaults on the whole sample, which
takes minutes, and to get pictures of the dialogs and of their results.
"""

import os
import re
import shutil

import pytest

from product.outside import use_desktop
from product.uses import CHAINS, QUICK, USES, add_first_results, definition, inputs

# These take seconds on the whole sample, which leaves time to press Cancel.
CANCELLED = ["projectchange", "krige", "reconstructcomposition"]
IN_TIME = {
    "simulatechange in time": {"START_YEAR": 2010, "YEARS": 3, "STEPS": 3},
    "reconstructcomposition in time": {"TIME_FIELD": "year"},
}
STYLED = {"paletted", "singlebandpseudocolor", "multibandcolor"}


def in_years(cores, folder):
    """Return the pollen cores as if they were surveys of 1980 to 2020."""
    from osgeo import gdal

    select = "SELECT *, 2020 - 10 * CAST(age / 1000 + 0.5 AS INTEGER) AS year FROM pollen"
    gdal.VectorTranslate(str(folder / "surveys.gpkg"), str(cores), SQLStatement=select)
    return folder / "surveys.gpkg"


@pytest.fixture(scope="module")
def seen(sample, small, home, tmp_path_factory):
    """What a user met in the desktop."""
    folder, pictures = tmp_path_factory.mktemp("desktop"), os.environ.get("LANDLORE_SCREENSHOTS")
    study, more = small, QUICK
    if pictures:
        study, more = (
            add_first_results(shutil.copytree(sample, small.with_name("whole"))),
            {"REALISATIONS": 3},
        )
    tools = {tool: inputs(tool, study, more) for tool in USES | CHAINS}
    for name, parameters in IN_TIME.items():
        tools[name] = inputs(name.split()[0], study, more) | parameters
    tools["reconstructcomposition in time"]["INPUT"] = in_years(study / "pollen.gpkg", folder)
    plan = {
        "project": sample / "landlore_sample.qgs",
        "tools": tools,
        "beside": ["adaptivedensity", "sightings", {"CELL_SIZE": 500}],
        "cancel": {tool: inputs(tool, sample, {}) for tool in CANCELLED},
        "screenshots": bool(pictures),
    }
    found = use_desktop(home, folder, plan)
    if pictures:
        shutil.copytree(folder, pictures, dirs_exist_ok=True)
    return found


def test_nothing_interrupts_the_user(seen):
    assert seen["interruptions"] == []


def test_the_toolbox_lists_every_tool_and_chain(seen, qgis):
    assert sorted(seen["toolbox"]) == sorted(tool.name() for tool in qgis[1].provider.algorithms())


def test_the_sample_project_opens_whole(seen):
    assert len(seen["project"]) > 10
    assert [layer for layer in seen["project"] if not layer["valid"]] == []


@pytest.mark.parametrize("tool", USES | CHAINS)
def test_a_dialog_runs_from_its_defaults_and_loads_styled_results(seen, tool):
    used = seen["used"][tool]
    assert used["results"], used["log"]
    assert not re.search("Traceback|could not be|not correctly generated", used["log"])
    # A chain lists even the outputs that its inputs did not allow, with no value.
    names = [name for name, value in used["results"].items() if value not in ("None", "NULL")]
    made = [p for p in definition(tool).destinationParameterDefinitions() if p.name() in names]
    assert made
    kinds = [part.type() for part in made]
    # A result with several time steps also loads a layer for each.
    assert len(used["layers"]) >= kinds.count("rasterDestination") + kinds.count("sink")
    for layer in used["layers"]:
        assert layer["valid"] and not layer["name"].isupper(), layer
        assert not layer["raster"] or (layer["renderer"] in STYLED and layer["crs"]), layer


@pytest.mark.parametrize("tool", CANCELLED)
def test_cancel_loads_nothing_and_frees_the_dialog(seen, tool):
    cancelled = seen["cancelled"][tool]
    assert (bool(cancelled["results"]), cancelled["layers"], cancelled["ready"]) == (False, 0, True)


# The raster that a user should see first, where that is not OUTPUT.
MAIN = {
    "projectchange": "CHANGE",
    "simulatechange": "CHANGE",
    "transitionprobability": "CHANGE_PROBABILITY",
    "reconstructcomposition": "LARGEST",
}


@pytest.mark.parametrize("tool", USES | CHAINS)
def test_results_load_as_one_group_on_top_with_the_main_raster_first(seen, tool):
    used = seen["used"][tool]
    assert [node["place"] for node in used["tree"]] == list(range(len(used["layers"])))
    assert len({node["groups"][0] for node in used["tree"]}) <= 1
    assert used["open"] == bool(used["layers"])
    layers = {layer["id"]: layer for layer in used["layers"]}
    own = [layers[node["id"]] for node in used["tree"] if len(node["groups"]) == 1]
    rasters = [layer["source"] for layer in own if layer["raster"]]
    main = used["results"].get(MAIN.get(tool, "OUTPUT"), "")
    if main.endswith(".tif"):
        assert rasters[0] == main
        opened = [layers[node["id"]] for node in used["tree"] if node["open"]]
        assert [layer["source"] for layer in opened if layer["raster"]][:1] == [main]


@pytest.mark.parametrize("tool", USES)
def test_a_default_run_logs_nothing_of_outputs_that_nobody_asked_for(seen, tool):
    assert "was not written" not in seen["used"][tool]["log"]


def test_a_chain_s_polygons_are_coloured_by_class(seen):
    layers = seen["used"]["classpolygons"]["layers"]
    assert "categorizedSymbol" in [layer["renderer"] for layer in layers]


def test_the_steps_of_a_result_lie_next_to_it(seen):
    used = seen["used"]["simulatechange in time"]
    names = {layer["id"]: layer["name"] for layer in used["layers"]}
    rows = [[*node["groups"], names[node["id"]]][1] for node in used["tree"]]
    assert list(dict.fromkeys(rows))[:4] == [
        "Where land changes",
        "Probability of change",
        "Land use at each step",
        "Land use at each step through time",
    ]


def test_each_run_goes_right_under_the_points_that_it_was_made_from(seen):
    title = f"{definition('adaptivedensity').displayName()}: sightings"
    assert seen["beside"][:3] == ["sightings", f"{title} (2)", title]


def test_every_legend_shows_the_colours_that_are_painted_and_their_values(seen):
    legends = [layer["legend"] for used in seen["used"].values() for layer in used["layers"]]
    assert len(legends := list(filter(None, legends))) > 15
    for legend in legends:
        for entry in legend:
            assert entry["shown"] == pytest.approx(entry["painted"], abs=2), legend
        labelled = [entry for entry in legend if entry["label"]]
        stated = [float(re.match(r"[-\d,.e+]+", e["label"])[0].replace(",", "")) for e in labelled]
        values = [entry["value"] for entry in labelled]
        # Labels may be in other units than the file, such as percent or per km².
        factor = stated[-1] / values[-1]
        assert stated == pytest.approx([factor * value for value in values], rel=0.011), legend


@pytest.mark.parametrize("use", IN_TIME)
def test_the_temporal_controller_plays_every_step_in_turn(seen, use):
    used = seen["used"][use]
    layers = {layer["id"]: layer["name"] for layer in used["layers"]}
    steps = [layers[node["id"]] for node in used["tree"] if "time" in node["groups"][-1]]
    shown = [[name for name in frame if name in steps] for frame in used["frames"]]
    assert len(steps) >= 3
    assert {name for frame in shown for name in frame} == set(steps)
    assert len(shown[0]) == 1


def test_no_dialog_starts_on_fid_or_shows_a_year_with_decimals(seen):
    entries = [pair for used in seen["used"].values() for pair in used["entries"].items()]
    assert [name for name, text in entries if text == "fid"] == []
    assert [name for name, text in entries if "99999" in text] == []
    years = [text for name, text in entries if name.endswith("_YEAR")]
    assert len(years) > 5 and all(text.isdigit() for text in years), years
