"""Properties of the readers of model files and tables: they read right, or refuse clearly."""

import csv
import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from landlore.core.errors import InputError
from landlore.core.io import tables
from landlore.core.io.modelfile import load_model, save_model
from landlore.core.io.tables import Table, as_text, parse_numbers, read_table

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


words = st.text('abcXYZ019éñ土 ,;."%=-', min_size=1, max_size=8).map(str.strip).filter(bool)
HEADER = ["from_class", "to_class", "name"]


@thorough
@given(
    st.lists(st.lists(words, min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], [["A title"], []]]),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, rows, mark, encoding, end, title):
    text = io.StringIO()
    written = [[as_text(cell) for cell in row] for row in rows]
    csv.writer(text, delimiter=mark, lineterminator=end).writerows([*title, HEADER, *written])
    (tmp_path / "table.csv").write_bytes(text.getvalue().encode(encoding))
    columns = read_table(tmp_path / "table.csv").columns(*HEADER)
    assert columns == dict(zip(HEADER, map(list, zip(*rows))))


@thorough
@given(st.binary(max_size=200) | st.text('ab1,;\t"\n\r\0', max_size=60).map(str.encode))
def test_any_bytes_give_a_rectangle_or_a_refusal(tmp_path, data):
    (tmp_path / "table.csv").write_bytes(data)
    with suppress(InputError):
        assert len({len(row) for row in read_table(tmp_path / "table.csv").rows}) <= 1


@thorough
@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\u00a0"]),
)
def test_numbers_read_the_same_however_they_were_typed(cents, marks):
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [f"{cent / 100:,.2f}".translate(spelling) for cent in cents]
    assert parse_numbers(cells, "Price").tolist() == [cent / 100 for cent in cents]


@thorough
@given(st.lists(st.text("0123456789.,%e+- '", max_size=8), max_size=4))
def test_any_text_gives_numbers_or_a_refusal_by_name(cells):
    try:
        assert not np.isinf(parse_numbers(cells, "Price")).any()
    except InputError as error:
        assert str(error).startswith("Price holds")


@given(words)
def test_a_name_guarded_against_spreadsheets_comes_back(name):
    assert not as_text(name).startswith("=")
    assert Table.of("table", [[as_text(name)]]).rows == [[name]]


def test_a_huge_table_is_refused_unread(tmp_path):
    with open(tmp_path / "table.csv", "wb") as file:
        file.truncate(tables.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="table.csv is larger than the 64 MiB"):
        read_table(tmp_path / "table.csv")
