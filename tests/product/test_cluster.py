import gc
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import venv
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

from landlore import installer
from landlore.core.errors import Cancelled, InputError
from landlore.core.progress import Listener, Progress
from landlore.core.runtime import cluster as cluster_module
from landlore.core.runtime.cluster import use_cluster
from landlore.core.runtime.parallel import parallel_map, thread_count
from product.outside import call
from product.uses import assert_same, inputs, outputs
from support import ROOT


@pytest.fixture(scope="module")
def cluster(start_cluster):
    return start_cluster()


def portable(function, items, **options):
    return list(parallel_map(function, items, portable=True, **options))


@contextmanager
def no_loop_left():
    """Dask's threads must end within the block, without help from the garbage collector."""

    def loops():
        return {thread for thread in threading.enumerate() if thread.name == "IO loop"}

    before = loops()
    gc.disable()
    try:
        yield
        assert not loops() - before
    finally:
        gc.enable()


def slow_square():
    # Functions made in a function travel by value, so the workers need not import this file.
    def square(number):
        time.sleep(0.1)
        return number**2, os.getpid()

    return square


def test_both_workers_share_the_work_and_results_keep_their_order(cluster):
    with use_cluster(cluster.address) as threads:
        squares, processes = zip(*portable(slow_square(), range(20)))
    assert threads == 2
    assert list(squares) == [number**2 for number in range(20)]
    assert sorted(set(processes)) == cluster.worker_ids()


def test_as_few_chains_as_workers_still_run_side_by_side(cluster):
    with use_cluster(cluster.address):
        processes = portable(lambda _: time.sleep(2) or os.getpid(), range(2))
    assert sorted(processes) == cluster.worker_ids()


def test_work_that_is_not_portable_stays_here(cluster):
    with use_cluster(cluster.address):
        assert set(parallel_map(lambda _: os.getpid(), range(4))) == {os.getpid()}


def test_maps_inside_a_task_run_serially(cluster):
    with use_cluster(cluster.address):
        assert portable(lambda _: thread_count(), range(2)) == [1, 1]


def test_items_are_not_mistaken_for_a_task_graph(cluster):
    items = [(len, "abc"), ["a", ("b", 1)], {"key": slice(1, 2)}]
    with use_cluster(cluster.address):
        assert portable(lambda item: item, items) == items


def test_bound_state_is_sent_once_whatever_the_number_of_items(cluster):
    sent = []

    class State:
        def __reduce__(self):
            sent.append(1)
            return int, (7,)

    def times_sent(count):
        sent.clear()
        assert portable(partial(max, State()), range(count))[0] == 7
        return len(sent)

    with use_cluster(cluster.address):
        assert times_sent(30) == times_sent(1)


def test_state_changed_between_two_maps_is_sent_again(cluster):
    state = np.zeros(1)
    add = partial(np.add, state)
    with use_cluster(cluster.address):
        before = portable(add, [1.0])
        state += 10
        assert (before, portable(add, [1.0])) == ([1.0], [11.0])


def test_a_large_model_raises_no_warning(cluster, recwarn):
    with use_cluster(cluster.address):
        assert portable(partial(np.take, np.arange(3_000_000)), [5, 6]) == [5, 6]
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


def test_bad_input_found_on_a_worker_arrives_as_such(cluster):
    def refuse(_):
        raise InputError("Too few points.")

    with pytest.raises(InputError, match="Too few points"), use_cluster(cluster.address):
        portable(refuse, range(3))


def test_cancel_leaves_the_cluster_usable(cluster):
    class Impatient(Listener):
        def cancelled(self):
            return True

    with pytest.raises(Cancelled), use_cluster(cluster.address):
        portable(slow_square(), range(1000), progress=Progress(Impatient()))
    with use_cluster(cluster.address):
        assert portable(abs, [-1]) == [1]


