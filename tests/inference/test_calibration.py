import numpy as np
import pandas as pd
import pytest

from bayes_spatial.inference.calibration import Replicates, run_replicates
from bayes_spatial.inference.ranks import GRID, band, coverage, judge, p_value
from bayes_spatial.inference.settings import Settings
from bayes_spatial.runner.executor import LOCAL
from tests.ripple_cases import STUDY
from tests.toy_model import Exponentiate, Mean, sample


def calibrated(draws=600, **options):
    settings = Settings(method="laplace", draws=draws, seed=0)
    return run_replicates(Mean(sample(20), options), settings, [Exponentiate(name="up")], 40, LOCAL)


def test_a_right_likelihood_passes_and_the_idle_parameter_is_named():
    replicates = calibrated()
    table, findings = coverage(replicates.ranks), judge(replicates)
    assert list(table.index) == ["mean", "idle", "up: level"]
    assert findings[0].title == "The intervals are calibrated"
    assert [f.detail.split()[-1] for f in findings if "cannot identify" in f.title] == ["idle."]
    assert replicates.ranks.query("quantity == 'mean'")["sd"].mean() == pytest.approx(
        21**-0.5, 0.03
    )


def test_a_wrong_likelihood_is_caught_in_the_parameter_and_the_counterfactual():
    verdict = judge(calibrated(assumed_sd=0.33))[0]
    assert verdict.level == "fail"
    assert "mean" in verdict.detail and "up: level" in verdict.detail
    assert "idle" not in verdict.detail


def test_the_verdict_says_why_fits_failed():
    verdict = judge(calibrated(draws=100))[0]
    assert verdict.title == "Too few fits converged"
    assert "Too few draws carry the weight in " in verdict.detail


def test_uniform_ranks_fail_the_test_and_leave_the_band_as_often_as_stated():
    ranks = np.sort(np.random.default_rng(1).random((2000, 100)))
    low, high = band(100, 0.05)
    shares = (ranks[:, :, None] < GRID).mean(axis=1)
    assert ((shares < low) | (shares > high)).any(axis=1).mean() == pytest.approx(0.05, abs=0.015)
    assert np.mean([p_value(row) < 0.05 for row in ranks]) == pytest.approx(0.05, abs=0.015)


def test_fits_that_failed_their_checks_are_counted_and_not_judged():
    def verdict(converged):
        replicate = np.arange(50)
        is_good = replicate < converged
        ranks = pd.DataFrame({"replicate": replicate, "quantity": "x", "converged": is_good})
        ranks = ranks.assign(mean=0, sd=1, lower=-2, upper=2, prior_spread=0.1)
        ranks["truth"], ranks["rank"] = 9 * ~is_good, np.minimum((replicate + 0.5) / converged, 1)
        return judge(Replicates(ranks, 50, {}))

    assert [f.level for f in verdict(30)] == ["pass", "warn"]
    assert "covered 60.0%" in verdict(30)[1].detail
    assert [f.title for f in verdict(10)] == ["Too few fits converged"]


def test_the_command_writes_ranks_coverage_and_a_plot(command, study):
    held = "distance_cost = 0.3\nreturns_to_scale = 0\napplication_scale = 1\nwage_elasticity = 1"
    text = STUDY.replace("[fit]", f"[fixed]\n{held}\n[fit]").replace("draws = 1000", "draws = 600")
    study.write_text(text)
    out = study.parent / "out"
    status, output, _ = command("calibrate", study, "--out", out, "--replicates", 20)
    assert (status, "The intervals are calibrated" in output) == (0, True)
    assert sorted(path.name for path in out.iterdir()) == ["coverage.csv", "ranks.csv", "ranks.png"]
    table = pd.read_csv(out / "coverage.csv", index_col="quantity")
    assert table.loc["match_efficiency", "fits"] == 20
    assert table.index.str.startswith("boost: ").any()
