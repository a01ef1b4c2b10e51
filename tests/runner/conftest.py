import pytest

from bayes_spatial import commands
from tests import ripple_cases
from tests.processes import contents

CHAINS = ripple_cases.STUDY.replace(
    'method = "laplace"\ndraws = 1000', "draws = 500\ntune = 100\nchains = 2"
)


@pytest.fixture
def study(ripple_tables, tmp_path):
    return ripple_cases.write_study(ripple_tables, tmp_path, CHAINS)


@pytest.fixture(scope="package")
def undisturbed(ripple_tables, tmp_path_factory):
    """That study's exit status and results, from one run on this machine."""
    folder = tmp_path_factory.mktemp("undisturbed")
    study = ripple_cases.write_study(ripple_tables, folder, CHAINS)
    converged = commands.run(study, folder / "out", None, None, False)
    return (0 if converged else 3), contents(folder / "out")