def test_another_version_on_the_cluster_is_refused(cluster, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(
        cluster_module, "landlore_version", lambda: "2.0" if os.getpid() == here else "1.0"
    )
    refusal = pytest.raises(InputError, match=r"has Landlore 1\.0\. Install Landlore 2\.0")
    with refusal, use_cluster(cluster.address):
        pass


def test_a_cluster_that_cannot_import_landlore_is_refused(cluster, monkeypatch):
    class Absent:
        def __call__(self):
            return "1.0"

        def __reduce__(self):
            return __import__, ("landlore_is_absent",)

    monkeypatch.setattr(cluster_module, "landlore_version", Absent())
    with pytest.raises(InputError, match="lacks Landlore"), use_cluster(cluster.address):
        pass


def test_a_scheduler_without_workers_is_refused_and_losing_it_is_explained(start_cluster):
    cluster = start_cluster(workers=0)
    with pytest.raises(InputError, match="has no workers"), use_cluster(cluster.address):
        pass
    cluster.add_worker()
    cluster.client.wait_for_workers(1, timeout=120)
    with no_loop_left(), pytest.raises(InputError, match="was lost"), use_cluster(cluster.address):
        for _ in parallel_map(slow_square(), range(100), portable=True):
            cluster.scheduler.kill()


def test_an_unreachable_scheduler_is_named(dead_address):
    refusal = pytest.raises(InputError, match=f"No Dask scheduler answers at {dead_address}")
    with no_loop_left(), refusal, use_cluster(dead_address):
        pass


def test_a_port_that_stays_silent_is_given_up(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with no_loop_left(), pytest.raises(InputError, match="dashboard"), use_cluster(address):
            pass


def test_tls_without_its_settings_is_refused(dead_address):
    address = dead_address.replace("tcp:", "tls:")
    with no_loop_left(), pytest.raises(InputError, match="TLS settings"), use_cluster(address):
        pass


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "nonsense://127.0.0.1"])
def test_a_malformed_address_is_refused(address):
    refusal = pytest.raises(InputError, match="has the form tcp://")
    with no_loop_left(), refusal, use_cluster(address):
        pass


def test_the_right_address_works_after_a_wrong_one(cluster, monkeypatch):
    """The worst moment to collect the first client is as the second one's thread starts."""
    run = threading.Thread.run

    def collect_and_run(thread):
        if thread.name == "IO loop":
            collected.append(gc.collect())
        run(thread)

    collected = []
    with no_loop_left():
        with pytest.raises(InputError), use_cluster("nonsense://127.0.0.1"):
            pass
        monkeypatch.setattr(threading.Thread, "run", collect_and_run)
        with use_cluster(cluster.address):
            assert portable(abs, [-1]) == [1]
    assert collected


def test_without_dask_the_cure_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="To install Dask: .*distributed"), use_cluster("unused"):
        pass


def test_a_worker_stopped_midway_changes_nothing(start_cluster):
    cluster = start_cluster()
    squares = []
    with use_cluster(cluster.address):
        for square, _ in parallel_map(slow_square(), range(20), portable=True):
            squares.append(square)
            if len(squares) == 5:
                cluster.kill_worker()
    assert squares == [number**2 for number in range(20)]
    assert len(cluster.worker_ids()) == 1


def test_the_manuals_commands_give_a_working_cluster(run, small, usual, settings, tmp_path):
    """They are run as written, in an environment that has nothing else."""
    page = (ROOT / "help" / "cluster.md").read_text(encoding="utf-8")
    commands = re.findall(r"^dask .*", page.replace("SCHEDULER", "127.0.0.1"), re.MULTILINE)
    advice = " ".join(run("checksetup").notes)
    _, *install = shlex.split(re.search(r"python3\S* -m pip install.*distributed==\S+", advice)[0])
    clone = tmp_path / "clone"
    for path in [*installer.shipped_files(), Path("pyproject.toml")]:
        (clone / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / path, clone / path)
    install = [word.replace("/path/to/the/clone", str(clone)) for word in install]
    venv.create(tmp_path / "env", symlinks=True, with_pip=True)
    programs = tmp_path / "env" / "bin"
    call(programs / "python", *install, "--quiet", "--no-compile")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = str(unused.getsockname()[1])
    lines = [[programs / "dask", *line.replace("8786", port).split()[1:]] for line in commands]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [subprocess.Popen(line, start_new_session=True, **quiet) for line in lines]
    try:
        with Client(f"tcp://127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            settings(LANDLORE_SCHEDULER=client.scheduler.address)
            assert not [text for text in run("checksetup").warnings if "Dask" in text]
            found = run("krige", **inputs("krige", small), **outputs("krige", tmp_path / "out"))
            assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    settings(LANDLORE_SCHEDULER="")
    assert_same("krige", found, usual("krige"))


@pytest.mark.parametrize("library", ["numpy", "scipy", "dask", "distributed"])
def test_a_cluster_with_other_libraries_is_refused_with_the_cure(cluster, monkeypatch, library):
    theirs = import_module(library).__version__.partition("+")[0]  # Debian adds +dfsg.
    monkeypatch.setattr(import_module(library), "__version__", "9999.1.2+ds.1")
    cause = rf"has {library} {theirs}, but this computer has 9999.1.2\. .* {library}==9999.1.2"
    with pytest.raises(InputError, match=cause), use_cluster(cluster.address):
        pytest.fail("the work began")


def test_a_refusal_keeps_its_words_without_dasks_newer_errors(cluster, monkeypatch):
    monkeypatch.delattr("distributed.client.ClosedClientError", raising=False)
    with pytest.raises(InputError, match="^Too few points.$"), use_cluster(cluster.address):
        raise InputError("Too few points.")
