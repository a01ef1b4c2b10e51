"""The rules of docs/architecture.md."""

import re
from pathlib import Path

import pytest

from bayes_spatial.registry import MODELS

PACKAGE = Path(__file__).parents[1] / "bayes_spatial"
LAYERS = [
    "cli", "commands", "run", "output", "study", "api", "registry", "report", "fit",
    "inference", "scenarios", "models", "runner", "tables", "ops", "solvers",
]  # fmt: skip


def imports(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert files
    pattern = re.compile(r"^from bayes_spatial\.([\w.]+) import", re.MULTILINE)
    return {(file, name) for file in files for name in pattern.findall(file.read_text("utf-8"))}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_downwards(layer):
    above = LAYERS[: LAYERS.index(layer)]
    assert [found for found in imports(layer) if found[1].split(".")[0] in above] == []


@pytest.mark.parametrize(
    "layer", [layer for layer in LAYERS[:10] if layer not in ("api", "registry")]
)
def test_shared_layers_know_no_model_by_name(layer):
    shared = [found for found in imports(layer) if found[0].parent.name != "panels"]
    assert [found for found in shared if set(found[1].split(".")) & set(MODELS)] == []
