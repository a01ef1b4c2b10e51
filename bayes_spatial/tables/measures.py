"""Tables that have one column of figures, and another that says what each measures."""

import numpy as np
import pandas as pd

from bayes_spatial.errors import count
from bayes_spatial.tables.cells import Cells, listed
from bayes_spatial.tables.names import VALUE_COLUMNS, with_synonyms
from bayes_spatial.tables.repeats import other_columns, refuse_repeats
from bayes_spatial.tables.source import heading
from bayes_spatial.tables.wide import ABSENT, VALUE, has_figures

_UNITS = ("unit", "unit_mult", "unit_measure", "scalar_factor", "uom", "units")
_MOST_MEASURES = 200


def measures_to_columns(cells: Cells) -> None:
    source = cells.source
    given = source.measures or source.values
    if not given and (not cells.measures or cells.measures[0] in cells):
        return
    named = with_synonyms(cells.expected) | set(map(heading, source.columns.values()))
    named = {name for name in named if name not in cells}
    labels = heading(source.measures or "") or _naming_column(cells, named)
    values = heading(source.values or "") or _value_column(cells, labels)
    if labels and values:
        _pivot(cells, labels, values, named)
    elif values and (given or (cells.is_rearranged and values == VALUE)) and _is_one(cells):
        cells.note(f"the figures are read as {cells.measures[0]}")
        cells.renamed[values] = cells.measures[0]
        cells.replace(cells.frame.assign(**{cells.measures[0]: cells.column(values)}))
    elif labels and not cells.layout_advice:
        cells.layout_advice = (
            f" The column '{labels}' names the measures, so say which holds their figures. "
            + cells.entry.advice(values=[*_figures(cells), "its name"][0])
        )
    elif values:
        _advise(cells, values)


def _is_one(cells: Cells) -> bool:
    return len(cells.measures) == 1


def _words(cells: Cells, name: str) -> list[str]:
    """The column's values, if they are few enough to name measures."""
    columns = cells.frame.loc[:, cells.frame.columns == name]
    if columns.shape[1] > 1 or columns.iloc[:5000, 0].astype(str).nunique() > _MOST_MEASURES:
        return []
    return list(dict.fromkeys(cells.text(name)))


def _naming_column(cells: Cells, named: set[str]) -> str:
    hits = {n: len(named.intersection(map(heading, _words(cells, n)))) for n in cells.unused}
    return max(hits, key=hits.__getitem__) if any(hits.values()) else ""


def _figures(cells: Cells) -> list[str]:
    return [n for n in other_columns(cells) if has_figures(cells, n) and any(cells.text(n))]


def _value_column(cells: Cells, labels: str) -> str:
    others = [name for name in cells.unused if name != labels]
    figures = _figures(cells) if labels else []
    only = figures if len(figures) == 1 else []
    return next((name for name in (*VALUE_COLUMNS, *only) if name in others), "")


def _advise(cells: Cells, values: str) -> None:
    words = {name: _words(cells, name) for name in cells.unused if name != values}
    varied = {name: found for name, found in words.items() if len(found) > 1}
    if varied:
        choices = "; ".join(f"{name} has {listed(found)}" for name, found in varied.items())
        wanted = dict.fromkeys(cells.measures[:2], "its value")
        cells.layout_advice = (
            f" If the measures are in rows ({choices}), give the value that stands for each. "
            + cells.entry.advice(columns=wanted)
        )
    elif cells.is_rearranged:
        cells.layout_advice = (
            " The table is wide, but nothing says what it measures. Put each measure's rows in "
            f"one table, with a column that holds {listed(cells.measures[:2])}."
        )


def _pivot(cells: Cells, labels: str, values: str, named: set[str]) -> None:
    rows, words = pd.factorize(cells.filled(labels))
    measure = np.array([heading(word) for word in words], dtype=object)[rows]
    is_read = np.array([heading(word) in named for word in words])[rows]
    if not is_read.any():
        wanted = dict.fromkeys(cells.measures[:2], "its value")
        raise cells.error(
            f"{labels} has {listed(words, 15)}, and none of our names. Give the value that "
            f"stands for each. {cells.entry.advice(columns=wanted)}"
        )
    cells.note(f"the measures are in rows, named by the column '{labels}'")
    if not is_read.all():
        others = listed([word for word in words if heading(word) not in named])
        cells.note(f"set aside: {count(int((~is_read).sum()), 'row')} of {others}")
    cells.keep_rows(is_read)
    measure, figures = measure[is_read], cells.column(values).to_numpy(object)
    ours = [name for name in cells.expected if name in cells and name not in (labels, values)]
    keys = [name for name in ours if name != "name"]
    cells.filled(keys[0]) if keys else cells.column(cells.expected[0])
    cells.renamed |= {labels: labels, values: values}
    observed = pd.DataFrame({name: cells.text(name) for name in keys})
    if cells.source.repeats:
        observed[" turn"] = observed.assign(m=measure).groupby([*keys, "m"]).cumcount()
    else:
        refuse_repeats(cells, [*keys, labels], can_sum=False)
    _doubt_units(cells, labels)
    observation = observed.groupby(list(observed), sort=False).ngroup().to_numpy()
    first = np.unique(observation, return_index=True)[1]
    frame, numbers = cells.frame[ours].iloc[first].copy(), cells.frame.index.to_numpy()
    for name in dict.fromkeys(measure):
        own = measure == name
        column, row = np.full(len(first), ABSENT, dtype=object), numbers[first]
        column[observation[own]], row[observation[own]] = figures[own], numbers[own]
        frame[name], frame[f"{name} row"] = pd.Series(column, frame.index, dtype=object), row
    cells.replace(frame)
    cells.is_rearranged = True


def _doubt_units(cells: Cells, labels: str) -> None:
    for name in _UNITS:
        if name in cells and name != labels and len(units := set(cells.text(name))) > 1:
            problem = f"the rows differ in {name}, which is {listed(sorted(units))}"
            remedy = "Figures are read as they stand, so give each measure in the unit it needs."
            cells.suspect("columns", problem, remedy, refuse=False)
