"""Fit one year of Finland at the defaults, and predict the next, through the command line.

python -m validation.ripple_forecast FOLDER OUT [SPECIFICATION ...] [--without OPTION] [--short]
"""

import argparse
import subprocess
from pathlib import Path

import pandas as pd

from validation.runs import PROGRAM, run_timed

STUDY = """model = "ripple"
[data]
areas = '{folder}/areas.csv'
markets = '{folder}/markets_{year}.csv'
stayers = '{folder}/stayers_{year}.csv'
[options]
suppressed = [1, 4]
specification = "{specification}"
{without}
[fit]
{chains}
seed = 1
[[scenario]]
name = "helsinki"
kind = "add_vacancies"
area = "KU091"
factor = 2
"""


def forecast(folder: Path, out: Path, specification: str, without: list[str], short: bool) -> None:
    out.mkdir(parents=True, exist_ok=True)
    keys = {"folder": folder, "specification": specification}
    keys["without"] = "\n".join(f"{option} = false" for option in without)
    keys["chains"] = "chains = 2\ntune = 60\ndraws = 100" if short else ""
    for year in (2007, 2008):
        (out / f"{year}.toml").write_text(STUDY.format(year=year, **keys))
    run_timed(out / "2007.toml", out)
    subprocess.run(
        [*PROGRAM, "predict", out / "fit.nc", out / "2008.toml", "--force"]
    )  # short chains exit with 3
    predictions = pd.read_csv(out / "predictions.csv").query(
        "unit == 'total' and period == 'total'"
    )
    print(predictions.iloc[:, :7].round().to_string(index=False))
    effects = pd.read_csv(out / "scenarios" / "helsinki.csv").query("outcome == 'resident_hires'")
    print(effects[effects["unit"].isin(["KU091", "total"])].round(2).to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("specifications", nargs="*", default=["paper", "flexible"])
    parser.add_argument("--without", action="append", default=[], help="an extension to turn off")
    parser.add_argument("--short", action="store_true", help="chains that are enough for scores")
    given = parser.parse_args()
    for specification in given.specifications:
        forecast(
            given.folder.resolve(),
            given.out / specification,
            specification,
            given.without,
            given.short,
        )
