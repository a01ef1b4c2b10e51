import re

import pytest

import bayes_spatial as bs


def test_the_table_gives_the_summary_to_two_digits_of_each_sd(ripple_fit):
    names = ["returns_to_scale", "distance_cost"]
    lines = ripple_fit.to_latex(names).splitlines()
    assert {line.count("&") for line in lines if line.endswith(r"\\")} == {
        lines[0].count("r", 16) + 1
    }
    for line, (name, row) in zip(
        lines[4:6], ripple_fit.summary().loc[names].iterrows(), strict=True
    ):
        assert line.startswith(r"\texttt{%s}" % name.replace("_", r"\_"))  # noqa: UP031
        shown = [float(figure) for figure in re.findall(r"-?\d+\.\d+", line)[:4]]
        assert shown == pytest.approx(list(row[:4]), abs=row["sd"] / 20)
    with pytest.raises(bs.InputError, match="Did you mean 'distance_cost'"):
        ripple_fit.to_latex(["distance"])


def test_a_failed_fit_says_so_and_labels_are_escaped(ripple_fit):
    posterior = ripple_fit._result.posterior
    posterior.idata["posterior"]["R&D_\\x%"] = posterior.idata["posterior"]["distance_cost"]
    finding = posterior.evidence.findings[0]
    posterior.evidence.findings[0] = type(finding)("fail", "", "")
    table = ripple_fit.to_latex()
    assert r"R\&D\_\textbackslash{}x\%" in table
    assert "failed its convergence checks" in table
