"""Values that carry labels, as pandas and xarray hold them, read by label and never by position."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayes_spatial.errors import InputError, suggest


def by_parameter(given: Any) -> dict[str, Any]:
    """From a mapping, a Series or a Dataset. Rows such as `name[label]` are gathered by name."""
    if given is None:
        return {}
    if isinstance(given, xr.DataTree):
        given = given.to_dataset()
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"give values by name, as a dict or a Series, not as a {type(given).__name__}. "
            'From a summary, take one column, such as summary["mean"].'
        )
    whole: dict[str, Any] = {}
    entries: dict[str, dict[str, Any]] = {}
    for key, value in _distinct(given.items(), "").items():
        name, bracket, label = key.partition("[")
        if bracket and label.endswith("]"):
            entries.setdefault(name, {})[label[:-1]] = value
        else:
            whole[key] = value
    for name in whole.keys() & entries.keys():
        raise InputError(f"'{name}' is given both whole and by entry. Keep one of the two.")
    return whole | entries


def without(given: Any, others: Collection[str], needed: Collection[str] | None = None) -> Any:
    """`by_parameter`, less `others` and the helper variables if `given` holds a fit's estimates.

    It does if it is a Series or a Dataset, or if it has every `needed` parameter.
    """
    values = by_parameter(given)
    is_complete = needed is not None and values.keys() >= set(needed)
    if not (is_complete or isinstance(given, pd.Series | xr.Dataset | xr.DataTree)):
        return values
    return {n: value for n, value in values.items() if n not in others and not n.endswith("_")}


def in_order(name: str, value: Any, labels: Sequence[str]) -> Any:
    """A vector's entries in the order of `labels`. One that has no labels is left as it is."""
    if isinstance(value, xr.DataArray | pd.DataFrame) and 1 in value.shape and value.ndim == 2:
        value = value.squeeze()
    if isinstance(value, xr.DataArray) and value.ndim == 1:
        value = value.to_series()
    if isinstance(value, pd.Series) and _is_unlabelled(value, labels):
        return value.to_numpy()
    if not isinstance(value, Mapping | pd.Series):
        return value
    # A slice of a summary repeats the parameter's name in each label.
    pairs = ((str(label), entry) for label, entry in value.items())
    by_label = _distinct(
        ((k[len(name) + 1 : -1] if k.startswith(f"{name}[") else k, v) for k, v in pairs),
        f" of '{name}'",
    )
    known = set(labels)
    for label in by_label:
        if label not in known:
            raise InputError(f"'{name}' has no entry '{label}'. {suggest(label, labels)}")
    for label in labels:
        if label not in by_label:
            raise InputError(f"'{name}' lacks a value for '{label}'. Give one for every entry.")
    return [by_label[label] for label in labels]


def _is_unlabelled(series: "pd.Series[Any]", labels: Sequence[str]) -> bool:
    """Whether its index merely counts the rows."""
    counts_rows = series.index.equals(pd.RangeIndex(len(series)))
    return counts_rows and set(map(str, series.index)) != set(labels)


def _distinct(pairs: Iterable[tuple[Any, Any]], owner: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if str(key) in found:
            raise InputError(f"'{key}'{owner} is given twice. Keep one.")
        found[str(key)] = value
    return found
