"""The No-U-Turn sampler, in coordinates whitened at the mode."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from bayes_spatial.inference.blocks import STATISTICS, Block, BlockSampler
from bayes_spatial.inference.convergence import check_chains
from bayes_spatial.inference.density import Density
from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.settings import Posterior, Settings
from bayes_spatial.parallel import map_in_order
from bayes_spatial.progress import Progress
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.runner.executor import LOCAL, Runner
from bayes_spatial.solvers.base import Floats, Ints

DRAWS = 1000
TUNE = 300  # short, because whitening leaves little to adapt
BLOCK = 25  # the most draws of a chain that an interruption can lose


@dataclass(frozen=True)
class Chains:
    positions: Floats  # (chain, draw, size)
    statistics: xr.Dataset
    outcomes: Ints  # how many solves ended in each status


def sample_nuts(
    density: Density, mode: Mode, settings: Settings, runner: Runner = LOCAL
) -> Posterior:
    return chains_as_posterior(density, run_chains(density, mode, settings, runner), settings)


def run_chains(density: Density, mode: Mode, settings: Settings, runner: Runner) -> Chains:
    draws, tune = settings.draws or DRAWS, settings.tune or TUNE
    lengths = [len(part) for part in np.array_split(range(draws), -(-draws // BLOCK))]
    progress = Progress(f"Sampling {settings.chains} chains of {tune:,} + {draws:,} draws")
    done, divergences = np.zeros((2, settings.chains), int)

    def report(chain: int, more: int = 1) -> None:
        done[chain] += more
        progress.update(f"{done.mean() / (tune + draws):.0%}, {divergences.sum()} divergences")

    sample = runner.executor.place(BlockSampler(density.objective, mode, settings, report))

    def run_block(block: Block) -> Arrays:
        goal = done[block.chain] + block.draws
        arrays = runner.once(f"chain_{block.chain}_{block.number}", partial(sample, block))
        divergences[block.chain] += np.sum(arrays.get("diverging", 0))
        report(block.chain, goal - done[block.chain])
        return arrays

    def run_chain(chain: int) -> list[Arrays]:
        blocks = [run_block(Block(chain, 0, tune))]
        tuning = blocks[0]["scales"], float(blocks[0]["step_size"])
        for number, length in enumerate(lengths, 1):
            blocks.append(run_block(Block(chain, number, length, blocks[-1]["z"][-1], *tuning)))
        return blocks

    chains = map_in_order(run_chain, range(settings.chains), threads=runner.executor.lanes())

    def joined(name: str) -> Floats:
        return np.array([np.concatenate([b[name] for b in blocks[1:]]) for blocks in chains])

    statistics = {name: (("chain", "draw"), joined(name)) for name in STATISTICS}
    statistics["reached_max_treedepth"] = statistics["maxdepth_reached"]  # ArviZ's name for it
    return Chains(
        mode.x + np.apply_along_axis(mode.whitening.step, -1, joined("z")),
        xr.Dataset(statistics, {"chain": range(settings.chains), "draw": range(draws)}),
        np.sum([block["outcomes"] for blocks in chains for block in blocks], axis=0),
    )


def chains_as_posterior(density: Density, chains: Chains, settings: Settings) -> Posterior:
    posterior = density.dataset(chains.positions)
    idata = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": chains.statistics})
    result = check_chains(idata, settings.target_accept)
    result.positions = chains.positions.reshape(-1, density.size)
    result.count_solves(chains.outcomes)
    result.facts = {
        "Chains": settings.chains,
        "Warm-up a chain": settings.tune or TUNE,
        "Draws a chain": chains.positions.shape[1],
    } | result.facts
    return result
