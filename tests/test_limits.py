import numpy as np
import pandas as pd
import pytest

import bayes_spatial as bs
from bayes_spatial import limits
from bayes_spatial.models.ripple import reading
from tests import ripple_cases


def test_a_fit_too_large_for_memory_is_refused_before_it_starts(command, study):
    study.write_text(ripple_cases.STUDY.replace("draws = 1000", "draws = 1_000_000_000_000"))
    for arguments in (["check", study], ["run", study, "--out", study.parent / "out"]):
        status, output, error = command(*arguments)
        assert (status, output, error.count("\n")) == (2, "", 1)
        assert "GB of memory" in error
    assert not (study.parent / "out").exists()


def test_a_batch_jobs_memory_limit_counts(tmp_path):
    files = {
        "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
        "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
        "sys/fs/cgroup/slurm/job_7/memory.max": "4000000000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert limits._group_limits(tmp_path) == [4_000_000_000]


def test_too_many_areas_or_distances_are_refused(ripple_tables, monkeypatch):
    distances = pd.DataFrame({"origin": ["A01"], "destination": ["A02"], "km": [1]})
    monkeypatch.setattr(limits, "memory_allowed", lambda: 50_000)
    with pytest.raises(bs.InputError, match="distances between 64 areas would need"):
        bs.Ripple(**ripple_tables, distances=distances)
    monkeypatch.setattr(reading, "MOST_AREAS", 60)
    with pytest.raises(bs.InputError, match="64 areas, and this model takes 60"):
        bs.Ripple(**ripple_tables)


def degrees(areas):
    return {"lat": 35 + areas["y_km"] / 111, "lon": 139 + areas["x_km"] / 91}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (lambda a: dict(zip(("lon", "lat"), degrees(a).values(), strict=True)), "seem swapped"),
        (lambda a: {"lat": 1000 * a["y_km"], "lon": 1000 * a["x_km"]}, "not in degrees"),
        (lambda a: {"x_km": 1000 * a["x_km"], "y_km": 1000 * a["y_km"]}, "seem to be in metres"),
        # A town, whose metres would still fit on the Earth.
        (
            lambda a: {"x_km": 100 * a["x_km"], "y_km": 100 * a["y_km"], "area_km2": 0.4},
            "seem to be in metres",
        ),
        (lambda a: degrees(a) | {"area_km2": 1e6 * a["area_km2"]}, "square metres"),
        (lambda a: dict(zip(("y_km", "x_km"), degrees(a).values(), strict=True)), "lat and lon"),
    ],
)
def test_slips_of_order_and_unit_are_caught(ripple_tables, columns, message):
    areas = ripple_tables["areas"]
    spoiled = areas.drop(columns=["x_km", "y_km"]).assign(**columns(areas))
    with pytest.raises(bs.InputError, match=message):
        bs.Ripple(**ripple_tables | {"areas": spoiled})


def test_distances_in_metres_are_caught(ripple_tables):
    first, others = ripple_tables["areas"].iloc[0], ripple_tables["areas"].iloc[1:]
    km = 1.3 * np.hypot(others["x_km"] - first["x_km"], others["y_km"] - first["y_km"])
    routes = pd.DataFrame({"origin": first["area"], "destination": others["area"], "km": km})
    bs.Ripple(**ripple_tables, distances=routes, absent_distance_km=50)
    with pytest.raises(bs.InputError, match="1,300 times the straight line"):
        bs.Ripple(**ripple_tables, distances=routes.assign(km=1000 * km), absent_distance_km=50)
