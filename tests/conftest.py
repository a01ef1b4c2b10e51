import gc
import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import bayes_spatial as bs
from bayes_spatial import cli
from tests import ripple_cases

gc.set_threshold(50_000, 20, 100)  # as the command line does; it saves a tenth of the time


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A model's tests go to one process, or each would compile it. The rest follow, by file."""
    longest_first = ["learning", "cities", "ripple", "lifecycle", "regional", "runner", "test_docs"]
    items.sort(key=lambda item: [word not in item.nodeid for word in longest_first])
    for item in items:
        group = next((word for word in longest_first if word in item.nodeid), item.path.stem)
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Test processes already fill the cores, and BLAS threads would spin waiting for them."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_fault_is_forgiven():
    """For a user, a fault in an optional step is a doubt in the verdict. Here it fails the test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayes_spatial.optional.FORGIVEN", ())
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which are not ours to ship."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BAYES_SPATIAL_DATA", default))
    if not folder.is_dir():
        reason = f"no real data at {folder}: point BAYES_SPATIAL_DATA at it"
        (pytest.fail if os.environ.get("BAYES_SPATIAL_REQUIRE_DATA") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def ripple_tables():
    """Simulated fills and stayers. Copy a table before changing it."""
    tables = ripple_cases.region(size=64, periods=4)
    return ripple_cases.simulated(tables | {"stayers": ripple_cases.stayers(tables["areas"])})


@pytest.fixture(scope="session")
def _ripple_file(ripple_tables, tmp_path_factory):
    fit = bs.Ripple(**ripple_tables).fit("laplace", seed=1, draws=1000)
    return fit.save(tmp_path_factory.mktemp("ripple") / "fit.nc")


@pytest.fixture
def ripple_fit(_ripple_file):
    """A fit of those tables, fresh for each test."""
    return bs.load(_ripple_file)


@pytest.fixture
def study(ripple_tables, tmp_path):
    """Those tables as files, and their study file."""
    return ripple_cases.write_study(ripple_tables, tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process. Returns its exit status, output and error output."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["bayes-spatial", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run
