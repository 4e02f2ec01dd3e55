"""All outputs arrive, or nothing changes. These need no GDAL, so they also run under Wine."""

import contextlib
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.errors import InputError
from landlore.core.jobs import databases
from landlore.core.jobs import staging as staging_module
from landlore.core.jobs.places import Place, place_of, places_behind
from landlore.core.jobs.staging import Staging, check_replaceable

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows locks an open file")
not_as_root = pytest.mark.skipif(getattr(os, "geteuid", lambda: 1)() == 0, reason="root may write")

NAMES = ["a.tif", "a.tif.aux.xml", "b.shp", "b.dbf", "new/deep/c.html", "é 地图.csv"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(staging_module, "_PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(databases, "_WAIT_SECONDS", 0.1)


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def sql(path, *statements):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return [connection.execute(statement).fetchall() for statement in statements][-1]


def add_table(name):
    return lambda path: sql(path, f"CREATE TABLE {name} AS SELECT 7 AS value")


def state(folder):
    """Return the text of each file and the tables of each database, but for kept results."""
    found = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if re.search(r"landlore-\w+-results", name):
            continue
        if path.suffix == ".db":
            found[name] = sorted(row[0] for row in sql(path, "SELECT name FROM sqlite_master"))
        else:
            found[name] = path.read_text() if path.is_file() else None
    return found


def kept(folder):
    return {path.name: path for path in folder.glob("landlore-*-results/**/*") if path.is_file()}


class Fault:
    """Fails the step of a given number, and counts them."""

    def __init__(self, number, error):
        self.number, self.error, self.steps = number, error, 0

    def step(self):
        self.steps += 1
        if self.steps == self.number:
            raise self.error

    def before(self, function):
        def failing(*arguments, **keywords):
            self.step()
            return function(*arguments, **keywords)

        return failing


def deliver(folder, written, stale, stores, fault):
    with pytest.MonkeyPatch.context() as patch, Staging() as staging:
        for owner, name in (os, "replace"), (Path, "mkdir"), (databases, "_back_up"):
            patch.setattr(owner, name, fault.before(getattr(owner, name)))
        for name in written:
            target = folder / name
            fault.before(Path.write_text)(staging.folder(target.parent) / target.name, "new")
        for name in stores:
            staging.change(folder / name, fault.before(add_table("added")))
        staging.remove(folder / name for name in stale)
        staging.commit()


@given(
    earlier=st.sets(st.sampled_from([*NAMES, "one.db", "two.db"])),
    written=st.lists(st.sampled_from(NAMES), unique=True, max_size=3),
    stale=st.sets(st.sampled_from(NAMES), max_size=2),
    stores=st.lists(st.sampled_from(["one.db", "two.db"]), unique=True),
    error=st.sampled_from([OSError(28, "No space left on device"), KeyboardInterrupt()]),
)
def test_a_failure_at_any_step_leaves_every_earlier_file(earlier, written, stale, stores, error):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in earlier:
            add_table("old")(folder / file) if file.endswith(".db") else put(
                folder / file, f"old {file}"
            )
        before = state(folder)
        for number in range(1, 100):
            fault = Fault(number, error)
            with contextlib.suppress(OSError, InputError, KeyboardInterrupt):
                deliver(folder, written, stale, stores, fault)
                break
            assert state(folder) == before, number
        assert fault.steps < number, "the last run met no failure"

        files = {name: text for name, text in before.items() if text and name not in stale}
        files |= dict.fromkeys(written, "new")
        files |= {name: ["added", *before.get(name, [])] for name in stores}
        assert {name: text for name, text in state(folder).items() if text} == files


def replace_two(folder, meanwhile=contextlib.nullcontext()):  # noqa: B008
    with Staging() as staging:
        staged = staging.folder(folder)
        for name in "ab":
            put(staged / name, "new")
        staging.commit(meanwhile)


def test_results_that_cannot_be_put_in_place_are_kept(tmp_path):
    put(tmp_path / "a", "old")
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="b is a folder") as caught:
        replace_two(tmp_path)
    assert state(tmp_path) == {"a": "old", "b": None}
    assert [path.read_text() for path in kept(tmp_path).values()] == ["new", "new"]
    assert f"The new results are in {kept(tmp_path)['a'].parent}." in str(caught.value)


def test_an_earlier_file_that_cannot_be_put_back_is_kept(tmp_path, monkeypatch):
    def one_way(path, target, move=os.replace):
        if target.parent == tmp_path and path != target:
            raise OSError("the share has gone")
        move(path, target)

    put(tmp_path / "a", "old")
    monkeypatch.setattr(os, "replace", one_way)
    with pytest.raises(InputError, match="The earlier file is") as caught:
        replace_two(tmp_path)
    (earlier,) = tmp_path.glob("landlore-*-earlier/a")
    assert earlier.read_text() == "old" and str(earlier) in str(caught.value)


@contextlib.contextmanager
def held_by_another_program(path):
    code = "import sys; file = open(sys.argv[1]); print('open', flush=True); sys.stdin.read()"
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code, str(path)], **pipes) as program:
        assert program.stdout.readline().strip() == b"open"
        yield


