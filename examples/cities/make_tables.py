"""Write this study's tables from the figures that Schmutz and Sidibé (2014) print.

    python examples/cities/make_tables.py

The figures describe men in France's Panel DADS, 2002 to 2007, in 2002 euros. README.md lists
what has to be assumed to complete them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

CODES = ["Paris", "Lyon", "Marseille", "Toulouse", "Lille", "Rest"]
# "Rest" stands at the middle of mainland France.
PLACES = {
    "lat": [48.86, 45.75, 43.29, 43.60, 50.63, 46.6],
    "lon": [2.34, 4.84, 5.42, 1.43, 3.05, 2.4],
}
# Table 1: the 10th, 25th, 50th, 75th and 90th percentiles, then the mean and the sd.
WAGES = np.array([
    [14478, 18327, 25815, 39351, 59755, 33888, 29589],
    [14264, 17060, 21774, 30686, 45591, 27221, 18410],
    [13624, 16141, 20854, 29223, 41450, 25486, 17370],
    [13758, 16255, 21093, 29868, 43150, 25971, 17361],
    [13407, 15576, 19701, 27711, 40890, 24751, 17290],
    [13490, 15628, 19123, 25584, 38530, 23240, 13112],  # Brest, standing in for the rest
])  # fmt: skip
SHARES = np.diff([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1])
# Table 3.
WORKERS, YEARS, LAYOFFS, JOBS_FOUND, JOB_CHANGES = 375_276, 6, 302_918, 302_024, 114_659
# Table 4, in percent. Its last row is printed as fractions, and its "800.0" stands for 0.008.
FOUND = np.array([
    [90.704, 0.693, 0.519, 0.478, 0.349, 7.257],
    [4.384, 81.804, 0.792, 0.285, 0.238, 12.497],
    [4.299, 1.283, 82.112, 0.589, 0.150, 11.567],
    [4.555, 0.581, 0.533, 82.765, 0.242, 11.323],
    [4.708, 0.506, 0.287, 0.246, 78.278, 15.973],
    [4.1, 1.2, 0.5, 0.7, 0.8, 92.7],
])  # fmt: skip
CHANGED = np.array([
    [92.096, 0.880, 0.554, 0.416, 0.411, 5.643],
    [6.930, 80.890, 1.148, 0.349, 0.492, 10.191],
    [7.548, 2.157, 75.200, 0.522, 0.417, 14.157],
    [5.162, 0.667, 0.632, 83.778, 0.140, 9.621],
    [5.543, 0.720, 0.251, 0.376, 77.231, 15.878],
    [3.3, 1.6, 0.8, 1.0, 1.2, 92.1],
])  # fmt: skip
# Table 6: mean wages after a change of job, and the number of changes within each city.
NEW_WAGE = np.array([
    [38576, 47824, 43800, 36470, 36406],
    [44602, 30234, 33358, 31607, 45155],
    [45981, 37778, 27983, 43255, 46776],
    [36926, 37196, 34720, 28454, 41579],
    [41139, 42253, 40504, 29346, 27753],
])  # fmt: skip
LOCAL_CHANGES = np.array([36739, 3945, 2162, 2386, 2466])

# Assumed: workers are spread like the 2010 urban areas' people (INSEE, millions). Paris has 28.7%
# of the labour force (the paper's Figure 3), and about 310,000 are in work (its Table 13).
PEOPLE, PARIS_SHARE, EMPLOYED = np.array([12.22, 2.17, 1.72, 1.23, 1.16]), 5.6 / 19.5, 310_000


def tables() -> dict[str, pd.DataFrame]:
    sizes = PARIS_SHARE * PEOPLE / PEOPLE[0]
    sizes = np.append(sizes, 1 - sizes.sum())
    cities = pd.DataFrame({"city": CODES, **PLACES})
    cities["unemployed_years"] = (sizes * (WORKERS - EMPLOYED) * YEARS).round()
    cities["employed_years"] = (sizes * EMPLOYED * YEARS).round()
    cities["layoffs"] = (sizes * LAYOFFS).round().astype(int)

    changes = LOCAL_CHANGES / (np.diag(CHANGED)[:5] / 100)
    changes = np.append(changes, JOB_CHANGES - changes.sum())
    flows = pd.MultiIndex.from_product([CODES, CODES], names=["origin", "destination"])
    flows = flows.to_frame(index=False)
    flows["from_unemployment"] = np.rint(JOBS_FOUND * sizes[:, None] * FOUND / 100).ravel()
    flows["job_to_job"] = np.rint(changes[:, None] * CHANGED / 100).ravel()
    for name, matrix in (
        ("mean_wage", NEW_WAGE),
        ("sd_wage", NEW_WAGE * WAGES[:5, 6] / WAGES[:5, 5]),
    ):
        flows[name] = np.pad(matrix.astype(float), (0, 1), constant_values=np.nan).round().ravel()

    wages = pd.concat(
        pd.DataFrame({"city": code, "group": "stock", "lower": [0, *row[:5]]}).assign(
            upper=[*row[:5], np.nan], workers=(SHARES * size * EMPLOYED).round()
        )
        for code, row, size in zip(CODES, WAGES, sizes, strict=True)
    )
    return {"cities": cities, "flows": flows, "wages": wages}


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, float_format="%.10g")
