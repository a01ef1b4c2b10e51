"""The tables of nlswork.toml, from the National Longitudinal Survey of Young Women, 1968–88.

    python examples/lifecycle/prepare_nlswork.py nlswork.csv FOLDER

The input is the extract that Stata distributes as `nlswork`, saved as CSV. The survey is the US
Bureau of Labor Statistics'. Each step prints what it did, and to how many rows.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

NEEDED = ["grade", "south", "not_smsa", "tenure"]
# The last grade in each group, and the age from which its rows are kept.
GROUPS = pd.DataFrame(
    {"grade": [11, 12, 15, 18], "age": [18, 18, 20, 22]},
    index=["no_diploma", "high_school", "some_college", "college"],
)
# Each location borders the one that differs from it in one respect.
LOCATIONS = pd.DataFrame(
    {
        "location": ["other_metro", "other_rural", "south_metro", "south_rural"],
        "neighbours": [
            "other_rural;south_metro",
            "other_metro;south_rural",
            "other_metro;south_rural",
            "other_rural;south_metro",
        ],
    }
)
TRIMMED = 0.01  # of wages, at each end


def say(rows: int, what: str) -> None:
    print(f"{rows:>7,}  {what}")


def drop(rows: pd.DataFrame, bad: "pd.Series[bool]", why: str) -> pd.DataFrame:
    say(bad.sum(), f"rows dropped: {why}")
    return rows[~bad]


def with_steady_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Interviews fall before or after a birthday, so reported ages repeat and skip."""
    born = np.floor((rows["year"] - rows["age"]).groupby(rows["idcode"]).transform("median"))
    age = rows["year"] - born
    repeated = rows.dropna(subset="age").duplicated(["idcode", "age"])
    say(repeated.sum(), "rows repeat one of the woman's earlier ages")
    say((age != rows["age"])[age.notna()].sum(), "ages filled in or corrected, by year of birth")
    return drop(rows.assign(age=age), age.isna(), "no age in any year")


def prepare(rows: pd.DataFrame) -> pd.DataFrame:
    say(len(rows), f"rows read, of {rows['idcode'].nunique():,} women")
    rows = with_steady_ages(rows.sort_values(["idcode", "year"]))
    rows = drop(rows, rows[NEEDED].isna().any(axis="columns"), f"no {' or '.join(NEEDED)}")
    group = GROUPS["grade"].searchsorted(rows.groupby("idcode")["grade"].transform("max"))
    rows = rows.assign(education=GROUPS.index[group])
    rows = drop(rows, rows["age"] < 18, "under 18")
    rows = drop(rows, rows["age"] < rows["education"].map(GROUPS["age"]), "of student age")
    years = rows.groupby("idcode")["year"].diff()
    location = LOCATIONS["location"].to_numpy()[(2 * rows["south"] + rows["not_smsa"]).astype(int)]
    wage = np.exp(rows["ln_wage"])
    low, high = wage.quantile([TRIMMED, 1 - TRIMMED])
    say((~wage.between(low, high)).sum(), f"wages left blank: outside {low:.2f} to {high:.2f}")
    workers = pd.DataFrame(
        {
            "worker": rows["idcode"],
            "age": rows["age"].astype(int),
            "education": rows["education"],
            "location": location,
            "employed": 1,
            "new_job": (rows["tenure"] < years).astype(int),
            "wage": wage.where(wage.between(low, high)).round(3),
        }
    )
    say(workers["new_job"].sum(), "new jobs: tenure is shorter than the time since the last row")
    moved = years.notna() & (workers["location"] != workers["location"].shift())
    unexplained = (moved & (workers["new_job"] == 0)).sum()
    say(moved.sum(), f"moves, {unexplained:,} of them with no new job (see impossible_rows)")
    say(len(workers), f"rows written, of {workers['worker'].nunique():,} women")
    return workers


def write_study(source: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    prepare(pd.read_csv(source)).to_csv(folder / "workers.csv", index=False)
    LOCATIONS.to_csv(folder / "locations.csv", index=False)
    return Path(shutil.copy(Path(__file__).with_name("nlswork.toml"), folder / "study.toml"))


if __name__ == "__main__":
    print(f"Now: bayes-spatial run {write_study(Path(sys.argv[1]), Path(sys.argv[2]))}")
