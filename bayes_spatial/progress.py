"""Progress on standard error, as plain lines that also read well in a log file.

`logging.getLogger("bayes_spatial").setLevel("WARNING")` silences it.
"""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 5.0


class _ToStandardError(logging.Handler):
    # StreamHandler would hold on to a stream that a notebook or test runner has since replaced.
    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


_logger = logging.getLogger("bayes_spatial")
_logger.addHandler(_ToStandardError())
_logger.propagate = False
if _logger.level == logging.NOTSET:
    _logger.setLevel(logging.INFO)


_hushed = threading.Event()


def say(message: str) -> None:
    if not _hushed.is_set():
        _logger.info(message)


@contextmanager
def quietly() -> Iterator[None]:
    """For one of many like steps, whose own progress would drown that of the whole."""
    _hushed.set()
    try:
        yield
    finally:
        _hushed.clear()


class Progress:
    """One long step. It announces itself, then reports every few seconds."""

    def __init__(self, step: str) -> None:
        self.step = step
        self._started = self._last_line = time.monotonic()
        say(f"{step} ...")

    def update(self, state: str) -> None:
        now = time.monotonic()
        # Lines thin out as a step drags on, so that an overnight log stays short.
        if now - self._last_line >= max(SECONDS_BETWEEN_LINES, (now - self._started) / 20):
            self._last_line = now
            say(f"  {self.step}: {state} ({now - self._started:.0f} s)")
