import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("error::bayes_spatial.ConvergenceWarning")


def test_the_readmes_example_runs_on_the_demos_tables(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("simulate", "ripple", "--out", "demo-ripple")
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["fit"].converged
    assert (tmp_path / "report.html").exists()


def test_the_ripple_example_converges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(ROOT / "examples" / "ripple" / "study.py"))["fit"].converged


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
