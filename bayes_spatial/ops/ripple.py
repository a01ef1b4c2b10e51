"""The ripple model's solvers as ops."""

from bayes_spatial.ops.solver import Solver
from bayes_spatial.solvers.ripple.adjoint import equilibrium_adjoint
from bayes_spatial.solvers.ripple.beta_ratio import beta_ratio, beta_ratio_adjoint
from bayes_spatial.solvers.ripple.equilibrium import equilibrium
from bayes_spatial.solvers.ripple.reach import reach, reach_adjoint

EQUILIBRIUM = Solver(
    "ripple equilibrium", equilibrium, equilibrium_adjoint, parameters=9, outputs=1
)
BETA_RATIO = Solver("beta-binomial", beta_ratio, beta_ratio_adjoint, parameters=2, outputs=1)
REACH = Solver("hires by origin", reach, reach_adjoint, parameters=7, outputs=1)
