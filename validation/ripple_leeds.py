"""Leeds's 2011 commuting flows as the only outcome.

python -m validation.ripple_leeds FOLDER [SPECIFICATION ...]
"""

import sys
from pathlib import Path

import pandas as pd

import bayes_spatial as bs


def against_ranges(table: pd.DataFrame) -> str:
    inside = table["observed"].between(table["lower"], table["upper"])
    shown = table.assign(inside=inside).round(4).to_string(index=False)
    return f"{shown}\n{inside.sum()} of {len(table)} lie inside their 95% ranges"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    areas = folder / "areas.csv"
    markets = {"path": areas, "columns": {"unemployed": "workers", "vacancies": "jobs"}}
    for specification in sys.argv[2:] or ("flexible", "paper"):
        model = bs.Ripple(
            areas, markets, commuting=folder / "commuting.csv", specification=specification
        )
        fit = model.fit(seed=1)
        print(specification, fit.summary().round(5).to_string(), *fit.verdict()["detail"], sep="\n")
        print(
            against_ranges(fit.checks()["own_area"]),
            against_ranges(fit.checks()["commutes"]),
            sep="\n",
        )
        bands = fit.predict().summary().query("outcome == 'count'")
        print(against_ranges(bands[["unit", "observed", "mean", "lower", "upper"]]))
        print(model.validate(seed=1))
