"""One chain's next few draws, as a function of a seed and of the block before.

Each block is a short run of `paths` or of nutpie's NUTS, with its tuning held fixed. A chain
therefore comes out the same wherever its blocks run, and however often it is stopped.

Each step follows a standard normal exactly, and only the target's departure from it is
approximated (Shahbaba, Lan, Johnson and Neal 2014). So near a normal, steps can be long.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow as pa
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_spatial.inference.curvature import Target
from bayes_spatial.inference.objective import Differentiable
from bayes_spatial.inference.paths import Paths, sample_paths
from bayes_spatial.inference.peaks import Peaks
from bayes_spatial.inference.rewhitening import Frame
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
    "acceptance_rate": "mean_tree_accept",
}
SIZES = (1e-9, 1e9)  # of a coordinate at the start, beyond which nutpie would clip its scale
STARTS = 50  # tried for a chain, each closer to the peak than the last


@dataclass(frozen=True)
class Block:
    chain: int
    number: int
    draws: int
    start: Floats | None  # where the block before ended, in whitened coordinates
    frame: Frame
    step_size: float
    paths: Paths | None  # or those of NUTS


@dataclass
class BlockSampler:
    objective: Differentiable
    peaks: Peaks
    settings: Settings

    def __post_init__(self) -> None:
        self.objective.with_gradient(self.peaks.modes[0].x)  # compile before the threads start

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockSampler, (self.objective, self.peaks, self.settings)

    def __call__(self, block: Block) -> Arrays:
        """The whitened draws `z`, each one's `gradient`, `peak` and statistics, and the `outcomes`
        of the solves."""
        outcomes, frame = np.zeros(len(Status), np.int64), block.frame
        rng = np.random.default_rng([self.settings.seed or 0, block.chain, block.number])

        def target(x: Floats) -> tuple[float, Floats]:
            value, gradient, status = self.objective.with_gradient(x)
            outcomes[status] += 1
            return value, gradient

        whitened = self.peaks.whitened(target)

        def framed(u: Floats) -> tuple[float, Floats]:
            value, gradient = whitened(frame.outward(u))
            return value, frame.pull(gradient)

        start = _scattered(whitened, self.peaks.size, rng) if block.start is None else block.start
        start, step, depth = frame.inward(start), block.step_size, self.settings.max_depth
        if block.paths:
            arrays = dict(sample_paths(framed, start, block.draws, block.paths, step, depth, rng))
        else:
            arrays = dict(_run_nutpie(block, framed, start, depth, int(rng.integers(2**63))))
        arrays["z"] = frame.outward(arrays["z"])
        arrays["gradient"] = frame.push(arrays["gradient"]).astype(np.float32)
        arrays["peak"] = np.zeros(block.draws, np.int64)
        if len(self.peaks.modes) > 1:
            chosen = [self.peaks.choose(target, z, rng) for z in arrays["z"]]
            arrays["peak"], arrays["lp"] = map(np.array, zip(*chosen, strict=True))
        return arrays | {"outcomes": outcomes}


def _run_nutpie(block: Block, target: Target, start: Floats, depth: int, seed: int) -> Arrays:
    """With a unit mass matrix, and the standard normal about the origin.

    Nutpie takes both from the gradient g of its first call, which it uses for no more: its scales
    are 1/√|g|, and its centre lies sign(g) from its start. So it gets the target in those scales.
    """
    sizes, is_first = np.abs(start).clip(*SIZES), True
    start = np.copysign(sizes, start)

    def rescaled(x: Floats) -> tuple[float, Floats]:
        nonlocal is_first
        if is_first:
            is_first = False
            return 0.0, -start * sizes
        value, gradient = target(start + sizes * x)
        return value, sizes * gradient

    compiled = from_pyfunc(
        start.size,
        make_logp_fn=lambda: rescaled,
        make_expand_fn=lambda *_: lambda _: {},
        expanded_dtypes=[],
        expanded_shapes=[],
        expanded_names=[],
        make_initial_point_fn=lambda _: np.zeros(start.size),
    )
    sampler = nutpie.sample(
        compiled,
        chains=1,
        cores=1,
        seed=seed,
        tune=1,  # it insists on one; with the step fixed, that is a draw like any other
        draws=block.draws - 1,
        step_size_adapt_method=repr(float(block.step_size)),
        maxdepth=depth,
        exact_normal_trajectory=True,
        store_mass_matrix=True,
        store_gradient=True,
        store_unconstrained=True,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,  # the blocking form answers Ctrl-C with a padded trace
    )
    _, (trace,) = _wait_for(sampler).get_arrow_trace()
    columns = pa.record_batch(trace)
    scales, centres = (
        _rows(columns[name].drop_null()) for name in ("mass_matrix_inv", "transformation_mu")
    )
    if not (np.allclose(scales * sizes, 1) and np.allclose(centres, -np.sign(start))):
        raise RuntimeError("This version of nutpie does not hold its tuning fixed.")
    arrays = {
        ours: columns[theirs].to_numpy(zero_copy_only=False) for ours, theirs in STATISTICS.items()
    }
    return arrays | {
        "z": start + sizes * _rows(columns["unconstrained_draw"]),
        "gradient": _rows(columns["gradient"]) / sizes,
        "energy": arrays["energy"] + np.log(sizes).sum(),
    }


def _scattered(whitened: Target, size: int, rng: np.random.Generator) -> Floats:
    """A start that is spread more widely than the posterior, so that R-hat means something."""
    for spread in np.linspace(2, 0.01, STARTS):
        if np.isfinite(whitened(z := rng.uniform(-spread, spread, size))[0]):
            break
    return z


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


def _rows(lists: Any) -> Floats:
    return np.asarray(lists.flatten().to_numpy().reshape(len(lists), -1))
