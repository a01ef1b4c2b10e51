"""The US panel of young women, from the raw file to the report.

python -m validation.lifecycle_nlswork NLSWORK.CSV OUT
"""

import sys
from pathlib import Path

import pandas as pd

from examples.lifecycle.prepare_nlswork import write_study
from validation.runs import run_timed

if __name__ == "__main__":
    out = Path(sys.argv[2])
    run_timed(write_study(Path(sys.argv[1]), out), out)
    for name in ("summary", "tables/strains"):
        print(pd.read_csv(out / f"{name}.csv").to_string(float_format="{:.4g}".format))
