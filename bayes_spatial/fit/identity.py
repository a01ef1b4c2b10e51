"""What makes two runs the same run, so that one may finish the other."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayes_spatial import __version__
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.base import Model
from bayes_spatial.scenarios.base import Scenario


def identity(
    model: Model[Any], settings: Settings, scenarios: Sequence[Scenario] = ()
) -> dict[str, str]:
    """A digest of each part, under its name in a message. Tables count as read, not as saved."""
    parts: dict[str, Any] = {f"the table {name}": _rows(t) for name, t in model.tables.items()}
    parts |= {f"[{section}]": keys for section, keys in model.specification().items()}
    parts |= {
        "the model": model.name,
        "[fit]": settings.model_dump(mode="json"),
        "the scenarios": [[s.kind, s.model_dump(mode="json")] for s in scenarios],
        "the version of bayes-spatial": __version__,
    }
    return {
        name: _digest(json.dumps(part, sort_keys=True).encode()) for name, part in parts.items()
    }


def _rows(table: pd.DataFrame) -> list[str]:
    rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return [*map(str, table.columns), _digest(rows.tobytes())]


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()
