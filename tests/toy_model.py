"""A normal mean, whose posterior has a formula, and a parameter that no datum speaks to."""

import numpy as np
import pandas as pd
import pymc as pm

from bayes_spatial.errors import SolveError
from bayes_spatial.keys import Keys
from bayes_spatial.models.base import Model
from bayes_spatial.models.parameters import Parameter
from bayes_spatial.ops.solver import as_tensor
from bayes_spatial.priors.prior import Prior
from bayes_spatial.scenarios.base import TOTAL, Outcome, Scenario


class Options(Keys):
    assumed_sd: float = 1  # the data's is always one


class Mean(Model):
    name, required_tables, options_type = "mean", ("sample",), Options
    solve = check = example = None

    def read(self, tables):
        return {"sample": pd.DataFrame({"y": tables["sample"].numbers("y")})}

    def describe(self):
        return {}

    def declare(self):
        prior = Prior("Normal", mu=0, sigma=1)
        return [Parameter("mean", "", prior=prior), Parameter("idle", "", prior=prior)]

    def observe(self, values):
        y, sd = self.tables["sample"]["y"].to_numpy(), np.array([self.options.assumed_sd])
        pm.Potential("y", -0.5 * ((as_tensor(y) - values["mean"]) / as_tensor(sd)[0]) ** 2)

    def simulate(self, values, rng):
        if values["idle"] > 2.3:  # one draw in a hundred
            raise SolveError("mean", "it is too idle")
        y = rng.normal(values["mean"], 1, len(self.tables["sample"]))
        return {"sample": pd.DataFrame({"y": y})}


class Exponentiate(Scenario):
    kind = "exponentiate"

    def describe(self, model):
        return ""

    def prepare(self, model):
        return lambda values, _: [Outcome("level", [TOTAL], np.ones(1), np.exp([values["mean"]]))]


def sample(size, value=0.0):
    return {"sample": pd.DataFrame({"y": np.full(size, value)})}