@on_windows
@pytest.mark.parametrize("hold", [open, held_by_another_program])
def test_an_open_file_is_found_beforehand_and_mixes_nothing_later(hold, tmp_path):
    for name in "ab":
        put(tmp_path / name, "old")
    with hold(tmp_path / "b"):
        (tmp_path / "b").open("a").close()  # This does not reveal it.
        with pytest.raises(InputError, match="b is open in a program"):
            check_replaceable([tmp_path / "a", tmp_path / "b"])
        with pytest.raises(InputError, match="b is open in a program.*new results are in"):
            replace_two(tmp_path)
    assert state(tmp_path) == {"a": "old", "b": "old"}
    assert sorted(kept(tmp_path)) == ["a", "b"]
    replace_two(tmp_path)
    assert state(tmp_path) == {"a": "new", "b": "new"}


@on_windows
def test_a_file_that_is_opened_after_the_last_check_mixes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(staging_module, "check_replaceable", lambda paths: None)
    for name in "ab":
        put(tmp_path / name, "old")
    with (tmp_path / "b").open(), pytest.raises(InputError, match="nothing was changed"):
        replace_two(tmp_path)
    assert state(tmp_path) == {"a": "old", "b": "old"}
    assert sorted(kept(tmp_path)) == ["a", "b"]


@pytest.fixture
def unwritable(tmp_path):
    """Windows ignores the read-only mark on a folder, so there one must be named."""
    if name := os.environ.get("LANDLORE_UNWRITABLE"):
        return Path(name)
    if os.name == "nt":
        pytest.skip("no folder is named in LANDLORE_UNWRITABLE")
    if os.geteuid() == 0:
        return Path("/proc")
    tmp_path.chmod(0o555)
    return tmp_path


@pytest.mark.parametrize("below", ["", "not/yet"])
def test_an_unwritable_folder_is_refused_at_once(unwritable, below):
    with Staging() as staging, pytest.raises(InputError, match="Nothing can be written in"):
        staging.folder(unwritable / below)


@not_as_root
def test_a_read_only_file_is_refused(tmp_path):
    put(tmp_path / "a", "old")
    (tmp_path / "a").chmod(0o444)
    with pytest.raises(InputError, match="a is read-only"):
        check_replaceable([tmp_path / "a"])


def test_files_are_made_with_the_usual_rights_of_their_folder(tmp_path):
    """On Windows, a file takes its rights from the folder in which it was first written."""
    (tmp_path / "usual").mkdir()
    with Staging() as staging:
        staged = staging.folder(tmp_path)
        assert staged.parents[1] == tmp_path
        for folder in staged, staged.parent:
            assert folder.stat().st_mode == (tmp_path / "usual").stat().st_mode


def change(database, step):
    with Staging() as staging:
        staging.change(database, step)
        staging.commit()


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_database_that_is_open_elsewhere_shows_both_sides_work(journal, tmp_path):
    path = tmp_path / "study.db"
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute(f"PRAGMA journal_mode={journal}")
        other.execute("CREATE TABLE survey AS SELECT 1 AS value")
        change(path, add_table("result"))
        other.execute("INSERT INTO survey VALUES (2)")
        assert other.execute("SELECT * FROM result").fetchall() == [(7,)]
    assert sql(path, "SELECT * FROM survey") == [(1,), (2,)]
    assert sql(path, "PRAGMA integrity_check") == [("ok",)]
    assert list(state(tmp_path)) == ["study.db"]


