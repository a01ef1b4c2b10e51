"""Simulate a life-cycle study, run it through the command line, and compare with the truth.

python -m validation.lifecycle_recovery small|paper OUT [SEED]
"""

import subprocess
import sys
from pathlib import Path

from validation.runs import PROGRAM, against_truth, recovery, run_timed

if __name__ == "__main__":
    size, out, seed = sys.argv[1], Path(sys.argv[2]), [*sys.argv, "1"][3]
    simulate = ["simulate", "lifecycle", "--size", size, "--seed", seed, "--out", str(out)]
    subprocess.run([*PROGRAM, *simulate, "--force"], check=True)
    run_timed(out / "study.toml", out)
    table = against_truth(out)
    print(table[~table["parameter"].str.contains("[", regex=False) | ~table["covered"]].to_string())
    print(recovery(table))
