import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial.models.lifecycle.model import LifeCycleModel
from examples.lifecycle import prepare_nlswork
from tests import lifecycle_cases as cases

NAN = np.nan
ROWS = [
    ("ann", "low", 30, "A", 1, NAN, 10.0),
    ("ann", "low", 31, "A", 1, 0, NAN),
    ("ann", "low", 34, "B", 1, 1, 12.0),
    ("bob", "high", 24, "C", 0, 0, NAN),
    ("bob", "high", 26, "B", 0, 0, NAN),
    ("bob", "high", 27, "B", 1, 1, 14.0),
]
IMPOSSIBLE = [
    ("cat", "low", 40, "A", 1, 0, 9.0),
    ("cat", "low", 41, "B", 1, 0, 9.5),  # moves with her job
    ("cat", "low", 42, "C", 0, 0, NAN),  # moves while out of work
    ("cat", "low", 43, "C", 0, 0, NAN),
    ("cat", "low", 44, "C", 1, 0, 8.0),  # works, but was never hired
]


def workers(rows=ROWS):
    return pd.DataFrame(rows, columns=cases.COLUMNS)


def made(table, locations=cases.LOCATIONS, entrants=None, **options):
    return LifeCycleModel({"workers": table, "locations": locations, "entrants": entrants}, options)


def changed(table, row, **cells):
    table = table.astype(object)
    table.loc[row, list(cells)] = list(cells.values())
    return table


def terms(model):
    return model.pointwise_log_likelihood(model.values())["histories"]


def test_what_was_read_is_described():
    lines = made(workers()).describe()
    assert lines["workers"] == [
        "6 rows of 2 workers, aged 24 to 34",
        "66.7% of rows in work; 2 new jobs; 2 moves",
        "3 wages, with a mean of 12; 1 missing",
        "1 job in progress at first sight, approximated",
        "2 gaps of 3 years in all, summed over",
    ]
    assert lines["locations"] == ["3 locations, with 2 borders"]
    assert "high: 50.0%, entering out of work at 18" in lines["entrants"]


def test_the_order_of_rows_and_the_spelling_of_flags_do_not_matter():
    table = workers().iloc[[5, 1, 3, 0, 4, 2]]
    table = table.assign(
        employed=table["employed"] == 1, new_job=table["new_job"].map({1: "yes", 0: "no"})
    )
    np.testing.assert_array_equal(terms(made(table)), terms(made(workers()))[::-1])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"age": 30}, "'ann' has a second row at age 30"),
        ({"age": 61}, "past retirement at 60.*retirement_age"),
        ({"age": 31.5}, "not a whole number"),
        ({"education": "high"}, "education of worker 'ann' changes"),
        ({"location": "D"}, "unknown location 'D'"),
        ({"employed": NAN}, "a year of unknown employment is a gap"),
        ({"employed": 2}, "employed is '2'"),
        ({"employed": 0, "new_job": 1}, "new_job is 1, but employed is 0"),
        ({"employed": 0, "wage": 7}, "wage is 7, but employed is 0"),
        ({"new_job": NAN}, "new_job is blank"),
        ({"wage": -9}, "code for a missing one"),
    ],
)
def test_a_bad_row_is_named(cells, message):
    with pytest.raises(bs.InputError, match=f"workers table, row 1: .*{message}"):
        made(changed(workers(), 1, **cells))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry_age": 30}, "row 0: age is 30, but the group enters, out of work, at 30"),
        ({"entry_age": {"low": 18}}, "entry_age lacks 'high'"),
        ({"entry_age": {"low": 18, "high": 20, "hihg": 20}}, "Did you mean 'high'"),
        ({"entry_age": 2}, "an age from 10 to 90"),
        ({"employed_only": True}, "row 3: employed is 0, but the option employed_only"),
        ({"typical_wage": 2000}, "Set the option typical_wage = 12"),
        ({"quality_points": 10**6}, "quality_points"),
        ({"retirement_age": 1000}, "retirement_age"),
        ({"locations": cases.LOCATIONS[["location"]]}, 'proximity = "none"'),
        ({"locations": changed(cases.LOCATIONS, 0, neighbours="B;C")}, "'C' does not list 'A'"),
        ({"locations": changed(cases.LOCATIONS, 0, neighbours="B, C")}, "by semicolons"),
        ({"entrants": cases.ENTRANTS}, "lower the age in entrants"),
        ({"entrants": cases.ENTRANTS.assign(age=20), "entry_age": 19}, "disagrees with entrants"),
        ({"entrants": cases.ENTRANTS.assign(age=20).head(3)}, "unknown education 'low'"),
    ],
)
def test_a_bad_option_or_table_names_the_remedy(options, message):
    with pytest.raises(bs.InputError, match=message):
        made(workers(), **options)


