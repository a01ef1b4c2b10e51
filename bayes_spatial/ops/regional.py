"""The regional model's steps: the linear system, its stable path, its averages, and the filter."""

from bayes_spatial.ops.solver import Array, Solver, run_kernel
from bayes_spatial.solvers.regional import average, panel, path, system

LINEAR_SYSTEMS = Solver(
    "linear system", system.linear_systems, system.linear_systems_adjoint, parameters=1, outputs=2
)
SADDLE_PATHS = Solver(
    "saddle path", path.saddle_paths, path.saddle_paths_adjoint, parameters=2, outputs=3
)
AVERAGES = Solver(
    "averaging", average.average_over, average.average_over_adjoint, parameters=3, outputs=3
)
KALMAN_FILTER = Solver(
    "Kalman filter", panel.panel_misfit, panel.panel_misfit_adjoint, parameters=8, outputs=2
)


def smooth(*arguments: Array) -> tuple[Array, ...]:
    """`smooth_panel` of the filter's arguments, then the levels and trends that it took out."""
    levels = KALMAN_FILTER.solve(*arguments)[2]
    return *run_kernel(panel.smooth_panel, levels, *arguments), levels
