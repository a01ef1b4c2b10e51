"""What the tables should hold, given a solved model and the observed exposures."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_spatial.models.cities.bins import WageBins
from bayes_spatial.ops.backend import TENSORS, backend_for
from bayes_spatial.ops.cities import Flows
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Ints

NO_PAIRS = np.zeros((0, 2), np.int64)


class Expected(NamedTuple):
    """Tensors or arrays, as the flows are."""

    layoffs: Tensor
    from_unemployment: Tensor  # (origin, destination)
    job_to_job: Tensor
    shares: Tensor  # of each wage bin
    mean_wage: Tensor  # of job changers, for each requested pair


def expect(flows: Flows, layoff: Tensor, exposure: Tensor, bins: WageBins, pairs: Ints) -> Expected:
    """`exposure` is (2, city), and `pairs` are those that the solver was asked for."""
    on = backend_for(flows.moves)
    if on is TENSORS:
        index = pt.arange(bins.cities)
        changes = flows.moves[index, index].set(flows.local_changes)
    else:
        changes = flows.moves + np.diag(flows.local_changes)
    origin, destination = map(on.data, pairs.T)
    return Expected(
        layoffs=exposure[1] * layoff,
        from_unemployment=exposure[0][:, None] * flows.finding,
        job_to_job=(exposure[1] / flows.employed)[:, None] * changes,
        shares=bins.shares(flows.above) if len(bins) else np.zeros(0),
        mean_wage=bins.minimum_wage * flows.pay / changes[origin, destination],
    )
