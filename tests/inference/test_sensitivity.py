import arviz as az
import numpy as np
import pytest
import xarray as xr

from bayes_spatial.inference.sensitivity import check_sensitivity
from tests.toy_model import Mean, sample


@pytest.mark.parametrize(("size", "level"), [(2, "warn"), (2000, "pass")])
def test_power_scaling_follows_the_formula_and_arviz(size, level):
    model = Mean(sample(size, 3.0), fixed={"idle": 0})
    mean, sd = 3 * size / (size + 1), (size + 1) ** -0.5
    draws = np.random.default_rng(0).normal(mean, sd, (4, 5000))
    evidence = check_sensitivity(model, xr.Dataset({"mean": (("chain", "draw"), draws)}))
    (row,) = evidence.tables["prior_sensitivity"].to_dict("records")
    assert evidence.findings[0].level == level
    # Under the prior's power α, the mean is 3n / (n + α).
    assert row["shift"] == pytest.approx(-mean / (size + 1) * np.log(2) / sd, rel=0.03)
    tree = az.from_dict({"posterior": {"mean": draws}, "log_prior": {"mean": -0.5 * draws**2}})
    assert row["sensitivity"] == pytest.approx(float(az.psense(tree)["mean"]), rel=0.03)
