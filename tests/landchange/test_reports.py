"""What the reports and the layers say, against the outputs and against sums made by hand."""

import re

import numpy as np
import pytest

from landlore.core.landchange import project_change, simulate_change, transition_matrix
from landmaps import read_areas, write_text, write_tif
from support import read_raster

YEARS = {"initial_year": 2000, "final_year": 2010}


def rows_of(report):
    """Return the cells of every row of a report's tables."""
    rows = re.findall(r"<tr>(.*?)</tr>", report.read_text(encoding="utf-8"))
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


def test_the_intensity_analysis_equals_one_made_by_hand(tmp_path):
    table = np.array([[40, 8, 2], [0, 18, 2], [10, 4, 16]])  # Hectares, and cells.
    initial, final = (np.uint8(own.ravel().repeat(table.ravel()) + 1) for own in np.indices((3, 3)))
    paths = [
        write_tif(tmp_path / name, own.reshape(10, 10), transform=(5e5, 100, 0, 5e6, 0, -100))
        for name, own in (("a.tif", initial), ("b.tif", final))
    ]
    outputs = {"report": tmp_path / "r.html", "areas": tmp_path / "areas.csv"}
    result = transition_matrix(*paths, initial_year=2000, final_year=2002, **outputs)
    change = result.intensity
    assert change.uniform == pytest.approx(26 / 100 / 2)
    assert change.swaps == pytest.approx([20, 4, 8])
    assert change.gain_intensities == pytest.approx([10 / 50 / 2, 12 / 30 / 2, 4 / 20 / 2])
    assert change.loss_intensities == pytest.approx([10 / 50 / 2, 2 / 20 / 2, 14 / 30 / 2])
    assert change.transition_intensities[:, 1] == pytest.approx([8 / 50 / 2, 0, 4 / 30 / 2])
    assert change.uniform_gains == pytest.approx([10 / 50 / 2, 12 / 80 / 2, 4 / 70 / 2])
    assert change.arrival_intensities[2] == pytest.approx([10 / 50 / 2, 4 / 30 / 2, 0])
    assert change.uniform_losses == pytest.approx([10 / 50 / 2, 2 / 70 / 2, 14 / 80 / 2])
    rows = rows_of(result.report)
    assert ["Class 2", "20", "30", "12", "2", "4", "10"] in rows
    assert ["Class 3", "10", "dormant", "23.3", "active"] in rows
    assert ["Class 3 to 2", "4", "7.50", "6.67", "avoids", "8.75", "6.67", "avoids"] in rows
    assert "From 2000 to 2002, 26 ha of land changed, or 26%" in result.report.read_text("utf-8")
    assert read_areas(result.areas)[3, 2002] == 20


def test_a_projections_outputs_and_report_agree(maps, tmp_path):
    plan = write_text(tmp_path / "plan.csv", "class,year,hectares", "2,2015,135", "2,2020,180")
    paths = {name: tmp_path / f"{name}.tif" for name in ("output", "change", "change_probability")}
    paths |= {"probability": tmp_path / "p.tif", "report": tmp_path / "r.html"}
    initial, final, variables = maps.inputs.values()
    settings = {"variables": variables, "method": "logistic", "matrix": plan}
    result = project_change(initial, final, **YEARS, **settings, **paths)
    end, change, chance = (read_raster(path)[0] for path in list(paths.values())[:3])
    np.testing.assert_array_equal(change, np.where(end == maps.final, np.nan, end))
    stays = np.choose(maps.final - 1, read_raster(result.probability))
    np.testing.assert_allclose(chance, 1 - stays, atol=1e-6)
    assert result.change_legend.names == {2: "To class 2"}

    changed, built = (end != maps.final).sum() * 0.09, (maps.final == 2).sum() * 0.09
    text, rows = result.report.read_text(encoding="utf-8"), rows_of(result.report)
    assert f"By 2020, {changed:.3g} ha of land is projected to change" in text
    assert f"or {changed / 432:.0%} of the mapped area" in text
    assert "These amounts follow the scenario plan.csv, and meet all its targets" in text
    assert f"Class 2 grows most, by {changed:.3g} ha, or {changed / built:.0%}" in text
    assert ["Class 2", "2015", "135", "135", "met"] in rows
    assert ["Class 2", f"{built:.0f}", "135", "180"] in rows


