"""Fit the US states through `bayes-spatial run`, and print what docs/regional-validation.md quotes.

    python -m validation.regional_states [SAMPLE ...] [--out DIR]

The data are us_states/regions.csv under BAYES_SPATIAL_DATA.
"""

import argparse
import os
import tempfile
import time
import tomllib
from pathlib import Path

import tomli_w

import bayes_spatial as bs
from bayes_spatial import commands
from bayes_spatial.inference.entries import draws_by_entry

STUDY = Path(__file__).parents[1] / "examples" / "regional" / "us_states.toml"
DATA = Path(os.environ.get("BAYES_SPATIAL_DATA", "../shared/data")) / "us_states" / "regions.csv"
APRILS = {"start": "1976-04", "end": 2019, "step_months": 12}
SAMPLES = {
    "yearly": APRILS,
    "monthly": {"end": 2019},
    "whole": {},
    "partly_pooled": APRILS | {"vary": ["worker_mobility"]},
    "flexible_2019": {"specification": "flexible", "end": 2019},
    "flexible_whole": {"specification": "flexible"},
}


def run(sample: str, out: Path) -> bool:
    study = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    study |= {"data": {"regions": str(DATA.absolute())}, "options": SAMPLES[sample]}
    out.mkdir(parents=True, exist_ok=True)
    (out / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    print(f"\n===== {sample}", flush=True)
    wall, cpu = time.perf_counter(), time.process_time()
    converged = commands.run(out / "study.toml", out, None, None, force=True)
    print(f"{time.perf_counter() - wall:.0f} s on the clock, {time.process_time() - cpu:.0f} s CPU")

    fit = bs.load(out / "fit.nc")
    print(*fit.verdict().query("level == 'pass'")["detail"], sep="\n")
    print(fit.checks()["half_lives"][["quantity", "paper"]].round(1).to_string(index=False))
    half_lives = fit.idata["posterior"]["half_life"]
    print(half_lives.quantile([0.5, 0.025, 0.975], ["chain", "draw"]).to_pandas().round(1))
    for name, effect in fit.effects.items():
        totals = effect.summary().query("unit == 'total'").drop(columns=["unit", "baseline", "sd"])
        if len(totals):
            print(name, totals.round(3).to_string(index=False), sep="\n", flush=True)
    return converged


def compare(folder: Path) -> None:
    """How far 2020 and the years since move the flexible estimates, in the earlier fit's sd."""
    early, whole = (
        draws_by_entry(bs.load(folder / sample / "fit.nc")._result.reported())
        for sample in ("flexible_2019", "flexible_whole")
    )
    table = early.agg(["median", "std"]).T.assign(whole=whole.median(), whole_mean=whole.mean())
    table["shift"] = (table["whole"] - table["median"]) / table["std"]
    table["shift_of_mean"] = (table["whole_mean"] - early.mean()) / table["std"]
    print(table.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="*", metavar="SAMPLE", help=", ".join(SAMPLES))
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    folder = arguments.out or Path(tempfile.mkdtemp())
    samples = arguments.samples or SAMPLES
    converged = [run(sample, folder / sample) for sample in samples]
    if {"flexible_2019", "flexible_whole"} <= set(samples):
        compare(folder)
    raise SystemExit(0 if all(converged) else 3)
