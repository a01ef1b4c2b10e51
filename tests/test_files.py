"""Writing on other people's systems: their permissions, links, home folders and code pages."""

import errno
import io
import os
import re
import stat
import sys
from pathlib import Path, PureWindowsPath

import pytensor
import pytest
from pytensor.configparser import parse_config_string

import bayes_spatial as bs
from bayes_spatial import console, files


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("wanted", [0o600, 0o664, 0o400])
def test_a_replaced_file_keeps_its_permissions_and_is_never_more_open(tmp_path, wanted):
    path = tmp_path / "fit.nc"
    path.touch()
    path.chmod(wanted)
    with files.replacing(path) as temporary:
        assert mode(temporary) == 0o600
        temporary.write_text("new")
    assert (mode(path), path.read_text()) == (wanted, "new")


def test_a_new_file_has_the_usual_permissions_and_a_folder_is_not_replaced(tmp_path):
    (tmp_path / "plain").touch()
    files.write_text(tmp_path / "ours", "")
    assert mode(tmp_path / "ours") == mode(tmp_path / "plain")
    with pytest.raises(bs.InputError, match="is not a file"):
        files.write_text(tmp_path, "")


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    yield tmp_path / "home"
    assert os.listdir(tmp_path / "work") == []  # noqa: PTH208


def test_ripple_s_paths_in_python_may_start_at_home(ripple_fit, home):
    (home / "fit.nc").symlink_to(home / "private.nc")
    (home / "private.nc").touch(0o600)
    assert ripple_fit.save("~/fit.nc") == home / "fit.nc"
    assert (home / "fit.nc").is_symlink() and mode(home / "private.nc") == 0o600
    loaded = bs.load("~/private.nc")
    assert loaded.report("~/report.html") == home / "report.html"
    loaded.model.fit("laplace", seed=1, draws=1000, checkpoint="~/kept")
    assert (home / "kept" / "run.json").exists()


def test_a_ripple_run_at_home_keeps_links_and_permissions(study, command, home):
    (home / "studies").symlink_to(study.parent)
    out, elsewhere = home / "out", home / "report.html"
    out.mkdir()
    for path in (out / "fit.nc", out / "summary.csv", elsewhere):
        path.touch(0o600)
    (out / "report.html").symlink_to(elsewhere)
    assert command("run", f"~/studies/{study.name}", "--out=~/out", "--force")[0] == 0
    assert {mode(path) for path in (out / "fit.nc", out / "summary.csv", elsewhere)} == {0o600}
    assert (out / "report.html").is_symlink() and "<html" in elsewhere.read_text("utf-8")
    assert command("save", "~/out/fit.nc", "~/copy.nc")[0] == 0
    assert (home / "copy.nc").exists()


def test_output_in_a_code_page_spells_out_what_the_page_lacks(command, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr("bayes_spatial.commands.check", lambda *_: print("é ≤ −1, Győr, χ"))
    assert command("check", "study.toml")[0] == 0
    assert stream.buffer.getvalue().decode("cp1252").strip() == r"é <= -1, Gyor, \u03c7"


def test_the_hint_about_compiled_code_goes_by_who_failed_and_not_by_the_folder_s_name():
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device", path)

    compiling = type(full)(full.__code__, globals() | {"__name__": pytensor.__name__})
    for function, path in ((compiling, r"C:\Local\PyTensor"), (full, "results.pytensor")):
        with pytest.raises(OSError) as caught:
            function(path)
        assert ("base_compiledir" in console.explain(caught.value)) == (function is compiling)


def test_the_documented_folder_for_compiled_code_survives_on_windows():
    page = (Path(__file__).parents[1] / "docs" / "long-runs.md").read_text("utf-8")
    [flags] = re.findall(r'\$env:PYTENSOR_FLAGS = "(.*?)"', page)
    folder = PureWindowsPath(parse_config_string(flags)["base_compiledir"])
    assert folder.is_absolute() and len(folder.parts) > 1
