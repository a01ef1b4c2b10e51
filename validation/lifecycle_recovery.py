"""Simulate a life-cycle study, run it through the command line, and compare with the truth.

python -m validation.lifecycle_recovery small|paper OUT [SEED]
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd


def run_timed(study: Path, out: Path) -> None:
    command = [
        sys.executable,
        "-m",
        "bayes_spatial",
        "run",
        str(study),
        "--out",
        str(out),
        "--force",
    ]
    started, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    status = subprocess.run(command).returncode
    wall, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"exit {status}: {wall:.0f} s, {cpu:.0f} s of CPU, {after.ru_maxrss / 2**20:.2f} GB")


def compare(out: Path) -> None:
    table = pd.read_csv(out / "summary.csv").merge(pd.read_csv(out / "truth.csv"))
    table["z"] = (table["mean"] - table["value"]) / table["sd"]
    covered = table["value"].between(table["lower"], table["upper"])
    print(table.loc[~table["parameter"].str.contains("[", regex=False) | ~covered].to_string())
    print(
        f"{covered.sum()} of {len(table)} 95% intervals hold the truth; errors in standard "
        f"deviations have a root mean square of {(table['z'] ** 2).mean() ** 0.5:.2f} and reach "
        f"{table['z'].abs().max():.1f}"
    )


if __name__ == "__main__":
    size, out, seed = sys.argv[1], Path(sys.argv[2]), [*sys.argv, "1"][3]
    simulate = ["simulate", "lifecycle", "--size", size, "--seed", seed, "--out", str(out)]
    subprocess.run([sys.executable, "-m", "bayes_spatial", *simulate, "--force"], check=True)
    run_timed(out / "study.toml", out)
    compare(out)
