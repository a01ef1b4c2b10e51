"""Leeds's 2011 commuting flows as the only outcome: python -m validation.ripple_leeds FOLDER"""

import sys
from pathlib import Path

import bayes_spatial as bs

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    areas = folder / "areas.csv"
    markets = {"path": areas, "columns": {"unemployed": "workers", "vacancies": "jobs"}}
    fit = bs.Ripple(areas, markets, commuting=folder / "commuting.csv").fit(seed=1)
    print(fit.summary().round(5))
    print(*fit.verdict()["detail"], sep="\n")
    print(fit.checks()["commutes"].round(4).to_string(index=False))
