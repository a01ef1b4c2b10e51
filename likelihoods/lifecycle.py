"""How a worker panel scatters around the life-cycle model, beyond the model's own shocks.

The density of whole histories is a filter, in `solvers.lifecycle`. These are its two additions
to the paper's transitions and wages.
"""

from typing import Any

import numpy as np


def first_events(separation: Any, forced_move_rate: Any, locations: int) -> tuple[Any, Any, Any]:
    """The yearly chances to keep one's state, to separate, and to be forced to a given place.

    A forced move is a job in a random other location that nobody foresaw. It gives a move that
    the model cannot explain a small probability, so that it does not distort the moving costs.
    """
    free = 1 - forced_move_rate
    return free * (1 - separation), free * separation, forced_move_rate / (locations - 1)


def off_grid_variance(squared_output: Any, smoothing: float, error: float) -> Any:
    """Of the lasting factor by which a job's output lies off its grid point.

    A job's wages measure its log output with the variance error²/Σy². Where that is under
    `smoothing`², they would tell one grid point from the next, and this makes up the difference.
    Elsewhere it fades fast, since it also blurs the link between wages and quits.
    """
    sharpness = squared_output * (smoothing / error) ** 2
    widening = (1 + sharpness**4) ** 0.25
    return smoothing**2 * sharpness**3 / ((1 + widening) * (1 + widening**2))


def draw_wages(
    wage: Any, output: Any, job: Any, smoothing: float, error: float, rng: np.random.Generator
) -> Any:
    """Recorded wages, of jobs that are numbered from zero. One that is NaN stays so."""
    squared_output = np.bincount(job, np.where(np.isnan(wage), 0, output**2))
    off_grid = rng.normal(0, np.sqrt(off_grid_variance(squared_output, smoothing, error)))[job]
    return wage + output * off_grid + rng.normal(0, error, wage.size)
