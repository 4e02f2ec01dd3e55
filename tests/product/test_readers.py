"""Model files and tables in the tools: they are read right, or refused clearly."""

import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from landlore.core.errors import InputError
from landlore.core.geo.crs import reference
from landlore.core.io.modelfile import load_model, save_model
from landlore.core.io.points import read_point_rows
from landlore.core.io.pointtable import open_points
from landlore.core.progress import QUIET
from product.uses import USES, assert_same, definition, inputs, outputs, takes

thorough = settings(max_examples=150)

keys = st.text().filter(lambda key: key != "$array")
leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(),
    arrays.arrays(
        st.sampled_from(["?", "u1", "<i4", ">i8", "<f4", "<f8"]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=3),
    ),
)
contents = st.dictionaries(
    keys,
    st.recursive(leaves, lambda part: st.lists(part) | st.dictionaries(keys, part), max_leaves=6),
    max_size=3,
)
CONTENT = {"name": "rain", "weights": np.arange(40.0), "parts": [{"count": np.arange(3)}]}


def load(path):
    return load_model(path, "test", lambda content, version: content)


def changed(data, changes):
    data = bytearray(data)
    for place, byte in changes:
        data[place % len(data)] = byte
    return bytes(data)


damage = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=4)


@given(contents)
def test_a_model_comes_back_as_it_was_saved(tmp_path, content):
    save_model(tmp_path / "model", "test", content)
    np.testing.assert_equal(load(tmp_path / "model"), content)


@thorough
@given(damage, st.integers(0, 30))
def test_a_damaged_model_is_refused_and_never_misread(tmp_path, changes, cut):
    path = tmp_path / "model"
    save_model(path, "test", CONTENT)
    data = changed(path.read_bytes(), changes)
    path.write_bytes(data[: len(data) - cut])
    with suppress(InputError):
        np.testing.assert_equal(load(path), CONTENT)


@thorough
@given(st.sampled_from(["model.json", "0.npy"]), damage)
def test_a_sound_zip_of_unsound_members_raises_nothing_but_a_refusal(tmp_path, member, changes):
    save_model(tmp_path / "good", "test", CONTENT)
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        for name in good.namelist():
            data = good.read(name)
            bad.writestr(
                name, changed(data[:128], changes) + data[128:] if name == member else data
            )
    try:
        assert isinstance(load(tmp_path / "bad"), dict)
    except InputError as error:
        assert str(error).startswith("bad ")


@pytest.mark.parametrize("tool", USES)
def test_whatever_reads_tables_or_points_has_the_settings_for_that(qgis, tool):
    kinds = {one.kind.name for one in definition(tool).specification.inputs}
    reads = bool(kinds & {"POINTS", "TABLE"})
    assert [takes(tool, "ENCODING"), takes(tool, "MISSING_VALUES")] == [reads, reads]


def as_german_export(layer, path):
    """With a title, decimal commas, cp1252, and a row that only MISSING_VALUES can leave out."""
    source = open_points(layer)
    names = [field.name for field in source.fields[1:]]
    xy, _, _, columns = read_point_rows(source, names, QUIET)
    rows = [["Rechtswert", "Hochwert", *names], *zip(*xy.T.tolist(), *columns)]
    rows.append(["ungültig"] * len(rows[0]))
    lines = [";".join(str(cell).replace(".", ",") for cell in row) for row in rows]
    path.write_bytes("\r\n".join(["Gelände, 2020", "", *lines]).encode("cp1252"))
    path.with_suffix(".prj").write_text(reference(source.crs).ExportToWkt())
    return path


@pytest.mark.parametrize("tool", [tool for tool, use in USES.items() if "INPUT" in use])
def test_an_untidy_table_gives_the_result_of_the_layer(tool, run, usual, small, tmp_path):
    given = inputs(tool, small) | outputs(tool, tmp_path)
    for name in {"INPUT", "CONTROLS"} & set(given):
        given[name] = as_german_export(given[name], tmp_path / f"{name}.csv")
    assert_same(tool, run(tool, **given, ENCODING="cp1252", MISSING_VALUES="ungültig"), usual(tool))