def test_too_many_locations_are_refused_before_any_array_is_made():
    places = pd.DataFrame({"location": [*cases.PLACES, *map(str, range(400))]})
    with pytest.raises(bs.InputError, match="Merge groups or locations"):
        made(workers(), places, proximity="none")


def test_impossible_rows_are_counted_and_refused():
    with pytest.raises(bs.InputError) as refusal:
        made(workers(ROWS + IMPOSSIBLE))
    message = str(refusal.value)
    assert "row 7: the model cannot produce the row of worker 'cat' at age 41 (2 more" in message
    assert "1 row with a move but no new job, and 1 row in work after a row out of work" in message
    assert 'impossible_rows = "new_job"' in message


@pytest.mark.parametrize(
    ("treatment", "by_hand"),
    [
        ("new_job", {"location": list("ABBBC"), "new_job": [0, 1, 0, 0, 1]}),
        ("cut", {"worker": list("pqrrs")}),
    ],
)
def test_each_treatment_matches_the_table_mended_by_hand(treatment, by_hand):
    entrants = cases.ENTRANTS.assign(age=18)
    model = made(workers(IMPOSSIBLE), entrants=entrants, impossible_rows=treatment)
    mended = made(workers(IMPOSSIBLE).assign(**by_hand), entrants=entrants)
    np.testing.assert_allclose(terms(model), terms(mended), rtol=1e-12)
    assert sum(line.startswith("1 row") for line in model.describe()["workers"]) == 3
    again = LifeCycleModel(model.tables, model.options.model_dump(mode="json"))
    assert again.describe() == model.describe()
    simulated = model.simulate(model.values(), np.random.default_rng(0))
    assert len(terms(LifeCycleModel(simulated))) == len(terms(model))


def test_the_currency_changes_nothing_but_the_unit():
    euros = made(workers())
    cents = made(workers().assign(wage=100 * workers()["wage"]), typical_wage=1139)
    np.testing.assert_allclose(terms(cents), terms(euros) - np.log(100) * np.array([2, 1]))


def test_equally_close_locations_leave_no_border_to_estimate():
    triangle = cases.LOCATIONS.assign(neighbours=["B;C", "A;C", "A;B"])
    free = {parameter.name for parameter in made(workers(), triangle).free}
    assert {"search_cost_away", "moving_cost"} <= free
    assert not {"search_cost_border", "moving_cost_border"} & free
    np.testing.assert_allclose(
        terms(made(workers(), triangle)), terms(made(workers(), proximity="none"))
    )


def test_the_us_panel_is_prepared_and_read(real_data, tmp_path, capsys, command):
    study = prepare_nlswork.write_study(real_data / "us_workers" / "nlswork.csv", tmp_path)
    steps = [line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines()]
    counts = [(int(rows.replace(",", "")), what) for rows, what in steps]
    dropped = sum(rows for rows, what in counts if what.startswith("rows dropped"))
    assert counts[0][0] - dropped == counts[-1][0] == len(pd.read_csv(tmp_path / "workers.csv"))
    status, out, _ = command("check", study)
    assert status == 0
    assert "381 rows with a move but no new job" in out
