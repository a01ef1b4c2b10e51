"""Laplace MCMC by Monte Carlo: do its standard errors match the estimator's true spread?

    python -m validation.cities_moments [--panels 30] [--errors 4] [--keep FOLDER] [--chain FIT]

Each panel is new simulated workers in the 200 French cities of `validation.cities_france`, in the
paper's design. Each is optimised as a user's would be, but not sampled. Errors cost more than
optima, so only the first few panels get them. FIT is that command's saved chain, for `se_chain`.
"""

import argparse
import logging
import time
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayes_spatial as bs
from bayes_spatial.inference.criterion import Criterion
from bayes_spatial.inference.curvature import STEP
from bayes_spatial.inference.mode import close_enough
from bayes_spatial.inference.moment_errors import find_estimate
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.parameters import parameter_of
from validation.cities_france import SEED, France


def optimum_alone(criterion, model, moments, seed, whitening) -> pd.DataFrame:
    """The search of `find_estimate`, without the slopes that its errors need."""
    x = criterion.density.unconstrain(moments.start())
    for _ in range(2):
        values = model.values() | criterion.density.constrain(x)
        covariance = moments.covariance(values, np.random.default_rng(seed))
        criterion.aim(moments.observed, moments.weighting(covariance))
        found = criterion.search(x, whitening)
        x, whitening = found.x, found.whitening
    left = np.abs(whitening.pull(criterion.density(x)[1])).max()
    optimum = criterion.reported(x).rename_axis("parameter").to_frame("optimum")
    return optimum.assign(reached=left < close_enough(model.curvature_step or STEP))


def fit_panels(france: France, panels: int, with_errors: int, folder: Path) -> pd.DataFrame:
    whitening, files = None, [folder / f"panel_{n}.csv" for n in range(panels)]
    for number, file in enumerate(files):
        if file.exists():
            continue
        model = france.panel(np.random.default_rng([SEED, number]))
        moments = model.moments()
        problem = Criterion(model, moments), model, moments, number
        if whitening is None or number < with_errors:
            estimate = find_estimate(*problem, whitening=whitening)
            whitening, reached = estimate.optimum.mode.whitening, estimate.optimum.mode.converged
            estimate.errors.assign(reached=reached).to_csv(file)
        else:
            optimum_alone(*problem, whitening).to_csv(file)
        print(f"panel {number + 1} of {panels}, {time.process_time():.0f} s", flush=True)
    return pd.concat(pd.read_csv(file, index_col="parameter") for file in files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=30)
    parser.add_argument("--errors", type=int, default=4, help="how many panels get errors")
    parser.add_argument("--keep", type=Path, help="a folder from which a stopped run goes on")
    parser.add_argument("--chain", type=Path)
    given = parser.parse_args()
    folder = given.keep or Path(mkdtemp())
    folder.mkdir(parents=True, exist_ok=True)
    logging.getLogger("bayes_spatial").setLevel("WARNING")
    france = France(Options(paper_design=True))
    with threadpool_limits(1):
        fits = fit_panels(france, given.panels, given.errors, folder).join(france.truth)
    usual = fits.groupby(level=0)["se_sandwich"].transform("median")
    fits["covered"] = (fits["optimum"] - fits["value"]).abs() < 1.96 * usual
    fits["identified"] = (fits["set_by"] == "moments").astype(float).mask(fits["set_by"].isna())
    fits = fits[usual.notna()]
    by_entry = fits.groupby(level=0, sort=False)
    mean, spread = by_entry.mean(numeric_only=True), by_entry["optimum"].std()
    errors = by_entry[["se_sandwich", "se_curvature"]].median()
    # The prior's share of an error is the same in every panel, so it adds nothing to the spread.
    errors.insert(1, "its_moments_part", errors["se_sandwich"] * mean["share_from_moments"] ** 0.5)
    if given.chain:
        errors["se_chain"] = bs.load(given.chain).summary()["se_chain"]
    is_identified = mean["identified"] > 0.5
    for title, rows in (("the moments", is_identified), ("a prior", ~is_identified)):
        ratios = errors.div(spread, axis=0)[rows].groupby(parameter_of, sort=False)
        families = mean[rows].groupby(parameter_of, sort=False)
        table = ratios.median().assign(
            entries=ratios.size(),
            share=families["share_from_moments"].median(),
            covered=families["covered"].mean(),
        )
        print(f"\nErrors set by {title}: their median over the spread between panels")
        print(table.round(2).to_string())
    covered = fits.dropna(subset="value")["covered"].mean()
    print(f"\n±1.96 se_sandwich covers {covered:.1%} of true values")
    print(f"The optimum was reached in {mean['reached'].iloc[0]:.0%} of panels")
    print(f"{time.process_time() / 60:.1f} min CPU")


if __name__ == "__main__":
    main()
