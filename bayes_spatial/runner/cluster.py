"""An executor on a Dask cluster. Nothing else in the package opens a connection."""

import gc
import json
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from bayes_spatial import __version__
from bayes_spatial.errors import InputError
from bayes_spatial.files import user_path
from bayes_spatial.ops.isolation import isolated
from bayes_spatial.parallel import as_worker, stop_if_abandoned
from bayes_spatial.progress import say
from bayes_spatial.runner.executor import Executor

SECONDS_TO_CONNECT = 15
SECONDS_TO_START = 60
FEWEST_LANES = 64  # so that workers still waiting in a queue find work when they start
FUNCTIONS_KEPT = 3  # compiled, on each worker


@contextmanager
def executor_for(client: Any) -> Iterator[Executor]:
    """`client` is None for this machine, a scheduler's address or file, or a Dask `Client`."""
    if client is None:
        yield Executor()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask. Install bayes-spatial[dask].") from None
    if isinstance(client, Client):
        yield Cluster(client)
        return
    if isinstance(client, PathLike) or (isinstance(client, str) and client.endswith(".json")):
        client = _address_in(user_path(client))
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"{client!r} is neither a Dask Client nor a scheduler's address.")
    gc.collect()  # Dask deadlocks if an earlier Client is collected while the next one starts
    try:
        connected = Client(client, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at '{client}'. Give the address that `dask scheduler` "
            "printed, or its --scheduler-file. For tls://, set the keys as docs/long-runs.md does."
        ) from None
    with connected:
        yield Cluster(connected)


def _address_in(file: Path) -> str:
    """A scheduler writes its file once it has started, which it may not have yet."""
    deadline = time.monotonic() + SECONDS_TO_START
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(file.read_text("utf-8"))["address"])
        time.sleep(0.1)
    raise InputError(
        f"No Dask scheduler wrote {file} in {SECONDS_TO_START} seconds. Give the path that "
        "`dask scheduler` has as its --scheduler-file."
    )


class Cluster(Executor):
    batch = 10

    def __init__(self, client: Any) -> None:
        self.client = client
        threads = client.nthreads()
        self._lanes = max(FEWEST_LANES, 2 * sum(threads.values()))
        if not threads:
            say("The cluster has no worker yet. Work will start when one joins.")

    def lanes(self, exclusive: bool = False) -> int:
        return self._lanes

    def place[T, R](self, function: Callable[[T], R], exclusive: bool = False) -> Callable[[T], R]:
        key = f"bayes-spatial-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            # Scattered data, which Dask recommends here, would die with the worker that held it.
            warnings.filterwarnings("ignore", "Sending large graph")
            payload = self._submit(bytes, cloudpickle.dumps(function), key=key)

        def call(item: T) -> R:
            # In a tuple, Dask would search the item for its own keys and tasks.
            parcel = (key, __version__, exclusive, cloudpickle.dumps(item))
            result: R = _wait_for(self._submit(_on_worker, payload, pickle.dumps(parcel)))
            return result

        return call

    def _submit(self, *task: Any, **keys: Any) -> Any:
        if self.client.status != "running":
            raise _lost("the scheduler is gone")
        return self.client.submit(*task, pure=False, **keys)


def _wait_for(future: Any) -> Any:
    from distributed import KilledWorker

    done = threading.Event()
    future.add_done_callback(lambda _: done.set())
    try:
        while not done.wait(0.5) and not future.done():
            stop_if_abandoned()
        return future.result()
    except KilledWorker:
        raise _lost("one task killed several workers, perhaps for want of memory") from None
    except CancelledError:
        raise _lost("the scheduler is gone") from None
    finally:
        future.release()


def _lost(cause: str) -> ConnectionError:
    return ConnectionError(f"The cluster could not finish the work: {cause}.")


_building, _counting = threading.RLock(), threading.Lock()
_limits: list[Any] = []  # one entry a running task
_functions: dict[str, Callable[[Any], Any]] = {}


def _on_worker(payload: bytes, parcel: bytes) -> Any:
    key, version, exclusive, item = pickle.loads(parcel)
    if version != __version__:
        raise InputError(
            f"A worker has bayes-spatial {__version__}, and this machine has {version}. Install "
            "the same on both."
        )
    with as_worker(), _one_blas_thread():
        function = _functions.get(key) or _load(key, payload)
        with _building_alone() if exclusive else nullcontext():
            return function(pickle.loads(item))


@contextmanager
def _building_alone() -> Iterator[None]:
    with _building, isolated():
        yield


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """As on the client, so that sums run in the same order. The last task to end lifts it."""
    with _counting:
        _limits.append(_limits[0] if _limits else threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _counting:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


def _load(key: str, payload: bytes) -> Callable[[Any], Any]:
    """Unpickling is what compiles a function, so each worker does it once."""
    with _building_alone():
        if key not in _functions:
            _functions[key] = pickle.loads(payload)
            for oldest in list(_functions)[:-FUNCTIONS_KEPT]:
                del _functions[oldest]
        return _functions[key]
