"""Budgets at full size, and the report that shows them.

python -m validation.ripple_policies finland FOLDER OUT | wards WARDS.csv OUT
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import bayes_spatial as bs
from bayes_spatial import scenarios as s
from bayes_spatial.tables.table import geography_of
from tests.report.browser import faults_of
from validation.ripple_wards import STRATFORD, TRUTHS, tables_on

BUDGET = 1000


def finland(folder: Path) -> bs.Fit:
    tables = {name: folder / f"{name}_2007.csv" for name in ("markets", "stayers")}
    keys = {"boundaries": folder / "boundaries.geojson", "suppressed": (1, 4)}
    return bs.Ripple(folder / "areas.csv", **tables, **keys).fit(seed=1)


def wards(path: Path) -> bs.Fit:
    """Simulated counts for one month. The polygons are made up, with about 100 corners each."""
    tables = bs.Ripple(**tables_on(path, 1, 1)).simulate(TRUTHS["exogenous"], seed=2)
    points = shapely.points(geography_of(pd.read_csv(path)).flattened())
    cells = shapely.voronoi_polygons(shapely.multipoints(points), ordered=True).geoms
    shapes = shapely.intersection(np.array(cells), shapely.buffer(points, 8))
    shapes = shapely.segmentize(shapes, shapely.length(shapes) / 100)
    outlines = pd.DataFrame({"area": pd.read_csv(path)["area"], "wkt": shapely.to_wkt(shapes)})
    fit = bs.Ripple(**tables, boundaries=outlines).fit("laplace", seed=1, draws=1000)
    fit.counterfactual(s.AddVacancies(area=STRATFORD, factor=2, name="stratford", draws=40))
    return fit


def hires(effect: bs.Effect) -> pd.Series:
    return effect.summary().set_index(["outcome", "unit"]).loc["resident_hires", "total"]


def main(which: str, source: Path, out: Path) -> None:
    fit = {"finland": finland, "wards": wards}[which](source)
    print(fit)
    start = time.perf_counter()
    asked = s.Allocate(
        policy="add_vacancies", budget=BUDGET, maximise="resident_hires", name="best"
    )
    best = fit.counterfactual(asked)
    amounts, gain = best.summary("allocation"), hires(best)["mean"]
    print(
        f"allocate: {time.perf_counter() - start:.0f} s; {amounts['amount'].sum():,.3f} spent on "
        f"{(amounts['amount'] > 0).sum()} of {len(amounts):,} areas; {gain:.1f} hires"
    )
    print(best.summary("rules")[["outcome", "unit", "mean", "lower", "upper"]])
    for rule in ("evenly", "by_need", "best_single") * (which == "finland"):
        pairs = amounts.loc[amounts[rule] > 0, ["unit", rule]].to_numpy()
        parts = [s.AddVacancies(area=area, count=count) for area, count in pairs]
        behind = hires(
            fit.counterfactual(s.Together(parts=parts, name=rule, against="best", draws=40))
        )
        print(
            f"{rule}: {behind['mean']:+.2f} hires ({behind['lower']:.2f} to {behind['upper']:.2f})"
        )
    fit.counterfactual(s.Multipliers(draws=40))
    out.mkdir(parents=True, exist_ok=True)
    report = fit.report(out.resolve() / "report.html")
    print(f"report: {report.stat().st_size / 1e6:.1f} MB; faults in a browser: {faults_of(report)}")


if __name__ == "__main__":
    main(sys.argv[1], *map(Path, sys.argv[2:]))