def test_a_database_in_which_another_is_writing_is_refused(tmp_path):
    add_table("survey")(path := tmp_path / "study.db")
    with contextlib.closing(sqlite3.connect(path)) as other:
        other.execute("INSERT INTO survey VALUES (8)")
        for attempt in databases.check_writable, lambda path: change(path, add_table("result")):
            with pytest.raises(InputError, match="being edited"):
                attempt(path)
        other.commit()
    assert state(tmp_path) == {"study.db": ["survey"]}
    assert sql(path, "SELECT * FROM survey") == [(7,), (8,)]


def test_what_another_writes_meanwhile_is_not_lost(tmp_path):
    add_table("survey")(path := tmp_path / "study.db")
    with pytest.raises(InputError, match="changed by another program"):
        change(path, lambda copy: add_table("theirs")(path))
    assert state(tmp_path) == {"study.db": ["survey", "theirs"]}


@pytest.mark.parametrize(
    ("form", "layer"),
    [
        ("{}", ""),
        ("{}|layername=my survey|subset=x > 1", "my survey"),
        ("{}|option:A=B", ""),
        ('NETCDF:"{}":rain', ""),
        ("NETCDF:{}:rain", ""),
        ('HDF5:"{}"://group/rain', ""),
        ("GTIFF_DIR:2:{}", ""),
        ("GPKG:{}:dem", "dem"),
        ("/vsizip/{}/inner/map.tif", ""),
        ("/vsizip/{{{}}}/map.tif", ""),
        ("/vsigzip/{}", ""),
        ("vrt://{}?bands=1", ""),
        ("dbname='{}' table=\"survey\" (geom)", "survey"),
        ("{uri}?type=csv&xField=x", ""),
    ],
)
def test_the_file_behind_a_source_is_found(form, layer, tmp_path):
    put(file := tmp_path / "a b (1)" / "é.dat", "")
    assert place_of(form.format(file.as_posix(), uri=file.as_uri())) == Place(file, layer)


@pytest.mark.parametrize("source", ["", "zinc", "a > 1 / b", "Point?crs=EPSG:4326", "x" * 5000])
def test_other_text_names_no_file(source):
    assert place_of(source) is None


def test_vrts_are_followed_to_any_depth_and_round_a_loop(tmp_path):
    source = '<SourceFilename relativeToVRT="1">{}</SourceFilename>'.format
    put(tmp_path / "top.vrt", source("in/next.vrt"))
    put(tmp_path / "in/next.vrt", source("../top.vrt") + source('NETCDF:"a&amp;b.nc":rain'))
    put(tmp_path / "in/a&b.nc", "")
    found = {place.file.name for place in places_behind(str(tmp_path / "top.vrt"))}
    assert found == {"top.vrt", "next.vrt", "a&b.nc"}


KILLED = """
import sys
from pathlib import Path
from landlore.core.jobs.staging import Staging
staging = Staging()
(staging.folder(Path(sys.argv[1])) / "half.tif").write_text("half")
print(flush=True)
input()
"""


def hidden_after_a_run(folder):
    with Staging() as staging:
        staging.scratch(folder)
    return list(folder.glob(".landlore-*"))


def test_the_folder_of_a_run_is_removed_only_once_that_is_dead(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", KILLED, tmp_path], **pipes) as other:
        other.stdout.readline()
        assert len(hidden_after_a_run(tmp_path)) == 1
        other.kill()
    assert hidden_after_a_run(tmp_path) == []


def test_a_run_in_the_same_program_keeps_its_folder(tmp_path):
    with Staging() as running:
        staged = running.folder(tmp_path)
        assert hidden_after_a_run(tmp_path) == [staged.parent]


@pytest.mark.parametrize("name", [".landlore-0123abcd", ".landlore-0123abcd-00000000"])
def test_a_folder_of_another_release_or_computer_goes_after_a_week(tmp_path, name):
    put(tmp_path / name / "0" / "half.tif", "half")
    put(tmp_path / ".landlore-notes" / "mine.txt", "mine")
    assert len(hidden_after_a_run(tmp_path)) == 2
    for path in tmp_path.rglob("*"):
        os.utime(path, (1e9, 1e9))
    assert hidden_after_a_run(tmp_path) == [tmp_path / ".landlore-notes"]
