"""Time to a converged posterior, against the JAX twin under NumPyro's NUTS.

    python -m benchmarks.posterior finland FOLDER | cities  [--peer-chains 4] [--peer-warm-up 500]
        [--peer-minutes 30] [--peers diagonal dense given]

Both sides run on one core, in CPU seconds and without their compilation. Ours has its defaults,
and its time includes the search for the peak. The peer has our priors, likelihood and coordinates,
checked to give the same density, and starts at our peak. It adapts a diagonal or a dense mass
matrix, or is given our curvature at the peak for nothing. With four chains it draws until it passes
our checks. If a chain's warm-up outlasts its minutes, it is credited with 1,000 independent draws.
"""

import os

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.environ["BAYES_SPATIAL_CORES"] = "1"

import argparse
import time
from pathlib import Path

import jax
import numpy as np
import xarray as xr
from numpyro.infer import NUTS

import bayes_spatial as bs
from bayes_spatial.inference.convergence import Diagnosis
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.methods import sample_only
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.cities import example
from bayes_spatial.models.cities.made_up import BENEFIT, zipf_sizes
from bayes_spatial.models.cities.model import CitiesModel
from bayes_spatial.models.cities.options import Options
from bayes_spatial.models.cities.simulation import simulate_tables
from bayes_spatial.progress import quietly
from benchmarks import twin_density

CITIES, BATCH, MOST_BATCHES, SEED = 30, 125, 8, 1
MOST_DRAWS = BATCH * MOST_BATCHES  # of a chain
PEERS = "diagonal", "dense", "given"
STEP_ALONE = 50  # draws of warm-up, where there is no matrix to adapt


def finland(folder: Path):
    tables = [folder / name for name in ("areas.csv", "markets_2007.csv")]
    return bs.Ripple(*tables, stayers=folder / "stayers_2007.csv", suppressed=(1, 4))._model


def cities():
    """Without job changers' mean wages, which the twin does not compute."""
    rng = np.random.default_rng(SEED)
    places = example.made_up_places(CITIES, rng)
    data, values = example.made_up_world(places, zipf_sizes(CITIES), Options(), rng)
    tables = simulate_tables(data, example.true_state(data, values), example.PAPER_WORKERS, rng)
    tables["flows"] = tables["flows"].drop(columns=["mean_wage", "sd_wage"], errors="ignore")
    return CitiesModel(tables, fixed={"benefit": BENEFIT})


def report(label, seconds, gradients, diagnosis):
    ess = diagnosis.tested["ess_bulk"].min()
    print(
        f"{label:18}{seconds:8.1f} s, {gradients:9,} gradients, smallest bulk ESS {ess:6,.0f}, "
        f"{ess / seconds:7.3f} a second; {'' if diagnosis.has_mixed else 'not '}converged",
        flush=True,
    )
    return ess / seconds


def mass_matrix(peer, whitening):
    if peer != "given":
        return {"dense_mass": peer == "dense"}
    root = np.array([whitening.step(z) for z in np.eye(whitening.local.size)])
    return {"dense_mass": True, "inverse_mass_matrix": root.T @ root, "adapt_mass_matrix": False}


def run_peer(peer, log_density, density, mode, chains, warm_up, minutes):
    label = f"NumPyro, {peer}"
    warm_up = STEP_ALONE if peer == "given" else warm_up
    kernel = NUTS(potential_fn=lambda x: -log_density(x), **mass_matrix(peer, mode.whitening))
    keys = jax.random.split(jax.random.key(SEED), chains)
    states = [kernel.init(key, warm_up, mode.x) for key in keys]
    step = jax.jit(lambda state: kernel.sample(state, (), {}))
    jax.block_until_ready(step(step(states[0])))
    draws, seconds, gradients = [[] for _ in states], 0.0, 0
    for batch in range(MOST_BATCHES):
        started = time.process_time()
        for chain, kept in enumerate(draws):
            begun = time.process_time()
            for _ in range(BATCH + warm_up * (batch == 0)):
                states[chain] = step(states[chain])
                gradients += int(states[chain].num_steps)
                kept.append(np.asarray(states[chain].z))
                if len(kept) < warm_up and (spent := time.process_time() - begun) > 60 * minutes:
                    print(
                        f"{label:18}{spent:8.1f} s, {gradients:9,} gradients, stopped at draw "
                        f"{len(kept)} of warm-up: under {MOST_DRAWS / spent:.3f} a second",
                        flush=True,
                    )
                    return MOST_DRAWS / spent
        seconds += time.process_time() - started
        posterior = density.dataset(np.array(draws)[:, warm_up:])
        diagnosis = Diagnosis.of(xr.DataTree.from_dict({"posterior": posterior}))
        if diagnosis.has_mixed or (chains < 4 and batch):
            break
    return report(label, seconds, gradients, diagnosis)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["finland", "cities"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--peer-chains", type=int, default=4)
    parser.add_argument("--peer-warm-up", type=int, default=500)
    parser.add_argument("--peer-minutes", type=float, default=30)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS)
    given = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    model = finland(given.folder) if given.case == "finland" else cities()
    density = Density(model.pymc_model, model.sources)
    density(density.unconstrain(model.starts()[0]))
    _ = density.dataset(np.zeros((1, 1000, density.size)))  # compiles what names the draws
    started = time.process_time()
    with quietly():
        result = sample_only(model, Settings(seed=SEED))
    seconds = time.process_time() - started
    ours = report("bayes-spatial", seconds, result.solves, Diagnosis.of(result.idata))
    log_density = twin_density.of(model, density, result.positions)
    effort = given.peer_chains, given.peer_warm_up, given.peer_minutes
    for peer in given.peers:
        theirs = run_peer(peer, log_density, density, result.modes[0], *effort)
        print(f"  We make {ours / theirs:.1f} times its effective draws a second", flush=True)


if __name__ == "__main__":
    main()
