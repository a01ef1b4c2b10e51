"""What the tables should hold, given a solved model and the observed exposures."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_spatial.models.cities.bins import WageBins
from bayes_spatial.ops.backend import TENSORS, backend_for
from bayes_spatial.ops.cities import Flows
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Ints
from bayes_spatial.solvers.cities.economy import EE_LOCAL, UE_LOCAL

NO_PAIRS = np.zeros((0, 2), np.int64)


class Expected(NamedTuple):
    """Tensors or arrays, as the flows are."""

    layoffs: Tensor
    from_unemployment: Tensor  # (origin, destination)
    job_to_job: Tensor
    shares: Tensor  # of each wage bin
    mean_wage: Tensor  # of job changers, for each requested pair


class Dispersions(NamedTuple):
    """How far each table strays from what is expected, beyond chance. None if it may not."""

    layoff: Tensor | None
    flow: Tensor | None
    wage: Tensor | None
    mean_wage: Tensor | None

    @classmethod
    def of(cls, values: Mapping[str, Tensor]) -> "Dispersions":
        return cls(*(values.get(f"{name}_dispersion") for name in cls._fields))


def expect(
    flows: Flows, values: Mapping[str, Tensor], exposure: Tensor, bins: WageBins, pairs: Ints
) -> Expected:
    """`exposure` is (2, city), and `pairs` are those that the solver was asked for."""
    on = backend_for(flows.moves)
    if on is TENSORS:
        index = pt.arange(bins.cities)
        changes = flows.moves[index, index].set(flows.local_changes)
    else:
        changes = flows.moves + np.diag(flows.local_changes)
    origin, destination = map(on.data, pairs.T)
    error, mean_wage = values.get("wage_error"), flows.pay / changes[origin, destination]
    if error is not None:
        mean_wage *= np.exp(error**2 / 2)
    layoffs, found = exposure[1] * values["layoff_rate"], exposure[0][:, None] * flows.finding
    changes, above = (exposure[1] / flows.employed)[:, None] * changes, flows.above
    if (hidden := values.get("hidden_spell_share")) is not None:
        layoffs, found, changes = (
            (1 - hidden) * layoffs,
            (1 - hidden) * found,
            changes + hidden * found,
        )
        changers = above[EE_LOCAL:] + hidden * above[UE_LOCAL:EE_LOCAL]
        above = on.math.concatenate([above[:EE_LOCAL], changers])
    return Expected(
        layoffs=layoffs,
        from_unemployment=found,
        job_to_job=changes,
        shares=bins.shares(above, error) if len(bins) else np.zeros(0),
        mean_wage=bins.minimum_wage * mean_wage,
    )
