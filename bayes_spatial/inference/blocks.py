"""One chain's warm-up, or its next few draws, as a function of a seed and of the block before.

Nutpie cannot resume, so each block is a short run of it with the warm-up's tuning held fixed.
A chain therefore comes out the same wherever its blocks run, and however often it is stopped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow as pa
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_spatial.inference.mode import Mode
from bayes_spatial.inference.objective import Objective
from bayes_spatial.inference.settings import Settings
from bayes_spatial.parallel import stop_if_abandoned
from bayes_spatial.runner.checkpoint import Arrays
from bayes_spatial.solvers.base import Floats, Status

# By the name in `sample_stats`, nutpie's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "tree_depth": "depth",
    "maxdepth_reached": "maxdepth_reached",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "lp": "logp",
}


@dataclass(frozen=True)
class Block:
    chain: int
    number: int  # 0 is the warm-up
    draws: int
    # Where the block before ended, in whitened coordinates, and the warm-up's tuning.
    start: Floats | None = None
    scales: Floats | None = None
    step_size: float = 0.0


@dataclass
class BlockSampler:
    objective: Objective
    mode: Mode
    settings: Settings
    on_draw: Callable[[int], None] = lambda chain: None

    def __post_init__(self) -> None:
        self.objective.with_gradient(self.mode.x)  # compile before the threads start

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockSampler, (self.objective, self.mode, self.settings)

    def __call__(self, block: Block) -> Arrays:
        """The whitened draws `z`, the `outcomes` of their solves, and statistics or tuning."""
        outcomes = np.zeros(len(Status), np.int64)

        def whitened(z: Floats) -> tuple[float, Floats]:
            whitening = self.mode.whitening
            value, gradient, status = self.objective.with_gradient(self.mode.x + whitening.step(z))
            outcomes[status] += 1
            return value, whitening.pull(gradient)

        run = self._warm_up if block.number == 0 else self._draw
        return {**run(block, whitened), "outcomes": outcomes}

    def _warm_up(self, block: Block, whitened: Callable[[Floats], Any]) -> Arrays:
        def start(seed: int) -> Floats:
            return np.random.default_rng(seed).uniform(-2, 2, self.mode.x.size)

        z, statistics = self._nutpie(block, whitened, start, tune=block.draws, draws=1)
        return {
            "z": z[-1:],
            "scales": _scales(statistics)[-1],
            "step_size": statistics["step_size_bar"].to_numpy()[-1],
        }

    def _draw(self, block: Block, whitened: Callable[[Floats], Any]) -> Arrays:
        scales, start, is_first = block.scales, block.start, True
        assert scales is not None and start is not None

        def scaled(u: Floats) -> tuple[float, Floats]:
            nonlocal is_first
            if is_first:  # nutpie makes its mass matrix from this call, and uses it for no more
                is_first = False
                return 0.0, np.ones(u.size)
            value, gradient = whitened(u * scales)
            return value, gradient * scales

        # Nutpie insists on a tuning draw. With the step fixed, it is a draw like any other.
        u, statistics = self._nutpie(
            block,
            scaled,
            lambda _: start / scales,
            tune=1,
            draws=block.draws - 1,
            step_size_adapt_method=repr(block.step_size),
        )
        if (_scales(statistics) != 1).any():
            raise RuntimeError("This version of nutpie does not hold its tuning fixed.")
        return {"z": u * scales} | {
            ours: statistics[theirs].to_numpy(zero_copy_only=False)
            for ours, theirs in STATISTICS.items()
        }

    def _nutpie(
        self, block: Block, target: Callable[[Floats], Any], start: Any, **keys: Any
    ) -> tuple[Floats, Any]:
        def record(z: Floats) -> dict[str, Floats]:
            self.on_draw(block.chain)
            return {"z": z.copy()}

        size = self.mode.x.size
        compiled = from_pyfunc(
            size,
            make_logp_fn=lambda: target,
            make_expand_fn=lambda *_: record,
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(size,)],
            expanded_names=["z"],
            make_initial_point_fn=start,
        )
        seeds = np.random.SeedSequence(self.settings.seed, spawn_key=(block.chain, block.number))
        sampler = nutpie.sample(
            compiled,
            chains=1,
            cores=1,
            seed=int(seeds.generate_state(1, np.uint64)[0]),
            target_accept=self.settings.target_accept,
            maxdepth=self.settings.max_depth,
            store_mass_matrix=True,
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,  # the blocking form answers Ctrl-C with a padded trace
            **keys,
        )
        (draws,), (statistics,) = _wait_for(sampler).get_arrow_trace()
        z = pa.record_batch(draws)["z"].flatten().to_numpy().reshape(-1, size)
        return z, pa.record_batch(statistics)


def _wait_for(sampler: Any) -> Any:
    try:
        while True:
            stop_if_abandoned()
            try:
                return sampler.wait(timeout=0.5)
            except TimeoutError:
                continue
    except BaseException:
        sampler.cancel()
        raise


def _scales(statistics: Any) -> Floats:
    """(updates, size): the standard deviations in nutpie's mass matrix, each time it changed."""
    updates = statistics["mass_matrix_inv"].drop_null()
    return np.asarray(updates.flatten().to_numpy().reshape(len(updates), -1))
