"""Ctrl-C while compiled code runs on the main thread, as it does on one core."""

import signal

import numpy as np
import pytensor.tensor as pt
import pytest

from bayes_spatial.ops.graphs import compile_graph
from bayes_spatial.ops.solver import run_kernel
from bayes_spatial.solvers.base import kernel


@kernel
def waves(x):
    return np.sin(x), np.cos(x)


def by_graph():
    x = pt.dvector()
    return compile_graph([x], [pt.sin(x), pt.cos(x)])


@pytest.mark.parametrize("make", [by_graph, lambda: lambda x: run_kernel(waves, x)])
def test_an_interrupt_in_compiled_code_is_still_an_interrupt(make):
    function, x = make(), np.arange(1e6)
    function(x)

    def keep_busy():
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        for _ in range(1000):
            function(x)

    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                keep_busy()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
