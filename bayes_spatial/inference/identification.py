"""What sets each standard error of a fit to moments: those, the bounds or a prior.

The sandwich is the sum of the moments' part and the prior's. A flat prior has a part too, since it
is bounded. Both are along the optimum's whitened axes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_spatial.solvers.base import Flags, Floats

SHARE = "share_from_moments"
PINNED_DOWN = 0.5  # the least such share of a quantity that the moments identify
MOST_TERMS = 4
TIGHTER = 0.5  # a combination is worth naming if its error is this share of its first term's
IDENTITY = 1e-3  # and under this it holds by construction


@dataclass(frozen=True)
class Identification:
    optimum: "pd.Series[float]"
    slopes: Floats  # (quantity, axis)
    sandwich: Floats
    prior: Floats  # its part of the sandwich

    def by_parameter(self, axes: Floats, has_prior: Flags) -> pd.DataFrame:
        """`has_prior` marks the density's coordinates whose prior is not flat."""
        total, from_prior = (
            variances_along(self.slopes, part) for part in (self.sandwich, self.prior)
        )
        along_given = np.linalg.solve(axes, axes @ self.slopes.T * has_prior[:, None]).T
        is_shaped = variances_along(along_given, self.prior) > from_prior / 2
        share = np.clip(1 - from_prior / total, 0, 1)
        set_by = np.where(share >= PINNED_DOWN, "moments", np.where(is_shaped, "prior", "bounds"))
        return pd.DataFrame({SHARE: share, "set_by": set_by}, self.optimum.index)

    def combinations(self, is_loose: Flags) -> pd.DataFrame:
        """For each loose quantity, the few others that cancel most of its slack, if that is enough.

        They are linear, and hold near the optimum.
        """
        names, slopes = self.optimum.index[is_loose], self.slopes[is_loose]
        slack, whole = (slopes @ part @ slopes.T for part in (self.prior, self.sandwich))
        found: dict[frozenset[int], tuple[str, float, float]] = {}
        for first in range(len(names)):
            terms = [first]
            while len(terms) < min(MOST_TERMS, len(names)):
                terms.append(_best_partner(slack, terms))
                rest = np.ix_(terms[1:], terms[1:])
                weights = np.append(1, -np.linalg.lstsq(slack[rest], slack[terms[1:], first])[0])
                left, total = (weights @ m[np.ix_(terms, terms)] @ weights for m in (slack, whole))
                if total < IDENTITY**2 * whole[first, first]:
                    break
                if left < (1 - PINNED_DOWN) * total and total < TIGHTER**2 * whole[first, first]:
                    value = weights @ self.optimum[names[terms]]
                    row = _written(weights, list(names[terms])), value, np.sqrt(total)
                    found.setdefault(frozenset(terms), row)
                    break
        return pd.DataFrame(found.values(), columns=["combination", "optimum", "se_sandwich"])


def variances_along(slopes: Floats, covariance: Floats) -> Floats:
    return np.asarray(((slopes @ covariance) * slopes).sum(axis=1))


def _best_partner(slack: Floats, terms: list[int]) -> int:
    """The one that explains most of the first term's slack, given the other terms."""
    first, others = terms[0], terms[1:]
    given = np.linalg.pinv(slack[np.ix_(others, others)]) @ slack[others]
    shared = slack[first] - slack[first, others] @ given
    own = np.diag(slack) - (slack[others] * given).sum(axis=0)
    explained = shared**2 / np.maximum(own, 1e-9 * np.diag(slack))
    explained[terms] = -1
    return int(explained.argmax())


def _written(weights: Floats, names: list[str]) -> str:
    pairs = zip(weights[1:], names[1:], strict=True)
    return names[0] + "".join(
        f" {'+' if w > 0 else '-'} {abs(w):.4g} * {name}" for w, name in pairs
    )
