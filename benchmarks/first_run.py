"""The README's demo from an empty compilation cache, against an earlier commit in the same run.

    python -m benchmarks.first_run [COMMIT]

Both use this environment's libraries. Times are on the clock, so keep the machine idle.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIRST_RELEASE = "ba2d89f"


def seconds_for_demo(commit: str) -> float:
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(["git", "archive", commit], capture_output=True, check=True).stdout
        subprocess.run(["tar", "x", "-C", name], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", name], check=True)
        flags = {"PYTENSOR_FLAGS": f"base_compiledir={Path(name) / 'cache'}"}
        started = time.monotonic()
        subprocess.run(
            [sys.executable, "-m", "bayes_spatial", "demo"],
            cwd=name,
            env=os.environ | flags,
            capture_output=True,
            check=True,
        )
        return time.monotonic() - started


if __name__ == "__main__":
    earlier = [*sys.argv, FIRST_RELEASE][1]
    then, now = seconds_for_demo(earlier), seconds_for_demo("HEAD")
    print(f"{earlier}: {then:.0f} s; HEAD: {now:.0f} s, or {now / then:.2f} of that")
