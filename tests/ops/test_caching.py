import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numba.core import caching, codegen
from numba.core.compiler import Compiler

from bayes_spatial.ops import graphs
from bayes_spatial.ops.caching import cached_jit
from bayes_spatial.ops.native import compile_kernel
from bayes_spatial.solvers.compiler import KernelCompiler, or_stock
from tests.ops import test_solver

LAYOUTS = (("float64", 0), ("float64", 1), ("float64", 1))


def calling(number):
    """The same source each time, over a callee that differs."""
    globals()["callee"] = numba.njit(lambda: number)
    return lambda: callee()  # noqa: F821


def test_with_pytensor_s_cache_off_a_changed_callee_is_not_served_stale():
    with pytensor.config.change_flags(numba__cache=False):
        assert [cached_jit(calling(n), f"key_{n}", KernelCompiler)() for n in (1, 2)] == [1, 2]


def test_other_libraries_find_numba_s_cache_as_numba_made_it():
    assert cached_jit(calling(3), "key_3", KernelCompiler)() == 3
    assert caching.IndexDataCacheFile.save.__module__ == "numba.core.caching"


def test_numba_has_every_hook_today():
    assert or_stock(KernelCompiler) is KernelCompiler


def test_without_a_hook_stock_numba_compiles_kernels_and_graphs(monkeypatch):
    monkeypatch.delattr(codegen.CPUCodeLibrary, "serialize_using_bitcode")
    assert or_stock(KernelCompiler) is Compiler
    with pytensor.config.change_flags(numba__cache=False):
        native = compile_kernel.__wrapped__(test_solver.scaled_root, LAYOUTS)
        monkeypatch.setattr("bayes_spatial.ops.solver.compile_kernel", lambda *_: native)
        x = pt.dvector()
        graph, _ = graphs._compile([x], test_solver.ROOT(2.0, x, x)[:1], [])
        assert graph(np.array([4.0, 9.0]))[0] == pytest.approx([16, 54])
    assert type(native.compiled.library) is codegen.JITCodeLibrary
