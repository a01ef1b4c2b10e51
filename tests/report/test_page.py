import re

import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.models.learning.model import LearningModel
from bayes_spatial.models.lifecycle.model import LifeCycleModel
from bayes_spatial.report.wording import number, treatment_of


def test_the_report_is_offline_opens_with_the_verdict_and_escapes_names(ripple_fit, tmp_path):
    ripple_fit._result.model.tables["areas"]["name"] = "<script>$x$"
    ripple_fit.counterfactual(bs.scenarios.AddVacancies(area="A01", factor=2, draws=20))
    page = ripple_fit.report(tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'<section id="(\w+)"', page) == [
        "verdict", "counterfactuals", "estimates", "checks", "sampling", "data",
    ]  # fmt: skip
    assert "every one passed" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert "<script" not in page
    assert "&lt;script&gt;$x$ (A01)" in page


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.21649, "0.216"),
        (-1234.5678, "−1,235"),
        (12, "12"),
        (0.0, "0"),
        (3e-7, "3.0e−07"),
        (np.nan, "–"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_few_fixed_values_are_listed_and_many_are_given_as_a_range():
    lines = treatment_of(LearningModel({}, fixed={"imitation": [0.01, 0.03]}))
    assert lines["imitation"] == "fixed at 0.01 (high_school), 0.03 (college)"
    assert lines["layoff_rate"].startswith("held at 0.0135 (high_school), 0.005 (college), as")

    places = pd.DataFrame({"location": list("ABCDEF"), "x_km": range(6), "y_km": 0})
    entrants = places[["location"]].assign(education="all", age=18, workers=10)
    fixed = {"vacancy_cost": [3, 1, 2, 6, 5, 4], "separation_rate": 0.1}
    lines = treatment_of(LifeCycleModel({"locations": places, "entrants": entrants}, fixed=fixed))
    assert lines["vacancy_cost"] == "fixed at 6 values from 1 to 6"
    assert lines["separation_rate"] == "fixed at 0.1"
