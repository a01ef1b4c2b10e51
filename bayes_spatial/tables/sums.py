"""Finding the rows of a matrix that are the sum of other rows, too closely for chance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from bayes_spatial.solvers.base import Floats, Ints

SLACK = 0.01  # an office's total may be estimated apart from its parts
LIKELY, SURE = 3, 6  # digits beyond chance
MOST_CELLS = 120  # of each row, which is ample evidence
_STRIDES = (1, 3, 9)
_SEARCHED, _MOST_TRIED_WHOLE, _MOST_REGRESSED = 40, 12, 400


@dataclass(frozen=True)
class Sums:
    """`values` is (row, cell), with NaN for an unknown one. A measure's cells are adjacent."""

    values: Floats
    measure: Ints  # of each cell
    unit: Floats  # to which each cell is rounded
    codes: Sequence[str]
    fewest_parts: int = 2

    def find(self) -> dict[int, float]:
        """Each row that may be a sum, and by how many digits its match goes beyond chance."""
        found: dict[int, float] = {}
        while True:
            left = np.setdiff1d(np.arange(len(self.values)), list(found))
            new: dict[int, float] = {}
            if len(left) <= self.fewest_parts:
                return found
            for whole, parts, tried in self._candidates(left):
                if new.get(whole, 0) <= SURE and (len(parts) > 1 or parts[0] not in new):
                    digits = self._digits(whole, parts) - np.log10(tried)
                    if digits > max(LIKELY, new.get(whole, 0)):
                        new[whole] = digits
            if not new:
                return found
            found |= new  # a sum of sums is that of the rows which are now left

    def _digits(self, whole: int, parts: Ints) -> float:
        """How many digits of the match chance would have had to get right."""
        total, pieces = self.values[whole], self.values[parts]
        seen = np.isfinite(total + pieces.sum(axis=0)) & (total + pieces.sum(axis=0) > 0)
        total, pieces, unit = total[seen], pieces[:, seen], self.unit[seen]
        gap = np.abs(total - pieces.sum(axis=0))
        rounding = unit * np.minimum(len(parts) + 1, 3 * np.sqrt(len(parts) + 1)) / 2 * 1.000001
        if not seen.any() or (gap > np.maximum(rounding, SLACK * total)).any():
            return 0
        worst = (gap / np.maximum(total, unit))[gap > rounding].max(initial=0)
        slips = (gap / unit)[gap <= rounding].max(initial=0)
        width = np.maximum((1 + 2 * slips) * unit, 2 * worst * total)
        # Past the first cell, a match surprises only as far as the parts move against each other.
        # A smooth series moves too little from cell to cell, so longer strides are tried too.
        measure, digits = self.measure[seen], []
        for at in (np.arange(0, len(total), stride) for stride in _STRIDES):
            now, before = at[1:], at[:-1]
            growth = total[now] / np.maximum(total[before], unit[now])
            movement = np.linalg.norm(pieces[:, now] - pieces[:, before] * growth, axis=0)
            change = np.abs(total[now] - total[before] * (measure[now] == measure[before]))
            room = np.append(total[0], np.minimum(np.maximum(movement, change / 20), total[now]))
            digits.append(np.log10(np.maximum(room / width[at], 1)).sum())
        return float(max(digits))

    def _candidates(self, left: Ints) -> Iterator[tuple[int, Ints, float]]:
        """A row, rows that might add up to it, and how many such sets were open to try."""
        complete = np.isfinite(self.values[left]).sum(axis=0)
        filled = np.nan_to_num(self.values[left])
        sizes = filled[:, complete == complete.max()].sum(axis=1)
        largest = np.argsort(-sizes, kind="stable")[:_SEARCHED]
        n = len(left)
        yield int(left[largest[0]]), np.delete(left, largest[0]), 1
        by_code = np.argsort(np.array(self.codes, dtype=object)[left], kind="stable")
        for order in (by_code, np.arange(n), np.arange(n)[::-1]):
            for whole, parts in self._runs(filled[order], sizes[order]):
                yield int(left[order[whole]]), left[order[parts]], 3 * n
        if n > _MOST_REGRESSED:
            return
        for whole in largest:
            smaller = np.flatnonzero((sizes < sizes[whole]) & (sizes > 0))
            if len(smaller) > 1:
                tried = 2.0 ** min(len(smaller) + 1, _MOST_TRIED_WHOLE + 5)
                for parts in self._scattered(left[whole], left[smaller]):
                    yield int(left[whole]), parts, tried

    def _runs(self, filled: Floats, sizes: Floats) -> Iterator[tuple[int, Ints]]:
        """A subtotal stands just above its parts, or just below them."""
        rising = np.append(0, np.cumsum(sizes))
        by_cell = np.vstack([np.zeros(filled.shape[1]), np.cumsum(filled, axis=0)])
        starts = np.arange(1, len(sizes) + 1)
        above = np.searchsorted(rising, rising[starts] + sizes).clip(1, len(sizes))
        for ends in (above, above - 1):
            is_near = np.abs(rising[ends] - rising[starts] - sizes) <= 2 * SLACK * sizes
            rows = np.flatnonzero(is_near & (sizes > 0) & (ends - starts >= self.fewest_parts))
            gaps = np.abs(by_cell[ends[rows]] - by_cell[starts[rows]] - filled[rows])
            room = SLACK * filled[rows] + self.unit * (ends - starts + 1)[rows, None]
            for whole in rows[(gaps <= room).mean(axis=1) > 0.7]:
                yield int(whole), np.arange(whole + 1, ends[whole])

    def _scattered(self, whole: int, smaller: Ints) -> Iterator[Ints]:
        """Parts in any order: every set of a few rows, or else a regression on many."""
        seen = np.isfinite(self.values[[whole, *smaller]]).all(axis=0) & (self.values[whole] > 0)
        shares = self.values[np.ix_(smaller, np.flatnonzero(seen))] / self.values[whole, seen]
        if not seen.any():
            return
        if len(smaller) <= _MOST_TRIED_WHOLE:
            sets = (np.arange(2 ** len(smaller))[:, None] >> np.arange(len(smaller))) & 1
            choices = [sets[np.abs(sets @ shares - 1).max(axis=1).argmin()] == 1]
        else:
            try:  # the regression finds a few rows best, so it also seeks those that are left out
                inside = nnls(shares.T, np.ones(seen.sum()))[0]
                outside = nnls(shares.T, shares.sum(axis=0) - 1)[0]
            except RuntimeError:  # no convergence, as when rows are alike: then none is singled out
                return
            choices = [inside > 0.5, outside < 0.5]
        yield from (smaller[chosen] for chosen in choices if chosen.sum() > 1)


def rounding_unit(values: Floats) -> float:
    """The coarsest step of which every value is a multiple."""
    known = np.abs(values[np.isfinite(values)])
    for digits in range(7):
        scaled = known * 10**digits
        if scaled.max(initial=0) < 2**53 and np.abs(scaled - scaled.round()).max(initial=0) < 1e-4:
            return max(int(np.gcd.reduce(scaled.round().astype(np.int64))), 1) / 10.0**digits
    return 1e-6
