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


def draw_wages(
    wage: Any, output: Any, job: Any, smoothing: float, error: float, rng: np.random.Generator
) -> Any:
    """Recorded wages. Each `job`, numbered from zero, lies off its grid point by its own factor."""
    off_grid = rng.normal(0, smoothing, job.max() + 1)[job]
    return wage + output * off_grid + rng.normal(0, error, wage.size)
