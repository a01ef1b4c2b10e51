"""From parameters to the solver's primitives, on arrays or on tensors alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable

from bayes_spatial.models.learning.options import Options
from bayes_spatial.ops.solver import Tensor
from bayes_spatial.solvers.base import Floats
from bayes_spatial.solvers.learning.economy import Economy
from bayes_spatial.solvers.ripple.lanes import LANES

REFERENCE_CITY = 140_000  # rates that depend on a city's size are stated for this one
_CELL_POWER = 0.7  # widens the cells of match quality towards the top


def maths_for(*values: Tensor) -> Any:
    """PyTensor if any of the values is a tensor, and otherwise NumPy."""
    return pt if any(isinstance(value, Variable) for value in values) else np


def human_capital(options: Options) -> Floats:
    return options.human_capital_step * np.arange(1.0, options.human_capital_levels + 1)


def city_sizes(size_ratio: Tensor, options: Options) -> Tensor:
    """The people in the large city, and in each small one."""
    small = options.population / (size_ratio + options.small_cities)
    return maths_for(size_ratio).stack([size_ratio * small, small])


def primitives_of(
    values: Mapping[str, Tensor], options: Options, boost: Floats | None = None
) -> Economy:
    """`boost` multiplies each city's meeting rate."""
    xp, v = maths_for(*values.values()), values
    levels, cells = options.human_capital_levels, options.match_cells
    education, is_old, level = np.indices((2, 2, levels)).reshape(3, -1)
    human = human_capital(options)[level]
    learns = 1.0 * ((is_old == 0) & (level < levels - 1))
    rung = np.arange(-(-(cells + 1) // LANES) * LANES)

    size = city_sizes(v["size_ratio"], options) / REFERENCE_CITY
    meetings = v["meeting_rate"] * size ** v["matching_returns"]
    meetings = meetings if boost is None else meetings * boost
    effort = (rung == 0) + v["search_on_the_job"] * ((rung > 0) & (rung <= cells)).astype(float)
    interaction = (size ** v["idea_returns"])[:, None] * learns
    years = v["working_life"] * xp.stack([v["young_share"], 1 - v["young_share"]])
    chance, quality = _match_qualities(v["match_tail"], cells, rung.size)
    scalars = [
        v["bargaining_power"],
        v["moving_cost"],
        v["moving_cost_spread"] * np.sqrt(3) / np.pi,
        v["discount_rate"],
        v["size_ratio"] / (v["size_ratio"] + options.small_cities),
        v["college_share"],
        v["college_inheritance"][0],
        v["college_inheritance"][1],
        v["wage_error"] * np.sqrt(3) / np.pi,
    ]
    return Economy(
        scalars=xp.stack(scalars),
        benefit=v["benefit"] * v["benefit_ratio"] ** np.array([1.0, 0.0]),
        near=meetings[:, None] * effort,
        far=v["search_across_cities"] * meetings[::-1, None] * effort,
        chance=chance,
        quality=quality,
        human=human,
        layoff=v["layoff_rate"][education],
        ageing=1 / (12 * years[is_old]),
        housing=1 + (v["college_housing"] - 1) * education.astype(float),
        newborn=_entrants(v, options)[education, level] * (1.0 - is_old),
        doing=v["learning_by_doing"][education] * xp.exp(-v["learning_decay"] * human) * learns,
        vertical=interaction * v["vertical_imitation"][education],
        horizontal=interaction * v["horizontal_imitation"][education],
        levels=levels,
        cells=cells,
    )


def flatten(economy: Economy) -> Tensor:
    """The vector that `solvers.learning.economy.economy_of` reads."""
    arrays: list[Tensor] = list(economy[:-2])
    return maths_for(*arrays).concatenate([array.ravel() for array in arrays])


def _match_qualities(tail: Tensor, cells: int, rungs: int) -> tuple[Tensor, Tensor]:
    """Each cell's probability and mean, under a Pareto distribution from 1."""
    xp = maths_for(tail)
    log_edges = -_CELL_POWER * np.log1p(-np.arange(cells) / cells)
    # From the tail beyond each lower edge to the cell's own share of it, on the cell's rung.
    within = np.eye(rungs, cells, -1)
    within[1:cells, 1:] -= np.eye(cells - 1)
    chance = xp.dot(within, xp.exp(-tail * log_edges))
    output = xp.dot(within, xp.exp((1 - tail) * log_edges)) * tail / (tail - 1)
    empty = 1.0 * ~within.any(axis=1)
    return chance, (output + empty) / (chance + empty)


def _entrants(values: Mapping[str, Tensor], options: Options) -> Tensor:
    """(3.1), by (education, level): a log-normal density on the grid."""
    xp, logs = maths_for(*values.values()), np.log(human_capital(options))
    centre = values["college_human_capital"] * np.array([[0.0], [1.0]])
    exponent = -0.5 * ((logs - centre) / values["human_capital_spread"][:, None]) ** 2 - logs
    density = xp.exp(exponent)
    return density / density.sum(axis=1, keepdims=True)
