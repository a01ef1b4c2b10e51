from pathlib import Path

import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial import scenarios as s
from bayes_spatial.report import page
from bayes_spatial.report.figures import LONGEST_TITLE, grid, plot_intervals, styled
from tests.report.browser import faults_of
from tests.report.overlap import overlapping_labels

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def faults(tmp_path, monkeypatch):
    """Of a fit's report: in its figures, and then on the page."""

    def find(fit):
        found, as_image = [], page._as_image
        monkeypatch.setattr(
            page, "_as_image", lambda f: found.extend(overlapping_labels(f)) or as_image(f)
        )
        return faults_of(fit.report(tmp_path / "report.html")) + found

    return find


@pytest.mark.parametrize("name", ["ripple", "cities", "regional", "lifecycle", "learning"])
def test_a_report_shows_cleanly_wide_and_narrow(name, faults):
    assert faults(bs.load(FIXTURES / f"{name}_format_1.nc")) == []


def test_a_ripple_report_of_every_kind_of_answer_shows_cleanly(ripple_fit, faults):
    boost = s.AddVacancies(area="A01", factor=2)
    for scenario in (
        s.Together(parts=[boost, s.TransportLink(between=("A01", "A40"), factor=0.5)], draws=10),
        s.HiringAdvantage(area="A01", factor=2, against="together", draws=10),
        s.Sweep(scenario=boost, key="area", values=["A01", "A02", "A03"], draws=10),
        s.Allocate(policy="add_vacancies", budget=99, maximise="resident_hires", draws=10),
        s.Multipliers(over="A01", draws=10),
        s.PairHires(origins="A01", draws=10),
        s.AverageRipple(most_areas=4, draws=10),
    ):
        ripple_fit.counterfactual(scenario)
    assert faults(ripple_fit) == []


def test_the_longest_names_stay_within_their_panels():
    longest = "unemployed_destination_effect"
    names = [f"{longest}_sd", f"{longest}_slope[log_size]", f"{longest}[75]", "amenity[75]"]
    rows = {"parameter": names, "period": "2007", "mode": 1, "lower": 0, "upper": 2}
    with styled():
        figure = plot_intervals(pd.DataFrame(rows), "period")
    assert overlapping_labels(figure) == []
    titles = [axes.get_title("left") for axes in figure.axes]
    assert [title.replace("\n", "") for title in titles] == names
    assert max(len(line) for title in titles for line in title.split()) <= LONGEST_TITLE


def test_the_checks_find_what_they_look_for(tmp_path):
    figure, (axes,) = grid(1)
    axes.text(0.5, 0.5, "one"), axes.text(0.51, 0.5, "other")
    assert overlapping_labels(figure) == [("one", "other")]
    broken = tmp_path / "broken.html"
    broken.write_text(
        '<p style="position: fixed; top: 0">one</p><p style="position: fixed; top: 0">other</p>'
        '<img src="absent.png" alt="blank"><div style="width: 900px">wide</div>'
    )
    found = " ".join(faults_of(broken))
    assert all(word in found for word in ("lies over", "sideways", "absent.png", "blank"))
