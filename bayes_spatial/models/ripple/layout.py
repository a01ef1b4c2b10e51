"""Distances between areas, and their arrangement in blocks for the solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_spatial.solvers.base import Flags, Floats, Ints
from bayes_spatial.solvers.ripple import weights
from bayes_spatial.solvers.ripple.tiles import BLOCK
from bayes_spatial.tables.geography import EARTH_RADIUS_KM, Geography


@dataclass(frozen=True)
class Link:
    """A two-way, non-stop service between two areas, as good as a journey of `km`."""

    start: int
    end: int
    km: float


@dataclass(frozen=True)
class Layout:
    geography: Geography
    within_km: Floats  # the distance from an area to itself
    table: Floats | None = None  # the user's distances, from row to column

    @property
    def size(self) -> int:
        return len(self.within_km)

    def km(self, origins: Any, destinations: Any) -> Floats:
        """Distances between areas given by index, which broadcast."""
        if self.table is not None:
            given: Floats = self.table[origins, destinations]
            return given
        apart = self.geography.between(origins, destinations)
        return np.where(origins == destinations, self.within_km[origins], apart)

    def km_by_link(self, origins: Any, destinations: Any, link: Link | None) -> Floats:
        """The shorter of the direct distance and the route through the link."""
        direct = self.km(origins, destinations)
        if link is None:
            return direct
        via_start, via_end, from_end, from_start = self._legs(link)
        onwards = via_start[origins] + from_end[destinations]
        shortest: Floats = np.minimum(
            direct, np.minimum(onwards, via_end[origins] + from_start[destinations])
        )
        return shortest

    def space(
        self, link: Link | None, uses_link: Flags, occupations: Floats | None
    ) -> weights.Space:
        """What the solver needs. `occupations` is (periods, 2, occupations, areas)."""
        order, gaps = self._order, self._gaps
        legs = np.full((4, self.size), np.inf) if link is None else self._legs(link)
        places = np.vstack([self.geography.points.T, self.within_km, legs]).take(order, axis=1)
        if link is not None:
            nearest = places[weights.VIA_START :].reshape(4, -1, BLOCK).min(axis=2)
            for boarding, leaving in ((0, 2), (1, 3)):
                gaps = np.minimum(gaps, nearest[boarding, :, None] + nearest[leaving])
        return weights.Space(
            order=order,
            places=places,
            curvature=1 / (2 * EARTH_RADIUS_KM) if self.geography.on_globe else 0.0,
            table=self._ordered_table,
            gaps=gaps,
            uses_link=uses_link & (link is not None),
            occupations=np.empty((0,) * 4) if occupations is None else occupations.take(order, 3),
        )

    def sum_within(self, km: float, values: Floats) -> Floats:
        """For each area, the sum of (areas, ...) values over itself and the areas within `km`."""
        sums = np.empty(values.shape)
        blocks = np.split(self._order[: self.size], range(BLOCK, self.size, BLOCK))
        for block, gaps in zip(blocks, self._gaps, strict=True):
            others = np.concatenate(
                [
                    block,
                    *(
                        b
                        for b, gap in zip(blocks, gaps, strict=True)
                        if gap <= km and b is not block
                    ),
                ]
            )
            close = (self.km(block[:, None], others) <= km) | (block[:, None] == others)
            sums[block] = close @ values[others]
        return sums

    def nearest(self, most: int) -> Ints:
        """(areas, most): each area itself, then the others that are closest to it."""
        areas, found = np.arange(self.size), []
        for origins in np.array_split(areas, min(self.size**2 // 10**6 + 1, self.size)):
            km = np.where(origins[:, None] == areas, -1, self.km(origins[:, None], areas))
            close = np.argpartition(km, min(most, self.size) - 1, axis=1)[:, :most]
            ranks = np.take_along_axis(km, close, axis=1).argsort(axis=1, kind="stable")
            found.append(np.take_along_axis(close, ranks, axis=1))
        return np.concatenate(found)

    def districts(self, number: int) -> Ints:
        """Each area's district, of `number` compact ones that hold about as many areas each."""
        points, district = self.geography.points, np.zeros(self.size, np.int64)

        def divide(areas: Ints, first: int, parts: int) -> None:
            district[areas] = first
            if parts > 1:
                ranked, half = _along_longest_side(points, areas), parts // 2
                cut = round(len(areas) * half / parts)
                divide(ranked[:cut], first, half)
                divide(ranked[cut:], first + half, parts - half)

        divide(np.arange(self.size), 0, min(number, self.size))
        return district

    def _legs(self, link: Link) -> Floats:
        """Rows as in `weights`. Those who live or work at an end of the link have no leg there."""
        areas = np.arange(self.size)
        legs = [
            np.where(areas == end, 0, self.km(*pair))
            for end, pair in (
                (link.start, (areas, link.start)),
                (link.end, (areas, link.end)),
                (link.end, (link.end, areas)),
                (link.start, (link.start, areas)),
            )
        ]
        return np.array([legs[0] + link.km, legs[1] + link.km, *legs[2:]])

    @cached_property
    def _order(self) -> Ints:
        order = _compact_order(self.geography.points, np.arange(self.size))
        return np.pad(order, (0, -self.size % BLOCK), mode="edge")

    @cached_property
    def _ordered_table(self) -> Floats:
        if self.table is None:
            return np.empty((0, 0))
        return self.table[np.ix_(self._order, self._order)]

    @cached_property
    def _gaps(self) -> Floats:
        blocks = len(self._order) // BLOCK
        if self.table is not None:
            least: Floats = self._ordered_table.reshape(blocks, BLOCK, blocks, BLOCK).min((1, 3))
            return least
        squared = np.zeros((blocks, blocks))
        for axis in self.geography.points[self._order].T.reshape(3, blocks, BLOCK):
            apart = axis.min(axis=1)[:, None] - axis.max(axis=1)
            squared += np.maximum(np.maximum(apart, apart.T), 0) ** 2
        return np.sqrt(squared)  # between bounding boxes; an arc is longer than its chord


def _along_longest_side(points: Floats, areas: Ints) -> Ints:
    longest = np.ptp(points[areas], axis=0).argmax()
    return areas.take(np.argsort(points[areas, longest], kind="stable"))


def _compact_order(points: Floats, areas: Ints) -> Ints:
    """Halve the areas across their longest side, at a whole number of blocks, and repeat."""
    if len(areas) <= BLOCK:
        return areas
    ranked = _along_longest_side(points, areas)
    cut = BLOCK * (-(-len(areas) // BLOCK) // 2)
    return np.concatenate([_compact_order(points, half) for half in np.split(ranked, [cut])])
