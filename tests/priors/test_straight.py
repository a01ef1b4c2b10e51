import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import bayes_spatial as bs
from bayes_spatial.inference.density import Density
from bayes_spatial.models.parameters import Parameter

SHARE = Parameter("share", "", lower=0, upper=1, margin=0.05)
SIZE = Parameter("share", "", lower=0, margin=0.15)


def density_of(prior):
    with pm.Model() as model:
        (SHARE if prior.support[1] <= 1 else SIZE).variable(prior)
    return Density(model)


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (bs.Prior("Beta", alpha=2, beta=5), stats.beta(2, 5)),
        (bs.Prior("Uniform", lower=0.2, upper=0.95), stats.uniform(0.2, 0.75)),
        (bs.Prior("HalfNormal", sigma=1), stats.halfnorm()),
    ],
)
def test_a_straight_share_or_size_keeps_its_prior(prior, reference):
    density = density_of(prior)
    for share in reference.ppf([0.001, 0.3, 0.999]):
        x = density.unconstrain({"share": np.array(share)})
        below = integrate.quad(lambda v: np.exp(density(np.array([v]))[0]), -30, x[0])[0]
        assert density.constrain(x)["share"] == pytest.approx(share)
        assert below == pytest.approx(reference.cdf(share), abs=1e-6)


def test_equal_steps_in_a_straight_share_are_equal_steps_for_the_sampler():
    density = density_of(bs.Prior("Beta", alpha=2, beta=5))
    points = [density.unconstrain({"share": np.array(share)})[0] for share in (0.15, 0.3, 0.45)]
    assert points[1] - points[0] == pytest.approx(points[2] - points[1], rel=0.02)
