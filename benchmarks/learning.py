"""The learning model's log posterior on the paper's grid, against finite differences in NumPy.

    python -m benchmarks.learning

The peer is the tests' twin: the same equations and waits, with dense blocks, and a start near the
solution. Its gradient takes one more solve for each parameter. All take turns, on one thread, and
each figure is a median of CPU times.
"""

import numpy as np
from threadpoolctl import threadpool_limits

import bayes_spatial as bs
from bayes_spatial.inference.density import Density
from bayes_spatial.likelihoods.learning import moment_log_density, whitening
from benchmarks.timing import cpu_seconds
from tests.twins import learning as twin

TURNS = 4


def contenders():
    model = bs.Learning(bs.Learning.published_moments())._model
    density = Density(model.pymc_model)
    point, noise = np.full(density.size, 0.5), model.noise
    values = model.values() | density.constrain(point)

    def twin_likelihood():
        residuals = model.data.observed - noise.offsets - twin.moments(values, model.options)
        return moment_log_density(residuals, *whitening(noise.covariance)).sum()

    ours = model.solve(values)["moments"]["value"]
    np.testing.assert_allclose(ours, twin.moments(values, model.options), rtol=1e-6)
    return density.size, {
        "value": (lambda: density.value(point), 20),
        "value and gradient": (lambda: density(point), 20),
        "NumPy value": (twin_likelihood, 3),
    }


def main():
    with threadpool_limits(1):
        size, functions = contenders()
        times = {name: [] for name in functions}
        for _ in range(TURNS):
            for name, (function, calls) in functions.items():
                times[name] += cpu_seconds(function, calls)
    ms = {name: 1000 * np.median(turns) for name, turns in times.items()}
    ms[f"NumPy, {size + 1} values"] = differences = (size + 1) * ms["NumPy value"]
    for name, median in ms.items():
        print(f"{name:<24}{median:9.1f} ms")
    both = ms["value and gradient"]
    print(f"Value and gradient cost {both / ms['value']:.1f} values")
    print(f"and are {differences / both:.0f} times as fast as finite differences in NumPy")


if __name__ == "__main__":
    main()
