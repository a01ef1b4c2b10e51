"""Arrays that start on a cache line and, if large, lie in huge pages. Numba's do neither.

Lanes that straddle two lines are slow to store. And a gradient can fill 100 MB of fresh memory:
in ordinary pages, the faults alone take a quarter of its time.
"""

import mmap

import numpy as np
from numba import types

from bayes_spatial.solvers.base import Floats, subroutine

LINE = 64  # bytes
LARGE = 4 * 2**20
PAGE = mmap.PAGESIZE
HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)  # only Linux has it

_madvise = types.ExternalFunction("madvise", types.int32(types.intp, types.intp, types.int32))


@subroutine
def _flat(size: int) -> Floats:
    room = np.empty(size + LINE // 8)
    start = np.intp(room.ctypes.data)
    if HUGE_PAGES:  # noqa: SIM102  # a constant, so that elsewhere the call is not compiled
        if room.nbytes >= LARGE:
            _madvise(start + -start % PAGE, room.nbytes - PAGE, HUGE_PAGES)
    skipped = -start % LINE // 8
    return room[skipped : skipped + size]


@subroutine
def empty(shape: tuple[int, ...]) -> Floats:
    size = 1
    for length in shape:
        size *= length
    return _flat(size).reshape(shape)


@subroutine
def zeros(shape: tuple[int, ...]) -> Floats:
    array = empty(shape)
    array.fill(0.0)
    return array
