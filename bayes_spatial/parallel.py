"""Independent solves on several cores. The solvers release the GIL, so threads are enough."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

import joblib

from bayes_spatial.progress import Progress

SECONDS_A_WAIT = 0.2

_this_thread = threading.local()


def available_cores() -> int:
    """`BAYES_SPATIAL_CORES` if set, otherwise the cores that affinity and a container allow."""
    chosen = os.environ.get("BAYES_SPATIAL_CORES", "")
    if chosen.isdigit() and int(chosen) > 0:
        return int(chosen)
    return int(joblib.cpu_count())


def map_in_order[T, R](
    function: Callable[[T], R],
    items: Sequence[T],
    progress: Progress | None = None,
    threads: int | None = None,
) -> list[R]:
    """`function` of each item. The results do not depend on the number of threads."""
    threads = threads or available_cores()

    def report(done: int) -> None:
        if progress:
            progress.update(f"{done:,} of {len(items):,}")

    if threads == 1 or hasattr(_this_thread, "abandoned"):  # a worker has its core already
        results = []
        for item in items:
            stop_if_abandoned()
            results.append(function(item))
            report(len(results))
        return results

    def work(item: T) -> R:
        with as_worker(abandoned):
            return function(item)

    pool, abandoned = ThreadPoolExecutor(threads), threading.Event()
    try:
        futures = [pool.submit(work, item) for item in items]
        for done, future in enumerate(_as_completed(futures), 1):
            future.result()  # the first error ends the rest
            report(done)
        return [future.result() for future in futures]
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _as_completed[R](futures: Sequence[Future[R]]) -> Iterator[Future[R]]:
    """In short waits. Ctrl-C cannot end a long one on Windows, or once polars is imported."""
    finished, left = SimpleQueue[Future[R]](), len(futures)
    for future in futures:
        future.add_done_callback(finished.put)
    while left:
        with suppress(Empty):
            future, left = finished.get(timeout=SECONDS_A_WAIT), left - 1
            yield future


@contextmanager
def as_worker(abandoned: threading.Event | None = None) -> Iterator[None]:
    """Mark this thread as one of many, which starts no threads of its own."""
    _this_thread.abandoned = abandoned or threading.Event()
    try:
        yield
    finally:
        del _this_thread.abandoned


def stop_if_abandoned() -> None:
    """Long work calls this now and then, since Ctrl-C reaches only the main thread."""
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError
