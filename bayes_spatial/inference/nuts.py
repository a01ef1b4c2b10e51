"""The No-U-Turn sampler, in coordinates whitened at the mode."""

from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_spatial.inference.convergence import check_chains
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.settings import Posterior, Settings
from bayes_spatial.parallel import available_cores
from bayes_spatial.progress import Progress
from bayes_spatial.solvers.base import Floats

DRAWS = 1000
TUNE = 300  # short, because whitening leaves little to adapt
STATISTICS = ("diverging", "energy", "depth", "maxdepth_reached", "n_steps", "step_size", "logp")


def sample_nuts(density: Density, mode: Mode, settings: Settings) -> Posterior:
    return chains_as_posterior(density, *run_chains(density, mode, settings), settings)


def run_chains(density: Density, mode: Mode, settings: Settings) -> tuple[Floats, xr.Dataset]:
    """The (chain, draw, size) vectors, and the sampler's statistics."""
    draws, tune, whitening = settings.draws or DRAWS, settings.tune or TUNE, mode.whitening

    def whitened(z: Floats) -> tuple[float, Floats]:
        value, gradient = density(mode.x + whitening.step(z))
        return value, whitening.pull(gradient)

    compiled = from_pyfunc(
        density.size,
        make_logp_fn=lambda: whitened,
        make_expand_fn=lambda *_: lambda z: {"x": mode.x + whitening.step(z)},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(density.size,)],
        expanded_names=["x"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, density.size),
    )
    progress = Progress(f"Sampling {settings.chains} chains of {tune:,} + {draws:,} draws")

    def report(chains: list[Any]) -> None:
        done = sum(chain.finished_draws for chain in chains) / (len(chains) * (tune + draws))
        progress.update(f"{done:.0%}, {sum(chain.divergences for chain in chains)} divergences")

    sampler = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=settings.chains,
        cores=min(settings.chains, available_cores()),
        seed=settings.seed,
        target_accept=settings.target_accept,
        maxdepth=settings.max_depth,
        save_warmup=False,
        progress_bar=False,
        progress_callback=report,
        progress_rate=1000,
        blocking=False,  # the blocking form answers Ctrl-C with a padded trace
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    statistics = trace["sample_stats"].to_dataset()[list(STATISTICS)].drop_attrs()
    return trace["posterior"]["x"].to_numpy(), statistics.rename(logp="lp", depth="tree_depth")


def chains_as_posterior(
    density: Density, positions: Floats, statistics: xr.Dataset, settings: Settings
) -> Posterior:
    posterior = density.dataset(positions)
    idata = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})
    result = check_chains(idata)
    result.facts = {
        "Chains": settings.chains,
        "Warm-up a chain": settings.tune or TUNE,
        "Draws a chain": positions.shape[1],
    } | result.facts
    return result
