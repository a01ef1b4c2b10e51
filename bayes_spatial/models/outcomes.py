"""The data behind each likelihood term, and others drawn in their place."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_spatial.models.parameters import Values
from bayes_spatial.solvers.base import Floats

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Outcomes:
    observed: dict[str, pd.DataFrame]  # by term: labelled rows, and a column for each outcome
    # The same cells, simulated. Raises `SolveError` if there is no solution.
    draw: Callable[[Values, np.random.Generator], dict[str, Floats]]


def in_tables(
    terms: Iterable[str], tables: Tables, simulate: Callable[[Values, np.random.Generator], Tables]
) -> Outcomes:
    """For each term that is named after a column, or after a table, whose numbers it explains."""
    homes: dict[str, tuple[str, list[str]]] = {}
    for term in terms:
        if holders := [name for name, table in tables.items() if term in table]:
            homes[term] = holders[0], [term]
        elif term in tables:
            homes[term] = term, list(tables[term].select_dtypes("number").columns)
    keys = {name: list(tables[name].select_dtypes(exclude="number")) for name, _ in homes.values()}

    def labelled(found: Tables, name: str, columns: list[str]) -> Any:
        table = found[name].set_index(keys[name]) if keys[name] else found[name]
        return table.reindex(columns=columns).astype(float)

    observed = {term: labelled(tables, *home) for term, home in homes.items()}

    def draw(values: Values, rng: np.random.Generator) -> dict[str, Floats]:
        simulated, drawn = simulate(values, rng), {}
        for term, (name, columns) in homes.items():
            absent = 0.0 if "destination" in keys[name] else np.nan  # flows leave out their zeros
            rows = labelled(simulated, name, columns).reindex(
                observed[term].index, fill_value=absent
            )
            drawn[term] = rows.to_numpy()
        return drawn

    return Outcomes(observed, draw)
