"""Real processes to start, watch and kill."""

import resource
import subprocess
import sys
import time
from contextlib import contextmanager

PATIENCE = 900  # seconds; only a hang takes this long


@contextmanager
def running(*arguments, log):
    """`python -m ...`, which is gone when the block ends."""
    with log.open("w") as file:
        command = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=file, stderr=file, cwd=log.parent)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        assert process is None or process.poll() is None, "the process ended first"
        time.sleep(0.01)


@contextmanager
def room_for_files_of(size):
    """The system refuses a longer write, as it does when the disk is full."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    """Every finished file's bytes. A fit and its report hold the time, so they are left out."""
    files = (path for path in folder.rglob("*.csv") if "unfinished" not in path.parts)
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
