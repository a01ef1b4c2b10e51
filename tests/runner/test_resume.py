import shutil
import signal

import numpy as np
import pymc as pm
import pytest

import bayes_spatial as bs
from bayes_spatial.inference.objective import Objective
from bayes_spatial.runner.checkpoint import PARTS, Checkpoint, open_checkpoint
from tests.processes import PATIENCE, contents, room_for_files_of, running, wait_until
from tests.ripple_cases import STUDY


def blocks(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("unfinished/*/chain_*.npz")}


def test_a_killed_run_is_finished_as_if_nothing_had_happened(command, study, undisturbed):
    out, log = study.parent / "out", study.parent / "log"
    arguments = ["run", study, "--out", out]
    with running("bayes_spatial", *arguments, log=log) as process:
        wait_until(lambda: len(blocks(out)) >= 3, process)
        process.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
        status, _, error = command(*arguments)
        assert (status, "still going" in error) == (2, True)
        process.kill()
    first = blocks(out)
    assert [path.name for path in out.iterdir()] == ["unfinished"]
    status, _, error = command("report", out / "fit.nc")
    assert (status, "is not finished" in error) == (2, True)

    with running("bayes_spatial", *arguments, log=log) as process:
        wait_until(lambda: len(blocks(out)) >= len(first) + 3, process)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    assert "run the same again" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert first.items() < blocks(out).items()  # none was drawn twice
    assert [path.name for path in out.iterdir()] == ["unfinished"]

    markets = study.parent / "markets.csv"
    for file, old, new, part in [
        (markets, "A01,2004-05,", "A01,2004-05,1", "the table markets"),
        (study, "seed = 1", "seed = 2", "[fit]"),
        (study, "factor = 2", "factor = 3", "the scenarios"),
        (study, "[fit]", "[fixed]\nreturns_to_scale = 0.1\n[fit]", "[fixed]"),
    ]:
        text, kept = file.read_text(), blocks(out)
        file.write_text(text.replace(old, new))
        status, _, error = command(*arguments)
        assert (status, f"a change to {part}." in error, blocks(out)) == (2, True, kept)
        file.write_text(text)

    (out / "unfinished" / PARTS / min(first)).write_bytes(b"PK\x03\x04 and a bad sector")
    status, _, progress = command(*arguments)
    assert "is damaged" in progress
    assert (status, contents(out)) == undisturbed
    assert not (out / "unfinished").exists()


def test_a_full_disk_leaves_the_earlier_results_and_the_draws(command, study, monkeypatch):
    out = study.parent / "out"
    study.write_text(STUDY)
    assert command("run", study, "--out", out)[0] == 0
    earlier = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    # Room for the draws, but not for the results.
    sizes = [len(earlier[out / name]) for name in ("fit.nc", "report.html")]
    study.write_text(STUDY.replace("seed = 1\n", ""))
    with room_for_files_of(min(sizes) // 2):
        status, _, error = command("run", study, "--out", out, "--force")
    assert (status, "run the same again" in error) == (1, True)
    assert {path: path.read_bytes() for path in earlier} == earlier

    shutil.copytree(out / "unfinished", study.parent / "twin" / "unfinished")
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "write", lambda *_: pytest.fail("a part was done again"))
        assert command("run", study, "--out", out, "--force")[0] == 0
    assert (out / "summary.csv").read_bytes() != earlier[out / "summary.csv"]
    # The seed that was drawn is kept with the run.
    assert command("run", study, "--out", study.parent / "twin")[0] == 0
    assert contents(study.parent / "twin") == contents(out)


def test_a_checkpoint_in_python_knows_what_was_added_to_the_model(
    ripple_tables, tmp_path, monkeypatch
):
    model, keys = bs.Ripple(**ripple_tables), {"draws": 1000, "seed": 1, "checkpoint": tmp_path}
    first = model.fit("laplace", **keys)
    with monkeypatch.context() as patch:
        patch.setattr(Objective, "value", lambda *_: (0.0, 0))  # any new weight is wrong
        assert model.fit("laplace", **keys).summary().equals(first.summary())
    with model.pymc_model:
        pm.Potential("offset", pm.math.constant(1.0))
    with pytest.raises(bs.InputError, match="another posterior"):
        model.fit("laplace", **keys)


def test_a_checkpoint_runs_no_code_and_removes_only_its_own(tmp_path):
    (tmp_path / "mine.npz").touch()
    with open_checkpoint(tmp_path, {"a": "1"}, 1, afresh=None) as checkpoint:
        checkpoint.write("part", {"x": np.array([print], dtype=object)})
        assert checkpoint.read("part") is None
    with open_checkpoint(tmp_path, {"a": "2"}, 1, afresh=None) as checkpoint:
        assert not list(checkpoint.folder.glob("*"))
    assert [path.name for path in tmp_path.iterdir()] == ["mine.npz"]


def test_a_run_refused_while_fitting_leaves_nothing(command, study):
    names = ["distance_cost", "returns_to_scale", "wage_elasticity", "match_efficiency"]
    names += ["application_scale", "fill_dispersion", "commuting_dispersion"]
    study.write_text(STUDY + "[fixed]\n" + "".join(f"{name} = 0.2\n" for name in names))
    status, _, error = command("run", study, "--out", study.parent / "a" / "b")
    assert (status, "nothing to fit" in error) == (2, True)
    assert not (study.parent / "a").exists()
