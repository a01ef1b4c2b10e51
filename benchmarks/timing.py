"""Timing that other work on the machine disturbs as little as possible."""

import time
from collections.abc import Callable


def cpu_seconds(call: Callable[[], object], repeats: int) -> list[float]:
    """The CPU time of each repeat, after one call that compiles and warms the caches."""
    call()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return times
