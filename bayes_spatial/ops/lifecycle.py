"""The life-cycle model's two steps: backward induction with wages, then the filter on the panel."""

from bayes_spatial.ops.solver import Solver
from bayes_spatial.solvers.lifecycle.induction import induction, induction_adjoint
from bayes_spatial.solvers.lifecycle.likelihood import log_likelihoods, log_likelihoods_adjoint

INDUCTION = Solver("life-cycle equilibrium", induction, induction_adjoint, parameters=10, outputs=4)
FILTER = Solver(
    "likelihood of the histories",
    log_likelihoods,
    log_likelihoods_adjoint,
    parameters=10,
    outputs=1,
)
