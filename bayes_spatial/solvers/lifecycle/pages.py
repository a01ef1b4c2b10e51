"""Large arrays in huge pages, as NumPy asks for and numba does not.

A gradient at the paper's scale fills 100 MB of fresh memory. In ordinary pages, the faults alone
take a quarter of its time.
"""

import mmap

import numpy as np
from numba import types

from bayes_spatial.solvers.base import Floats, subroutine

SMALLEST_BYTES = 4 * 2**20
PAGE = mmap.PAGESIZE
HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)  # only Linux has it

_madvise = types.ExternalFunction("madvise", types.int32(types.intp, types.intp, types.int32))


@subroutine
def large_zeros(shape: tuple[int, ...]) -> Floats:
    array = np.empty(shape)
    if HUGE_PAGES:  # a constant, so that elsewhere the call is not compiled
        start = np.intp(array.ctypes.data)
        if array.nbytes >= SMALLEST_BYTES:
            _madvise(start + -start % PAGE, array.nbytes - PAGE, HUGE_PAGES)
    array.fill(0.0)
    return array
