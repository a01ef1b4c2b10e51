"""The ripple model on the 8,850 real wards, with simulated counts.

python -m validation.ripple_wards WARDS.csv stratford | exogenous | endogenous | nuts | flexible
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_spatial as bs
from bayes_spatial.models.ripple.landscape import make_markets

STRATFORD = "00BBGU"
TRUTHS = {  # Table 1's two columns, with the preset's application_scale
    "exogenous": {
        "distance_cost": 0.22,
        "returns_to_scale": -0.16,
        "wage_elasticity": 0.92,
        "match_efficiency": 0.371,
    },
    "endogenous": {
        "distance_cost": 0.36,
        "returns_to_scale": 0.015,
        "wage_elasticity": 1.727,
        "match_efficiency": 0.367,
    },
}


def tables_on(wards: Path, periods: int, seed: int) -> dict[str, pd.DataFrame]:
    areas, rng = pd.read_csv(wards), np.random.default_rng(seed)
    markets = make_markets(areas["area"], areas["population"].to_numpy(), periods, rng)
    return {"areas": areas.assign(wage=rng.lognormal(2.2, 0.1, len(areas))), "markets": markets}


def stratford(wards: Path, seed: int) -> dict[str, float]:
    """Double Stratford's 464 vacancies at the preset, as in the paper's Table 4."""
    areas, markets = tables_on(wards, 1, seed).values()
    markets.loc[markets["area"] == STRATFORD, "vacancies"] = 464
    model = bs.Ripple(areas.drop(columns="wage"), markets, transport="uk2001")._model
    experiment = bs.scenarios.AddVacancies(area=STRATFORD, factor=2).prepare(model)
    outcomes = {(o.table, o.name): o for o in experiment(model.values(), np.random.default_rng())}
    vacancies = model.data.economy.vacancies
    rates = {
        f"mean fill rate at c = {c}": model.data.economy.solve(
            model.values({"application_scale": c})
        )
        .fill_rate[vacancies > 0]
        .mean()
        for c in (0.543, 1.72)
    }
    hires, radii = outcomes["rings", "resident_hires"], outcomes["radii", "radius_km"].changed
    return (
        {
            "own residents' hires, %": outcomes["rings", "resident_hires_pct"].changed[0],
            "half within, km": radii[0],
            "90% within, km": radii[1],
        }
        | rates
        | dict(zip(hires.units, hires.changed - hires.baseline, strict=True))
    )


def recover(wards: Path, wages: str, periods: int, method: str) -> None:
    truth = TRUTHS[wages] | {"application_scale": 1.72, "fill_dispersion": 0.1}
    options = {"wages": wages}
    tables = bs.Ripple(**tables_on(wards, periods, 1), **options).simulate(truth, seed=2)
    started, cpu = time.monotonic(), time.process_time()
    fit = bs.Ripple(**tables, **options).fit(method, seed=3)
    summary = fit.summary().assign(truth=pd.Series(truth))
    print(
        summary.assign(z=(summary["mean"] - summary["truth"]) / summary["sd"]).round(4).to_string()
    )
    print(f"converged: {fit.converged}; {fit._result.posterior.facts}")
    print(f"{fit._result.posterior.solves:,} solves")
    print(f"{time.monotonic() - started:.0f} s, {time.process_time() - cpu:.0f} s of CPU")


def flexible(wards: Path) -> None:
    """Fit two months, with an effect and a drift for every ward, and predict the third.

    The chains are too short to pass their checks: this shows that it runs, and what it costs."""
    truth = TRUTHS["exogenous"] | {"own_area_premium": 1.0, "fill_dispersion": 0.03}
    tables, rng = tables_on(wards, 3, 1), np.random.default_rng(2)
    tables["stayers"] = tables["areas"][["area"]].assign(stayers=0, workers=2000)
    effects = rng.normal(0, 0.3, len(tables["areas"]))
    design = bs.Ripple(**tables, specification="flexible")
    model = bs.Ripple(
        **design.simulate(truth, area_effect=effects, seed=2), specification="flexible"
    )
    started = time.monotonic()
    held_out = model.validate(seed=3, chains=2, tune=60, draws=60)
    shown = held_out.fit.summary().loc[list(truth)].assign(truth=truth.values())
    print(shown.round(3).to_string(), held_out, *held_out.fit.verdict()["detail"], sep="\n")
    print(f"{time.monotonic() - started:.0f} s, {time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    path, task = Path(sys.argv[1]), sys.argv[2]
    if task == "stratford":  # the counts are simulated, so show how much they matter
        runs = pd.DataFrame(stratford(path, seed) for seed in range(1, 11))
        print(runs.agg(["median", "min", "max"]).T.round(3))
    elif task == "flexible":
        flexible(path)
    elif task == "nuts":
        recover(path, "exogenous", 24, "nuts")
    else:
        recover(path, task, 24, "laplace")
