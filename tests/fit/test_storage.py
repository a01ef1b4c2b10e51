import json
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest
import xarray as xr

import bayes_spatial as bs
from tests.processes import room_for_files_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
BOOST = bs.scenarios.AddVacancies(name="boost", area="A01", factor=2, draws=20)


def test_everything_survives_saving(ripple_fit, tmp_path):
    effect, checks = ripple_fit.counterfactual(BOOST), ripple_fit.checks()
    loaded = bs.load(ripple_fit.save(tmp_path / "fit.nc"))
    xr.testing.assert_identical(loaded.idata, ripple_fit.idata)
    pd.testing.assert_frame_equal(loaded.summary(), ripple_fit.summary())
    pd.testing.assert_frame_equal(loaded.verdict(), ripple_fit.verdict())
    pd.testing.assert_frame_equal(loaded.effects["boost"].summary("rings"), effect.summary("rings"))
    pd.testing.assert_frame_equal(loaded.counterfactual(BOOST).summary(), effect.summary())
    for name, table in checks.items():
        pd.testing.assert_frame_equal(loaded.checks()[name], table.reset_index(drop=True))


def test_a_format_1_file_opens_whole(tmp_path):
    fit = bs.load(FIXTURES / "ripple_format_1.nc")
    written = pd.read_csv(FIXTURES / "ripple_format_1.csv", index_col="parameter")
    pd.testing.assert_frame_equal(fit.summary(), written)
    stored = fit.effects["boost"].summary()
    pd.testing.assert_frame_equal(
        fit.counterfactual(BOOST).summary()[stored.columns], stored, atol=1e-5
    )
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    assert "fixed at -0.15" in page
    assert "your choice" in page


def test_a_format_2_file_opens_whole(tmp_path):
    fit = bs.load(FIXTURES / "ripple_format_2.nc")
    written = pd.read_csv(FIXTURES / "ripple_format_2.csv", index_col="parameter")
    pd.testing.assert_frame_equal(fit.summary(), written)
    stored = fit.effects["boost"].summary()
    assert (stored["robust_upper"] > stored["upper"]).any()
    pd.testing.assert_frame_equal(
        fit.counterfactual(BOOST).summary()[stored.columns], stored, atol=1e-4
    )
    assert set(fit.checks()["scores"]["outcome"]) >= {"filled"}
    assert (fit.verdict().query("level != 'pass'")["lines"] != "").all()
    assert "naive" in fit.report(tmp_path / "report.html").read_text("utf-8")


def test_a_failed_save_leaves_the_earlier_file(ripple_fit, tmp_path):
    path = ripple_fit.save(tmp_path / "fit.nc")
    before = path.read_bytes()
    with room_for_files_of(5000), pytest.raises(OSError, match="too large"):
        ripple_fit.save(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model", "os.system", "unknown model"),
        ("priors", {"distance_cost": {"dist": "__import__", "name": "os"}}, "__import__"),
        ("effects", 7, "a damaged one"),
    ],
)
def test_a_saved_fit_names_no_code_to_run(key, value, message, tmp_path):
    path = Path(shutil.copy(FIXTURES / "ripple_format_1.nc", tmp_path))
    with h5py.File(path, "r+") as file:
        file.attrs["record"] = json.dumps(json.loads(file.attrs["record"]) | {key: value})
    with pytest.raises(bs.InputError, match=message):
        bs.load(path)


def test_other_files_are_refused(tmp_path):
    path = Path(shutil.copy(FIXTURES / "ripple_format_1.nc", tmp_path))
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bs.InputError, match="Upgrade bayes-spatial"):
        bs.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(bs.InputError, match="not a saved fit, or a damaged one"):
        bs.load(path)
