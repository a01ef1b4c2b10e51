"""Numba functions that are kept in PyTensor's cache, under a key that we choose."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import pytensor
from filelock import FileLock
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, NUMBA_CACHE_PATH

from bayes_spatial.solvers.compiler import or_stock


def cached_jit(function: Callable[..., Any], key: str | None, compiler: Any, **options: Any) -> Any:
    """`numba.jit`, cached under `key` or not at all.

    Numba's own cache would keep serving a function after one that it calls had changed.
    """
    options["pipeline_class"] = or_stock(compiler)
    if key and pytensor.config.numba__cache:
        CACHED_SRC_FUNCTIONS[function] = key
        dispatcher = numba.jit(function, cache=True, **options)
        if Path(dispatcher.stats.cache_path) == NUMBA_CACHE_PATH:
            dispatcher.compile = _saving_in_turn()(_without_collection()(dispatcher.compile))
            return dispatcher
    return numba.jit(function, **options)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes millions of small objects, and a tenth of it would go on scanning them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _saving_in_turn() -> Iterator[None]:
    """Two processes that compile at once, as workers with one home folder do, can pick the same
    file for different signatures. The cache would then serve the wrong machine code ever after.

    Numba's lock keeps every other library's compilation out until the method is put back.
    """

    def save(cache_file: Any, *contents: Any) -> None:
        with FileLock(NUMBA_CACHE_PATH / "saving.lock", is_singleton=True):
            usual(cache_file, *contents)

    with global_compiler_lock:
        usual, caching.IndexDataCacheFile.save = caching.IndexDataCacheFile.save, save
        try:
            yield
        finally:
            caching.IndexDataCacheFile.save = usual
