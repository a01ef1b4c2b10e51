"""The model's primitives, as views of one flat vector."""

from typing import NamedTuple

from bayes_spatial.solvers.base import Floats, subroutine
from bayes_spatial.solvers.lanes import LANES
from bayes_spatial.solvers.memory import zeros

LARGE, SMALL = 0, 1
HIGH_SCHOOL, COLLEGE = 0, 1
# The entries of `Economy.scalars`.
(
    BARGAINING,
    MOVING_COST,
    COST_SCALE,  # of the logistic distribution
    DISCOUNT,
    LARGE_SHARE,  # of all workers
    COLLEGE_SHARE,
    COLLEGE_AFTER_SCHOOL,  # the chance that a graduate replaces a worker of that education
    COLLEGE_AFTER_COLLEGE,
    WAGE_ERROR,  # the scale of a logistic error in log wages
) = range(SCALARS := 9)


class Economy(NamedTuple):
    """Rates are monthly. The arrays lie in the flat vector in this order."""

    scalars: Floats
    benefit: Floats  # (city,) for a unit of human capital
    near: Floats  # (city, rung): the rate of meeting firms in one's own city
    far: Floats  # (city, rung): and in the other type of city
    chance: Floats  # (rung,) that a meeting has this quality
    quality: Floats  # (rung,)
    human: Floats  # (kind,), a constant
    layoff: Floats  # (kind,)
    ageing: Floats  # (kind,): the young grow old, and the old leave
    housing: Floats  # (kind,)
    newborn: Floats  # (kind,): the share among entrants of the same education
    doing: Floats  # (kind,): the rate of learning by doing
    vertical: Floats  # (city, kind): of learning, for each unit that peers are ahead
    horizontal: Floats  # (city, kind): and for each unit that they have
    levels: int
    cells: int


@subroutine
def economy_of(flat: Floats, levels: int, cells: int) -> Economy:
    rungs, kinds = (cells + LANES) // LANES * LANES, 4 * levels
    by_rung = flat[SCALARS + 2 : SCALARS + 2 + 6 * rungs].reshape((6, rungs))
    by_kind = flat[SCALARS + 2 + 6 * rungs :].reshape((10, kinds))
    return Economy(
        flat[:SCALARS],
        flat[SCALARS : SCALARS + 2],
        by_rung[0:2],
        by_rung[2:4],
        by_rung[4],
        by_rung[5],
        by_kind[0],
        by_kind[1],
        by_kind[2],
        by_kind[3],
        by_kind[4],
        by_kind[5],
        by_kind[6:8],
        by_kind[8:10],
        levels,
        cells,
    )


@subroutine
def by_state(economy: Economy) -> Floats:
    """Zeros, by (city, kind, rung)."""
    return zeros((2, economy.human.size, economy.chance.size))


@subroutine
def is_young(kind: int, levels: int) -> bool:
    return kind // levels % 2 == 0


@subroutine
def education_of(kind: int, levels: int) -> int:
    return kind // (2 * levels)


@subroutine
def add_multiple(total: Floats, factor: float, part: Floats) -> None:
    totals, parts = total.reshape(total.size), part.reshape(part.size)
    for i in range(totals.size):
        totals[i] += factor * parts[i]
