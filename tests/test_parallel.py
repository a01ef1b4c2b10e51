import subprocess
import sys

import pytest

from bayes_spatial import parallel

# Each thread works until it is told to stop, as a long chain does.
INTERRUPTED = """
import os, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
{restart_waits}
from bayes_spatial.parallel import map_in_order, stop_if_abandoned

def work(item):
    if item == 0:
        time.sleep(0.5)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    while True:
        stop_if_abandoned()
        time.sleep(0.01)

try:
    map_in_order(work, range(4), threads=2)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize("how", ["import polars", "signal.siginterrupt(signal.SIGINT, False)"])
def test_ctrl_c_stops_the_threads_even_if_it_does_not_interrupt_a_wait(how):
    command = [sys.executable, "-c", INTERRUPTED.format(restart_waits=how)]
    assert subprocess.run(command, capture_output=True, timeout=120).stdout == b"stopped\n"


def test_a_container_s_limit_on_cores_holds_unless_the_user_chooses(monkeypatch):
    monkeypatch.delenv("BAYES_SPATIAL_CORES", raising=False)
    monkeypatch.setattr("joblib.externals.loky.backend.context._cpu_count_cgroup", lambda _: 1)
    assert parallel.available_cores() == 1
    monkeypatch.setenv("BAYES_SPATIAL_CORES", "3")
    assert parallel.available_cores() == 3
