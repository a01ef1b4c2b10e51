"""What every solver shares: the compiler settings and one status type."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Status(IntEnum):
    """How a solve ended. Unless it is OK, every differentiable result is NaN."""

    OK = 0
    NOT_CONVERGED = 1
    NOT_FINITE = 2
    INVALID_PARAMETERS = 3
    NO_UNIQUE_SOLUTION = 4
    OUTSIDE_GRID = 5
    TOO_LARGE = 6

    @property
    def reason(self) -> str:
        """The status in a user's words."""
        return _REASONS[self]


_REASONS = {
    Status.OK: "solved",
    Status.NOT_CONVERGED: "the iteration did not converge",
    Status.NOT_FINITE: "a number overflowed or vanished",
    Status.INVALID_PARAMETERS: "the parameters are outside the model's domain",
    Status.NO_UNIQUE_SOLUTION: "there is no unique stable solution",
    Status.OUTSIDE_GRID: "the solution left the grid",
    Status.TOO_LARGE: "the solution would not fit in memory",
}


_SETTINGS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}


def kernel[F: Callable[..., object]](function: F) -> F:
    """Compile with numba. Division by zero gives inf or NaN, because a solver never raises.

    Sums may be reordered so that they vectorise; NaN and inf keep their meaning.
    """
    return cast(F, numba.njit(**_SETTINGS)(function))


def subroutine[F: Callable[..., object]](function: F) -> F:
    """A kernel that only other kernels call, which compiles in a fraction of the time."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **_SETTINGS)(function)
    template_for = dispatcher.get_call_template
    # Numba would compile it anew for each constant that it is called with.
    dispatcher.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return cast(F, dispatcher)


def inlined[F: Callable[..., object]](function: F) -> F:
    """A subroutine that allocates nothing, so its views need no reference counts.

    They, and passing tuples of arrays, would otherwise cost more than a short loop's arithmetic.
    """
    dispatcher: Any = subroutine(function)
    dispatcher.targetoptions |= {"_nrt": False, "forceinline": True}
    return cast(F, dispatcher)


@kernel
def outcome(status: Status, iterations: int) -> Ints:
    """The last result of every solver and every adjoint."""
    result = np.empty(2, np.int64)
    result[0], result[1] = status.value, iterations
    return result
