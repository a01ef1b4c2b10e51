import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayes_spatial.errors import SolveError
from bayes_spatial.ops.solver import Solver, SolverOp, outcomes_of
from bayes_spatial.solvers.base import Status, kernel, outcome


@kernel
def scaled_root(scale, squares, weights):
    if squares.min() < 0:
        return np.full(squares.size, np.nan), outcome(Status.INVALID_PARAMETERS, 0)
    return scale * weights * np.sqrt(squares), outcome(Status.OK, 1)


@kernel
def scaled_root_adjoint(seed, roots, scale, squares, weights):
    by_scale = np.full(1, (seed * roots).sum() / scale)
    return by_scale, seed * roots / (2 * squares), outcome(Status.OK, 1)


ROOT = Solver("root", scaled_root, scaled_root_adjoint, parameters=2, outputs=1)
WEIGHTS = np.array([1.0, 2.0, 3.0])


def compiled(mode):
    scale, squares = pt.dscalar(), pt.dvector()
    total = ROOT(scale, squares[::2], WEIGHTS)[0].sum()
    results = [total, *pt.grad(total, [scale, squares])]
    return pytensor.function([scale, squares], results + outcomes_of(results[:1]), mode=mode)


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
def test_value_and_gradient_of_a_strided_argument(mode):
    total, by_scale, by_squares, _ = compiled(mode)(2.0, [1.0, 0, 4, 0, 9])
    assert (total, by_scale) == (28, 14)
    np.testing.assert_allclose(by_squares, [1, 0, 1, 0, 1])


def test_a_gradient_costs_one_solve_and_one_adjoint():
    ops = [node.op for node in compiled("NUMBA").maker.fgraph.apply_nodes]
    assert sorted(op.is_adjoint for op in ops if isinstance(op, SolverOp)) == [False, True]


def test_a_failed_solve_is_nan_with_its_status_and_never_the_last_good_value():
    function = compiled("NUMBA")
    function(2.0, np.ones(5))
    total, *_, (status, _) = function(2.0, -np.ones(5))
    assert np.isnan(total)
    assert status == Status.INVALID_PARAMETERS


def test_solving_on_arrays_raises_with_the_reason():
    with pytest.raises(SolveError, match="outside the model's domain"):
        ROOT.solve(1, -WEIGHTS, WEIGHTS)
