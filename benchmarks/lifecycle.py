"""The life-cycle log posterior and its gradient at the paper's scale, against vectorised NumPy.

    python -m benchmarks.lifecycle

Times are CPU seconds on one core. The candidates take turns, and each one's fastest run counts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_spatial.inference.density import Density
from bayes_spatial.models.base import Example
from bayes_spatial.models.lifecycle.model import LifeCycleModel
from benchmarks.lifecycle_peer import Peer
from benchmarks.timing import cpu_seconds

ROUNDS = 2
BATCHES = {"NumPy on whole arrays": 10**9, "NumPy in batches that fit the cache": 256}
FRACTIONS = (1 / 8, 1 / 4, 1 / 2, 1)


def part_of(example: Example, fraction: float) -> LifeCycleModel:
    workers = example.tables["workers"]
    number = workers["worker"].astype(int)
    tables = example.tables | {"workers": workers[number <= fraction * number.max()]}
    return LifeCycleModel(tables, example.study["options"])


def fastest(calls: dict[str, Callable[[], object]]) -> dict[str, float]:
    rounds = [[min(cpu_seconds(call, 1)) for call in calls.values()] for _ in range(ROUNDS)]
    return dict(zip(calls, np.min(rounds, axis=0), strict=True))


def main() -> None:
    example = LifeCycleModel.example("paper", seed=1)
    models = [part_of(example, fraction) for fraction in FRACTIONS]
    model, rows = models[-1], [len(m.tables["workers"]) for m in models]
    densities = [Density(m.pymc_model) for m in models]
    peers = {name: Peer(model, batch) for name, batch in BATCHES.items()}
    values = model.starts()[0]
    x = densities[-1].unconstrain(values)
    ours = model.pointwise_log_likelihood(values)["histories"].sum()
    print(f"{rows[-1]:,} rows, {x.size} parameters, log-likelihood {ours:,.4f}")
    for peer in peers.values():
        np.testing.assert_allclose(peer.log_likelihood(values), ours, rtol=1e-11)
    times = fastest(
        {"value": partial(densities[-1].value, x)}
        | {name: partial(peer.log_likelihood, values) for name, peer in peers.items()}
        | {str(n): partial(density, x) for n, density in zip(rows, densities, strict=True)}
    )
    by_rows = [times[str(n)] for n in rows]
    value, both = times["value"], by_rows[-1]
    print(f"value {value:.3f} s; with gradient {both:.3f} s, or {both / value:.1f} times the value")
    for name in peers:
        print(f"{name}, value alone: {times[name]:.2f} s, or {times[name] / both:.1f} times ours")
    line = np.polynomial.Polynomial.fit(rows, by_rows, 1).convert()
    print(f"value and gradient: {line.coef[0]:.3f} s + {1e6 * line.coef[1]:.3f} s a million rows")
    for n, seconds in zip(rows, by_rows, strict=True):
        print(f"  {n:>9,} rows: {seconds:.3f} s ({seconds / line(n) - 1:+.0%} from that line)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
