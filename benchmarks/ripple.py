"""Time the ripple log-density against a JAX peer: python -m benchmarks.ripple [WARDS.csv]

Each case runs in a fresh process on one core. Times are the best of several, in CPU seconds.
Without a file of wards (area, x_km, y_km, area_km2, population), a look-alike is made.
"""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_spatial.inference.density import Density
from bayes_spatial.models.ripple.landscape import make_areas, make_markets
from bayes_spatial.models.ripple.model import RippleModel
from benchmarks.timing import cpu_seconds

WARDS = 8850
POINT = {"distance_cost": 0.22, "returns_to_scale": -0.05}
PRIORS = {  # plain ones, which the peer repeats
    "returns_to_scale": {"dist": "Uniform", "lower": -1, "upper": 1},
    "match_efficiency": {"dist": "Uniform", "lower": 0, "upper": 1},
    "application_scale": {"dist": "LogNormal", "mu": 0, "sigma": 1},
    "fill_dispersion": {"dist": "Uniform", "lower": 0, "upper": 1},
}


class Timing(NamedTuple):
    both: float
    value_alone: float
    peak_gb: float
    imports_gb: float  # the part of the peak that was there before the model
    value: float
    gradient: Any


def make_model(wards: str | None, copies: int, periods: int, transport: str) -> RippleModel:
    """`copies` of the country side by side, which keeps the density of areas."""
    rng = np.random.default_rng(1)
    one = pd.read_csv(wards) if wards else make_areas(WARDS, rng).assign(population=1.0)
    width, height = np.ptp(one[["x_km", "y_km"]], axis=0)
    areas = pd.concat(
        one.assign(
            area=one["area"] + f"-{i}",
            x_km=one["x_km"] + i % 5 * width,
            y_km=one["y_km"] + i // 5 * height,
        )
        for i in range(copies)
    ).assign(wage=rng.lognormal(2.2, 0.1, copies * len(one)))
    markets = make_markets(areas["area"], areas["population"].to_numpy(), periods, rng)
    design = RippleModel({"areas": areas, "markets": markets}, {"transport": transport})
    return RippleModel(design.simulate(design.values(), rng), {"transport": transport}, PRIORS)


def peak_gb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def measure(is_peer: bool, wards: str | None, copies: int, periods: int, transport: str) -> Timing:
    imports = peak_gb()
    model = make_model(wards, copies, periods, transport)
    density = Density(model.pymc_model)
    x = density.unconstrain(model.values(POINT))
    both = peer_of(model) if is_peer else density
    repeats = 3 if is_peer else 5 if copies * periods > 1 else 20
    seconds = min(cpu_seconds(lambda: both(x), repeats))
    alone = np.nan if is_peer else min(cpu_seconds(lambda: density.value(x), repeats))
    return Timing(seconds, alone, peak_gb(), imports, *both(x))


def peer_of(model: RippleModel) -> Callable[[Any], tuple[float, Any]]:
    from benchmarks.ripple_peer import value_and_gradient

    economy, areas = model.data.economy, np.arange(len(model.data.areas))
    arrays = {
        name: model.tables["markets"][name].to_numpy()
        for name in ("unemployed", "vacancies", "filled")
    }
    arrays |= {"km": economy.layout.km(areas[:, None], areas), "log_wage": economy.log_wage[0]}
    return value_and_gradient(arrays, tuple(model.options.given_modes.values()))


def main() -> None:
    wards = sys.argv[1] if len(sys.argv) > 1 else None
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    def run(
        label: str,
        is_peer: bool = False,
        copies: int = 1,
        periods: int = 1,
        transport: str = "none",
    ) -> Timing:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            timing = pool.submit(measure, is_peer, wards, copies, periods, transport).result()
        alone = "" if is_peer else f"  value alone {timing.value_alone:.3f} s"
        print(f"{label:28} {timing.both:6.3f} s  {timing.peak_gb:.2f} GB{alone}", flush=True)
        return timing

    ours = {}
    for transport in ("none", "uk2001"):
        mine = ours[transport] = run(f"one month, transport {transport}", transport=transport)
        peer = run("  the JAX peer", is_peer=True, transport=transport)
        np.testing.assert_allclose(mine.value, peer.value, rtol=1e-9)
        np.testing.assert_allclose(
            mine.gradient, peer.gradient, atol=1e-6 * np.abs(peer.gradient).max()
        )
        print(f"  same value and gradient; {peer.both / mine.both:.1f} times faster than the peer")
        print(f"  with its gradient, {mine.both / mine.value_alone:.2f} times the value alone")
    one = ours["none"]
    print(f"  {run('24 months', periods=24).both / one.both:.1f} times one month")
    wide = run("ten times the areas", copies=10)
    memory = (wide.peak_gb - wide.imports_gb) / (one.peak_gb - one.imports_gb)
    print(
        f"  {wide.both / one.both:.1f} times the time, {memory:.1f} times the memory less imports"
    )


if __name__ == "__main__":
    main()
