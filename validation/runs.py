"""Running a study through the command line, and setting its estimates against the truth."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("BAYES_SPATIAL_DATA", "../shared/data"))
PROGRAM = [sys.executable, "-m", "bayes_spatial"]


def run_timed(study: Path, out: Path) -> None:
    started, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    status = subprocess.run([*PROGRAM, "run", str(study), "--out", str(out), "--force"]).returncode
    wall, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"exit {status}: {wall:.0f} s, {cpu:.0f} s of CPU, {after.ru_maxrss / 2**20:.2f} GB")


def against_truth(out: Path) -> pd.DataFrame:
    table = pd.read_csv(out / "summary.csv").merge(pd.read_csv(out / "truth.csv"))
    table["z"] = (table["mean"] - table["value"]) / table["sd"]
    return table.assign(covered=table["value"].between(table["lower"], table["upper"]))


def recovery(table: pd.DataFrame) -> str:
    r_hat = f", R-hat up to {table['r_hat'].max():.3f}" * bool(table["r_hat"].notna().any())
    return (
        f"{table['covered'].sum()} of {len(table)} 95% intervals hold the truth; errors in "
        f"standard deviations have a root mean square of {(table['z'] ** 2).mean() ** 0.5:.2f} and "
        f"reach {table['z'].abs().max():.1f}; effective sample sizes from "
        f"{table['ess_bulk'].min():.0f}{r_hat}"
    )
