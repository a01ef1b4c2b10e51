"""Robust intervals against the textbook's cluster-robust errors for a mean."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

from bayes_spatial.fit import storage
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.influence import _with_leverage
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.parameters import Parameter
from bayes_spatial.models.robust import Clustering, Influence, normal_scores, stretched
from bayes_spatial.ops.solver import as_tensor
from tests.toy_model import Exponentiate, Mean

SIZE = 10  # observations a cluster


class Clustered(Mean):
    def clusterings(self):
        return [Clustering("group", {"y": np.arange(len(self.tables["sample"])) // SIZE})]


class WithEffects(Clustered):
    """Each pair of rows has an effect of its own, which takes up none of what a cluster shares."""

    local_parameters = ("effect",)

    @property
    def coords(self):
        return {"pair": list(map(str, range(len(self.tables["sample"]) // 2)))}

    def declare(self):
        prior = super().declare()[0].prior
        return [*super().declare(), Parameter("effect", "", prior=prior, dim="pair")]

    def observe(self, values):
        y = as_tensor(self.tables["sample"]["y"].to_numpy().reshape(-1, 2))
        pm.Potential("y", -0.5 * ((y - values["mean"] - values["effect"][:, None]) ** 2).ravel())

    def clusterings(self):
        labels = super().clusterings()[0].labels
        return [Clustering("group", labels | {"effect": labels["y"][::2]})]


def fitted(kind, clusters, shared_sd, method="laplace"):
    rng = np.random.default_rng(0)
    y = rng.normal(0, shared_sd, (clusters, 1)) + rng.normal(size=(clusters, SIZE))
    result = Result.fit(
        kind({"sample": pd.DataFrame({"y": y.ravel()})}), Settings(method=method, seed=1)
    )
    textbook = stats.t.ppf(0.975, clusters - 1) * y.mean(axis=1).std(ddof=1) / clusters**0.5
    return result, textbook


def half_width(row):
    return (row["robust_upper"] - row["robust_lower"]) / 2


@pytest.mark.parametrize(
    ("kind", "clusters"), [(Clustered, 5), (Clustered, 40), (Clustered, 900), (WithEffects, 40)]
)
def test_the_interval_is_the_cluster_robust_one(kind, clusters):
    result, textbook = fitted(kind, clusters, 1.5, "laplace" if kind is Clustered else "nuts")
    summary = result.summary()
    assert half_width(summary.loc["mean"]) == pytest.approx(textbook, rel=0.12)
    assert textbook > 1.9 * 1.96 * summary["sd"]["mean"]
    assert "The plain intervals are too narrow" in [
        f.title for f in result.posterior.evidence.findings
    ]
    # No cluster pulls on it, and a robust interval is never the narrower.
    assert summary["robust_upper"]["idle"] == pytest.approx(summary["upper"]["idle"])


@pytest.mark.parametrize("draws", [200, 1500])
def test_a_scenario_widens_likewise_even_after_saving(draws, tmp_path):
    result, textbook = fitted(Clustered, 40, 1.5)
    storage.save(result, tmp_path / "fit.nc")
    loaded = storage.load(tmp_path / "fit.nc", lambda _: Clustered)
    row = loaded.counterfactual(Exponentiate(draws=draws)).tables["effects"].iloc[0]
    assert half_width(row) == pytest.approx((1 + row["median"]) * textbook, rel=0.15)


@pytest.mark.parametrize(("shared_sd", "used"), [(0, ["group"]), (1.5, ["group", "quarter"])])
def test_a_few_large_clusters_count_only_where_smaller_ones_find_trouble(shared_sd, used):
    class Nested(Clustered):
        def clusterings(self):
            (groups,) = super().clusterings()
            return [groups, Clustering("quarter", {"y": groups.labels["y"] % 4}, in_reserve=True)]

    assert [i.name for i in fitted(Nested, 40, shared_sd)[0].posterior.influences] == used


def test_leverage_is_a_clusters_share_of_the_information():
    mean = np.random.default_rng(0).normal(size=(200_000, 1))
    shares, scores = np.array([0.4, 0.3, 0.1, 0.1, 0.1]), np.array([1, -1, 0.5, -1, 0.5])
    by_draw = scores * mean - shares * mean**2 / 2
    scaled = _with_leverage(by_draw).std(axis=0) / by_draw.std(axis=0)
    np.testing.assert_allclose(scaled, (1 - shares.clip(1 / 5)) ** -0.5, rtol=0.02)


def test_with_two_clusters_they_are_blank_and_the_verdict_says_why():
    result = fitted(Clustered, 2, 1.5)[0]
    assert result.summary()["robust_lower"].isna().all()
    assert (
        result.counterfactual(Exponentiate(draws=20)).tables["effects"]["robust_lower"].isna().all()
    )
    assert "There are no robust intervals" in [f.title for f in result.posterior.evidence.findings]


def test_monte_carlo_noise_does_not_widen():
    """Clusters that vary a lot with other parameters, and not at all with these."""
    rng = np.random.default_rng(0)
    influence = Influence("group", 200, rng.normal(size=(200, 200)))
    scores = normal_scores(rng.normal(size=(200, 500)))
    assert ((influence.log_likelihood.T @ scores / 200) ** 2).sum(axis=0).mean() > 0.9
    assert abs(influence.variance_ratio(scores).mean()) < 0.03


def test_a_stretched_interval_stays_within_its_bounds():
    ends, median, factor = np.array([[0.05], [0.6]]), np.array([0.2]), np.array([4.0])
    assert 0 < stretched(ends, median, factor, 0, 1)[0] < 0.05
    assert 0.6 < stretched(ends, median, factor, 0, 1)[1] < 1
    np.testing.assert_allclose(stretched(ends, median, factor, 0), [[0.2 / 4**4], [0.2 * 3**4]])
