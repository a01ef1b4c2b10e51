"""The published moments on one human-capital grid, and the posterior of the "factor of 3".

python -m validation.learning_published [--step 0.4] [--levels 17] [--cells 30] [--method laplace]
"""

import argparse
import time

import bayes_spatial as bs


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--step", type=float, default=0.4)
    parser.add_argument("--levels", type=int, default=17)
    parser.add_argument("--cells", type=int, default=30)
    parser.add_argument("--method", default="laplace")
    parser.add_argument("--draws", type=int)
    parser.add_argument("--tune", type=int)
    parser.add_argument("--scenario-draws", type=int, default=400)
    given = parser.parse_args()
    model = bs.Learning(
        bs.Learning.published_moments(),
        human_capital_step=given.step,
        human_capital_levels=given.levels,
        match_cells=given.cells,
    )
    fit = model.fit(given.method, seed=1, draws=given.draws, tune=given.tune)
    print(fit, f"{time.process_time():.0f} CPU seconds", sep="\n")
    effect = fit.counterfactual(bs.scenarios.RelaxHousing(draws=given.scenario_draws)).summary()
    print(effect[effect["unit"] == "total"].round(3).to_string())


if __name__ == "__main__":
    main()
