"""Independent solves on several cores. The solvers release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from bayes_spatial.progress import Progress


def available_cores() -> int:
    """`BAYES_SPATIAL_CORES` if set, otherwise the cores that this process may use."""
    chosen = os.environ.get("BAYES_SPATIAL_CORES", "")
    if chosen.isdigit() and int(chosen) > 0:
        return int(chosen)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def map_in_order[T, R](
    function: Callable[[T], R], items: Sequence[T], progress: Progress | None = None
) -> list[R]:
    """`function` of each item. The results do not depend on the number of cores."""
    results = []
    pool = ThreadPoolExecutor(available_cores())
    try:
        for result in pool.map(function, items):
            results.append(result)
            if progress:
                progress.update(f"{len(results):,} of {len(items):,}")
    finally:
        pool.shutdown(cancel_futures=True)
    return results
