"""An executor on a Dask cluster. Nothing else in the package opens a connection."""

import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from bayes_spatial import __version__
from bayes_spatial.errors import InputError
from bayes_spatial.parallel import as_worker, stop_if_abandoned
from bayes_spatial.progress import say
from bayes_spatial.runner.executor import Executor

SECONDS_TO_CONNECT = 15
FEWEST_LANES = 64  # so that workers still waiting in a queue find work when they start
FUNCTIONS_KEPT = 3  # compiled, on each worker


@contextmanager
def executor_for(client: Any) -> Iterator[Executor]:
    """`client` is None for this machine, a scheduler's address, or a `distributed.Client`."""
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
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"{client!r} is neither a Dask Client nor a scheduler's address.")
    try:
        connected = Client(client, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at '{client}'. Give the address that `dask scheduler` "
            "printed, such as tcp://HOST:8786."
        ) from None
    with connected:
        yield Cluster(connected)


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


_building = threading.RLock()
_functions: dict[str, Callable[[Any], Any]] = {}


def _on_worker(payload: bytes, parcel: bytes) -> Any:
    key, version, exclusive, item = pickle.loads(parcel)
    if version != __version__:
        raise InputError(
            f"A worker has bayes-spatial {__version__}, and this machine has {version}. Install "
            "the same on both."
        )
    with as_worker():
        function = _functions.get(key) or _load(key, payload)
        with _building if exclusive else nullcontext():
            return function(pickle.loads(item))


def _load(key: str, payload: bytes) -> Callable[[Any], Any]:
    """Unpickling is what compiles a function, so each worker does it once."""
    with _building:
        if key not in _functions:
            _functions[key] = pickle.loads(payload)
            threadpool_limits(1, user_api="blas")  # as here, so that sums run in the same order
            for oldest in list(_functions)[:-FUNCTIONS_KEPT]:
                del _functions[oldest]
        return _functions[key]
