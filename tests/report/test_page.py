import re

import numpy as np
import pytest

import bayes_spatial as bs
from bayes_spatial.report.wording import number


def test_the_report_is_offline_opens_with_the_verdict_and_escapes_names(ripple_fit, tmp_path):
    ripple_fit._result.model.tables["areas"]["name"] = "<script>$x$"
    ripple_fit.counterfactual(bs.scenarios.AddVacancies(area="A01", factor=2, draws=20))
    page = ripple_fit.report(tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'<section id="(\w+)"', page) == [
        "verdict", "estimates", "checks", "counterfactuals", "sampling", "data",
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
