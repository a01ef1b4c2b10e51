"""What a secure data centre asks of a program."""

import re
import subprocess
import sys

import pytest

import bayes_spatial as bs
from tests import ripple_cases

WATCHED = """
import sys
from bayes_spatial import cli

def watch(event, arguments):
    if event.startswith(("socket.", "urllib.")) and event != "socket.gethostname":
        print("NETWORK", event)
        raise PermissionError(event)

sys.addaudithook(watch)
for command in sys.argv[1:]:
    cli.app(command.split(), standalone_mode=False)
"""
HOSTILE = '=cmd|"<script>$x_$</script>"'


@pytest.fixture(scope="module")
def watched(ripple_tables, tmp_path_factory):
    """Every command, in one process that may open no socket, on an area with a hostile code."""
    folder = tmp_path_factory.mktemp("watched")
    tables = {name: table.replace("A01", HOSTILE) for name, table in ripple_tables.items()}
    ripple_cases.write_study(tables, folder, ripple_cases.STUDY.replace('"A01"', f"'{HOSTILE}'"))
    commands = [
        "check study.toml",
        "solve study.toml",
        "simulate ripple",
        "run study.toml --no-data",
        "save results/fit.nc copy/fit.nc --no-data",
        "counterfactual copy/fit.nc study.toml",
        "report copy/fit.nc",
    ]
    process = subprocess.run(
        [sys.executable, "-c", WATCHED, *commands],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert process.returncode == 0, process.stderr
    return folder, process.stdout


def test_no_command_touches_the_network(watched):
    folder, output = watched
    assert "NETWORK" not in output
    assert output.endswith("Report: copy/report.html\n")
    page = (folder / "copy" / "report.html").read_text("utf-8")
    assert not re.search(r"""(src|href)=["'](?!data:|#)|url\(|@import""", page)


def test_users_text_stays_text(watched):
    folder, _ = watched
    page = (folder / "results" / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    for name in ("equilibrium.csv", "scenarios/boost.csv"):
        written = (folder / "results" / name).read_text("utf-8")
        assert "'=cmd" in written
        assert not re.search(r'(^|,)"?=', written, re.MULTILINE)


@pytest.mark.parametrize("name", ["../up", "a/b", "a\\b", "C:x", ".", "nul", "a.csv", "x" * 300])
def test_a_scenarios_name_is_no_path(name):
    with pytest.raises(bs.InputError, match="cannot name a file"):
        bs.scenarios.AddVacancies(name=name, area="A01", factor=2)
