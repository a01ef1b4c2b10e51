"""A model's places: what to call them, and where to draw them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.solvers.base import Floats, Ints
from bayes_spatial.tables.boundaries import Outlines
from bayes_spatial.tables.table import geography_of


@dataclass(frozen=True)
class Places:
    noun: str  # the column of their codes
    table: pd.DataFrame  # a row each
    boundaries: pd.DataFrame | None

    @cached_property
    def codes(self) -> list[str]:
        return list(self.table[self.noun])

    def positions(self, codes: Sequence[str]) -> Ints:
        for code in (code for code in codes if code not in self._positions):
            raise InputError(f"unknown {self.noun} '{code}'. {suggest(code, self.codes)}")
        return np.array([self._positions[code] for code in codes], np.int64)

    def name(self, code: str) -> str:
        """Its code, if it has none."""
        return self._names.get(code, code)

    def label(self, code: str) -> str:
        return f"{self._names[code]} ({code})" if code in self._names else code

    @cached_property
    def shapes(self) -> Any:
        """By place, a polygon in km or None; or None for all."""
        if self.boundaries is None:
            return None
        shapes = np.full(len(self.codes), None)
        shapes[self.positions(list(self.boundaries["code"]))] = Outlines.kept_in(
            self.boundaries
        ).flat
        return shapes

    @property
    def points(self) -> Floats | None:
        """(places, 2) in km, from the table's own coordinates."""
        has_some = "lat" in self.table or "x_km" in self.table
        return geography_of(self.table).flattened() if has_some else None

    @property
    def can_be_drawn(self) -> bool:
        return self.boundaries is not None or self.points is not None

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {code: position for position, code in enumerate(self.codes)}

    @cached_property
    def _names(self) -> dict[str, str]:
        names: dict[str, str] = {}
        for table, column in ((self.boundaries, "code"), (self.table, self.noun)):
            if table is not None and "name" in table:
                pairs = zip(table[column], table["name"], strict=True)
                names |= {code: name for code, name in pairs if name and name != code}
        return names