def test_a_simulation_says_how_far_its_amounts_were_varied(plain, tmp_path):
    settings = {"realisations": 3, "amount_factor": 2, "report": tmp_path / "r.html"}
    text = simulate_change(plain.model, plain.start, **settings).report.read_text("utf-8")
    low, high = (f"{0.09 * plain.demand * factor:.0f} ha" for factor in (0.5, 2))
    assert f"class 2 ends between {low} and {high}" in text


def test_a_wide_matrix_is_listed_to_fit_the_page_and_namesakes_keep_their_codes(tmp_path):
    initial = np.uint8(np.arange(144).reshape(12, 12) // 12 + 1)
    final = initial.copy()
    final[0, :3] = 12
    paths = [write_tif(tmp_path / f"{i}.tif", own) for i, own in enumerate((initial, final))]
    names = write_text(tmp_path / "names.csv", "code,name", "1,Wood", "2,Wood", "12,Town")
    outputs = {"report": tmp_path / "r.html", "change_map": tmp_path / "map.tif"}
    result = transition_matrix(*paths, class_names=names, **outputs)
    rows = rows_of(result.report)
    assert ["1 Wood", "12 Town", "0.270"] in rows and ["1 Wood", "12 Town", "25"] in rows
    assert result.legend.names[1] == "Wood (1) to Town"


def test_transitions_take_shades_of_their_new_class(maps, tmp_path):
    names = write_text(tmp_path / "names.csv", "code,name,colour", "2,Built,#ff0000")
    inputs = maps.inputs["INITIAL"], maps.inputs["FINAL"]
    legend = transition_matrix(*inputs, class_names=names, change_map=tmp_path / "m.tif").legend
    assert legend.names == {0: "No change", 1: "class 1 to Built", 2: "class 3 to Built"}
    assert [legend.colours[code] for code in (1, 2)] == ["#990000", "#ff3d3d"]


def test_change_lies_on_top_and_the_steps_play(qgis, outlook):
    import processing
    from qgis.core import QgsDateTimeRange, QgsProject
    from qgis.PyQt.QtCore import QDateTime, Qt

    inputs = {"MODEL": str(outlook["MODEL"]), "START": str(outlook["START"]), "STEPS": 2}
    names = "OUTPUT", "TIMELINE", "FREQUENCY", "CHANGE_PROBABILITY", "CHANGE"
    project = QgsProject.instance()
    project.clear()
    processing.runAndLoadResults(
        "landlore:simulatechange", inputs | dict.fromkeys(names, "TEMPORARY_OUTPUT")
    )
    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]

    def shown_in(year):
        ends = (QDateTime.fromString(f"{y}-01-01T00:00:00Z", Qt.DateFormat.ISODate) for y in year)
        frame = QgsDateTimeRange(*ends, True, False)
        return next(
            one for one in layers if one.temporalProperties().isVisibleInTemporalRange(frame)
        )

    assert [layer.name() for layer in layers[:2]] == ["Where land changes", "Probability of change"]
    assert "Class frequencies" not in [layer.name() for layer in layers]
    assert [shown_in((y, y + 10)).renderer().band() for y in (2010, 2020, 2030)] == [1, 2, 3]
    project.clear()


def test_several_realisations_give_frequencies_unasked(run, outlook):
    assert "FREQUENCY" not in run("simulatechange", **outlook, OUTPUT="TEMPORARY_OUTPUT")
    shares = read_raster(run("simulatechange", **outlook, REALISATIONS=2)["FREQUENCY"])
    assert set(np.unique(shares)) == {0, 0.5, 1}
