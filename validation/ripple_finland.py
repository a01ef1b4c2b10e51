"""Finland in 2007 by both methods, then on fill rates alone, through the command line.

python -m validation.ripple_finland FOLDER OUT
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

STUDY = """model = "ripple"
[data]
areas = '{folder}/areas.csv'
markets = '{folder}/markets_2007.csv'
{stayers}
[options]
suppressed = [1, 4]
[fit]
seed = 1
[[scenario]]
name = "helsinki"
kind = "add_vacancies"
area = "KU091"
factor = 2
"""


def run(folder: Path, out: Path, method: str, with_stayers: bool) -> pd.DataFrame:
    out.mkdir(parents=True, exist_ok=True)
    stayers = f"stayers = '{folder}/stayers_2007.csv'" if with_stayers else ""
    (out / "study.toml").write_text(STUDY.format(folder=folder, stayers=stayers))
    command = [sys.executable, "-m", "bayes_spatial", "run", str(out / "study.toml"), "--force"]
    started, before = time.monotonic(), os.times().children_user
    status = subprocess.run([*command, "--out", str(out), "--method", method]).returncode
    cpu = os.times().children_user - before
    print(f"{out.name}: exit {status}, {time.monotonic() - started:.0f} s, {cpu:.0f} s of CPU")
    effects = pd.read_csv(out / "scenarios" / "helsinki.csv")
    print(effects[effects["unit"].isin(["KU091", "total"])].round(2).to_string(index=False))
    return pd.read_csv(out / "summary.csv", index_col="parameter")


if __name__ == "__main__":
    folder, out = Path(sys.argv[1]).resolve(), Path(sys.argv[2])
    nuts, laplace = (run(folder, out / method, method, True) for method in ("nuts", "laplace"))
    gaps = (laplace["mean"] - nuts["mean"]) / nuts["sd"]
    print(pd.DataFrame({"gap in sd": gaps, "ratio of sd": laplace["sd"] / nuts["sd"]}).round(3))
    run(folder, out / "alone", "laplace", False)
