"""Forecast the US states from several origins, beside a random walk.

    python -m validation.regional_forecasts [VARIANT ...] [--origins YEAR ...] [--peak]

Each fit takes the monthly file up to December of its origin, and predicts the Decembers 1, 5 and
10 years later. `--peak` holds the parameters at the posterior's peak, to compare variants cheaply.
The data are us_states/regions.csv under BAYES_SPATIAL_DATA.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import bayes_spatial as bs
from bayes_spatial.fit.prediction import interval_score
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import find_modes
from bayes_spatial.models.regional.options import EXTENSIONS
from bayes_spatial.progress import Progress, quietly
from validation.regional_states import DATA

FLEXIBLE = {"specification": "flexible"}
VARIANTS = {
    "flexible": FLEXIBLE,
    "paper": {},
    "paper_yearly": {"start": "1976-12", "step_months": 12},
}
VARIANTS |= {f"no_{name}": FLEXIBLE | {name: False} for name in EXTENSIONS if name != "exposure"}
VARIANTS["with_exposure"] = FLEXIBLE | {"exposure": True}
ORIGINS, YEARS_AHEAD = range(1990, 2016, 5), (1, 5, 10)
PREDICTIONS = 1000


def posterior(model, at_peak):
    if at_peak:
        inner, density = model._model, Density(model._model.pymc_model)
        peak = density.constrain(find_modes(inner, density, Progress(""))[0].x)
        return [inner.values() | peak] * PREDICTIONS
    fit = model.fit(seed=1)
    print(f"  converged: {fit.converged}", flush=True)
    return fit._result.draws(PREDICTIONS)


def measures(labour_force, unemployed):
    """Of (..., regions) counts: their logs, and the two series that the model explains."""
    total = labour_force.sum(axis=-1, keepdims=True)
    gap = unemployed / labour_force - unemployed.sum(axis=-1, keepdims=True) / total
    return {
        "labour_force": np.log(labour_force),
        "unemployed": np.log1p(unemployed),
        "share of the labour force": np.log(labour_force / total),
        "gap in the unemployment rate": gap,
    }


def forecast(table, options, origin, at_peak):
    model = bs.Regional(table, end=origin, **options)
    later = table[table["period"].isin([f"{origin + years}-12" for years in YEARS_AHEAD])]
    predictor, rng = model._model.predictor({"regions": later}), np.random.default_rng(1)
    drawn = np.array([predictor.draw(values, rng) for values in posterior(model, at_peak)])
    last = table[table["period"] == f"{origin}-12"]
    walk = measures(last["labour_force"].to_numpy(), last["unemployed"].to_numpy())
    for period, cells in predictor.cells.groupby("period"):
        counts = dict(list(cells.groupby("outcome")))
        assert all(list(rows["unit"]) == list(last["region"]) for rows in counts.values())
        seen = measures(*(rows["observed"].to_numpy() for rows in counts.values()))
        for name, draws in measures(*(drawn[:, rows.index] for rows in counts.values())).items():
            lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
            row = {"outcome": name, "years": int(period[:4]) - origin, "origin": origin}
            row["coverage"] = np.mean((lower <= seen[name]) & (seen[name] <= upper))
            row["square"] = np.mean((median - seen[name]) ** 2)
            row["walk_square"] = np.mean((walk[name] - seen[name]) ** 2)
            row["score"] = interval_score(seen[name], lower, upper).mean()
            if name in counts:  # scored in people, as scores.csv has it, and in logs
                cell = counts[name]
                naive = cell[["naive_lower", "naive_upper"]].to_numpy().T
                row["walk_score"] = interval_score(seen[name], *np.log1p(naive)).mean()
                ours = np.quantile(drawn[:, cell.index], [0.025, 0.975], axis=0)
                row["people"] = interval_score(cell["observed"], *ours).mean()
                row["walk_people"] = interval_score(cell["observed"], *naive).mean()
            yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", metavar="VARIANT", help=", ".join(VARIANTS))
    parser.add_argument("--origins", nargs="+", type=int, default=ORIGINS)
    parser.add_argument("--peak", action="store_true")
    given, table = parser.parse_args(), pd.read_csv(DATA)
    warnings.simplefilter("ignore", bs.ConvergenceWarning)  # each fit says so itself
    for variant in given.variants or ["flexible"]:
        print(f"\n===== {variant}", flush=True)
        with quietly():
            by_origin = [forecast(table, VARIANTS[variant], o, given.peak) for o in given.origins]
            rows = pd.DataFrame([row for found in by_origin for row in found])
        means = rows.groupby(["outcome", "years"], sort=False).mean().sort_index()
        summary = means[["coverage", "score"]].assign(
            error_to_walk=np.sqrt(means["square"] / means["walk_square"]),
            score_to_walk=means["people"] / means["walk_people"],
            in_logs=means["score"] / means["walk_score"],
        )
        print(summary.to_string(float_format="{:.4f}".format))
        coverage = rows.pivot(index=["outcome", "years"], columns="origin", values="coverage")
        print(coverage.round(2).to_string(), flush=True)
    print(f"{time.process_time() / 60:.1f} min CPU")


if __name__ == "__main__":
    main()
