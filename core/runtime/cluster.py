"""Send the portable work of `parallel_map` to a Dask cluster. Dask is optional."""

from __future__ import annotations

import asyncio
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Callable
from weakref import WeakKeyDictionary

from ..errors import InputError
from ..version import landlore_version
from .advice import mend_command
from .parallel import use_executor, use_threads
from .versions import too_old

CONNECT_SECONDS = 5
WAY_OUT = "To run on this computer, clear the Dask scheduler in Landlore's Processing settings."

# The libraries whose objects travel, and how many parts of their versions must agree.
_SHARED = {"numpy": 2, "scipy": 2, "dask": 3, "distributed": 3}


@contextmanager
def use_cluster(address: str) -> Iterator[int]:
    """Within this block, portable work runs on the workers of the Dask scheduler at `address`.

    Yields the number of tasks that the cluster runs at once. A cluster that cannot be reached or
    used, or that is lost on the way, raises `InputError`.
    """
    address = address.strip()
    distributed = _import_dask()
    with _connect(address) as client:
        threads = _usable_threads(client, address)
        try:
            with use_executor(_ClusterExecutor(client), threads):
                yield threads
        except distributed.KilledWorker as error:
            raise InputError(
                f"Several workers of the Dask cluster at {address} died on the same piece of "
                f"work. They may need more memory. {WAY_OUT}"
            ) from error
        except Exception as error:
            # What a closed client raises differs from one release of Dask to the next.
            if not isinstance(error, CancelledError) and client.status == "running":
                raise
            raise InputError(
                f"The connection to the Dask scheduler at {address} was lost. {WAY_OUT}"
            ) from error


def _connect(address: str) -> Any:
    """Return a client that leaves nothing running, even if it never connects.

    Dask leaves such a client to the garbage collector. Collected while the next one starts, it
    waits for a lock that the next one holds, which then fails.
    """
    from distributed import Client

    class TidyClient(Client):
        def start(self, **options: Any) -> None:
            try:
                # Dask's own timeout misses a port that stays silent, such as the dashboard's.
                super().start(**options, callback_timeout=6 * CONNECT_SECONDS)
            except BaseException:
                self.__exit__()
                raise

        def __exit__(self, *_: object) -> None:
            self.close()
            self._loop_runner.stop()  # `close` skips this once the connection has failed.

    try:
        return TidyClient(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, asyncio.TimeoutError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check that it runs and that the address "
            "has the form tcp://host:8786. Port 8787 is the dashboard's, and tls:// needs Dask's "
            f"TLS settings. {WAY_OUT}"
        ) from error


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            f"A Dask scheduler is set, but Dask cannot be loaded ({error}). {WAY_OUT} "
            f"To install Dask: {mend_command('distributed')}"
        ) from error
    if least := too_old("distributed", distributed.__version__):
        raise InputError(
            f"Landlore needs Dask {least} or later, and this is {distributed.__version__}. "
            f"{WAY_OUT} To install Dask: {mend_command('distributed')}"
        )
    return distributed


def install_command() -> str:
    """Return the command that gives another computer the libraries that this one has."""
    pins = " ".join(f"{name}=={release}" for name, release in _releases().items())
    python = "python{}.{}".format(*sys.version_info)
    return f'{python} -m pip install "/path/to/the/clone[cluster]" {pins}'


def _releases() -> dict[str, str]:
    return {name: _release(import_module(name).__version__) for name in _SHARED}


def _release(version: str) -> str:
    """Return a version without what a distribution has added to it, as in 2022.12.1+ds.1."""
    return version.partition("+")[0]


def _check_libraries(client: Any, address: str) -> None:
    """Refuse a cluster that could not read the work sent to it. Asking this pickles nothing."""
    found = client.get_versions(packages=["scipy"])
    wanted = {"python": "{}.{}".format(*sys.version_info), **_releases()}
    for computer in (found["scheduler"], *found["workers"].values()):
        for name, release in wanted.items():
            theirs = _release(computer["packages"].get(name) or "none")
            parts = _SHARED.get(name, 2)
            if theirs.split(".")[:parts] != release.split(".")[:parts]:
                raise InputError(
                    f"The Dask cluster at {address} has {name} {theirs}, but this computer has "
                    f"{release}. {WAY_OUT} To mend it, run this on the scheduler and on every "
                    f"worker, and start them again: {install_command()}"
                )


def _usable_threads(client: Any, address: str) -> int:
    """Return the workers' threads, once sure that the whole cluster runs this same Landlore."""
    threads = sum(client.nthreads().values())
    if not threads:
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start one with "
            f"`dask worker {address}`. {WAY_OUT}"
        )
    _check_libraries(client, address)
    wanted = landlore_version()
    cure = f"Install Landlore {wanted} on the scheduler and on every worker. {WAY_OUT}"
    try:
        found = {client.run_on_scheduler(landlore_version), *client.run(landlore_version).values()}
    except ImportError as error:
        raise InputError(f"The Dask cluster at {address} lacks Landlore. {cure}") from error
    if found != {wanted}:
        others = " and ".join(sorted(found - {wanted}))
        raise InputError(f"The Dask cluster at {address} has Landlore {others}. {cure}")
    return threads


class _Parcel:
    """Hides its content from Dask, which would read tuples, lists and strings as a task graph."""

    def __init__(self, content: Any) -> None:
        self.content = content


class _ClusterExecutor(Executor):
    """Sends each function, with the model or arrays bound to it, once rather than per item."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._tasks = client.get_executor(pure=False)
        self._sent: WeakKeyDictionary[Callable[..., Any], Any] = WeakKeyDictionary()

    def submit(self, function: Callable[..., Any], /, *items: Any, **_: Any) -> Future[Any]:
        import dask

        # Dask advises scattering large data. But the scheduler can repeat a task when a worker
        # dies, while scattered data is lost with it.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            if function not in self._sent:
                self._sent[function] = self._client.submit(_hold, _Parcel(function), pure=False)
            return self._tasks.submit(_run, self._sent[function], _Parcel(items))


def _hold(function: _Parcel) -> _Parcel:
    return function


def _run(function: _Parcel, items: _Parcel) -> Any:
    with use_threads(1):  # Dask already keeps every core of a worker busy.
        return function.content(*items.content)
