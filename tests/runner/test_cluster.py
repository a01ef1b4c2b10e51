"""A real scheduler and two workers, all on loopback."""

import json
import os
import re
import site
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

import bayes_spatial as bs
from bayes_spatial.inference.calibration import run_replicates
from bayes_spatial.inference.settings import Settings
from bayes_spatial.runner import cluster as cluster_module
from bayes_spatial.runner.executor import Runner
from tests.processes import PATIENCE, contents, running, wait_until
from tests.toy_model import Mean, sample

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and each worker's process by its address."""
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(name, *arguments):
            command = ["dask", *arguments, *LOOPBACK, "--scheduler-file", file]
            return stack.enter_context(running(*command, log=folder / f"{name}.log"))

        scheduler = start("scheduler", "scheduler", "--port", "0")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        workers = {
            name: start(name, "worker", "--name", name, "--no-nanny", "--nthreads", threads)
            for name, threads in (("first", 1), ("second", 2))
        }
        client = Client(json.loads(file.read_text())["address"], set_as_default=False)
        stack.enter_context(client).wait_for_workers(2, timeout=PATIENCE)
        known = client.scheduler_info()["workers"]
        yield client, {address: workers[worker["name"]] for address, worker in known.items()}


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_run_survives_a_worker_and_equals_the_local_one(command, cluster, study, undisturbed):
    (client, workers), out = cluster, study.parent / "out"

    def busy():
        if len(list(out.glob("unfinished/*/chain_*.npz"))) < 4:
            return []
        return [address for address, tasks in client.processing().items() if tasks]

    def kill_a_busy_worker():
        victims = []
        wait_until(lambda: victims.extend(busy()) or victims or ended.is_set())
        workers[victims[0]].kill()
        return len(list(out.glob("unfinished/*/chain_*.npz")))

    ended = threading.Event()
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        stack.callback(ended.set)
        killing = pool.submit(kill_a_busy_worker)
        status, *_ = command("run", study, "--out", out, "--scheduler", client.scheduler.address)
    assert 4 <= killing.result() < 42  # of the run's blocks
    assert len(client.nthreads()) == 1
    assert (status, contents(out)) == undisturbed


def test_periods_weights_and_scenario_draws_are_the_same_there(cluster, ripple_tables):
    client, results = cluster[0], []
    tables = ripple_tables | {"markets": ripple_tables["markets"].query("period < '2004-07'")}
    boost = bs.scenarios.AddVacancies(area="A01", factor=2, draws=30, predictive=True)
    before = tasks_done(client)
    for where in (None, client):
        fit = bs.Ripple(**tables).fit("laplace", seed=1, draws=1000, by_period=True, client=where)
        effect = fit.counterfactual(boost, client=where)
        results.append([fit.summary(), fit.checks()["by_period"], effect.summary()])
    assert tasks_done(client) - before >= 20 + 2 + 3  # blocks of weights, periods, batches
    for here, there in zip(*results, strict=True):
        pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_a_calibration_is_the_same_there(cluster):
    client, settings = cluster[0], Settings(method="laplace", draws=100, seed=0)
    client.run(site.addsitedir, str(Path(__file__).parents[2]))  # for the toy model
    before, ranks = tasks_done(client), []
    for where in (None, client):
        with cluster_module.executor_for(where) as executor:
            done = run_replicates(Mean(sample(20)), settings, [], 20, Runner(executor))
        ranks.append(done.ranks)
    assert tasks_done(client) - before >= 20
    pd.testing.assert_frame_equal(*ranks, check_exact=True)


def test_a_scheduler_that_is_not_there_is_refused(command, study, monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, error = command(
            "run", study, "--out", study.parent / "out", "--scheduler", address
        )
    assert (status, "No Dask scheduler answers" in error) == (2, True)
    assert not (study.parent / "out").exists()


def test_a_lost_scheduler_is_an_error_and_not_a_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_TO_CONNECT", 5)
    file = tmp_path / "scheduler.json"
    arguments = ["dask", "scheduler", "--port", "0", *LOOPBACK, "--scheduler-file", file]
    with running(*arguments, log=tmp_path / "log") as scheduler:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        with cluster_module.executor_for(json.loads(file.read_text())["address"]) as executor:
            waiting = executor.place(abs)  # for a worker that never comes
            threading.Timer(1, scheduler.kill).start()
            with pytest.raises(ConnectionError, match="scheduler is gone"):
                waiting(-1)


CLIENT = """
import json, sys
import dask
from bayes_spatial.errors import InputError
from bayes_spatial.runner import cluster

with cluster.executor_for(sys.argv[-1]) as executor:
    address = executor.client.scheduler.address
    seen = {"address": address, "answer": executor.place(abs)(-3)}
cluster.SECONDS_TO_CONNECT = 1
for name, to in (("keyless", address), ("plain", address.replace("tls", "tcp"))):
    stranger = {"comm.require-encryption": False, "comm.tls.client": {"cert": None, "key": None}}
    try:
        with dask.config.set({f"distributed.{key}": value for key, value in stranger.items()}):
            with cluster.executor_for(to):
                seen[name] = "let in"
    except InputError:
        seen[name] = "refused"
json.dump(seen, open("seen.json", "w"))
"""


def test_the_slurm_recipe_lets_in_its_own_client_and_no_other(tmp_path):
    """As documented, with one worker for `srun`'s four, and a short task for the study."""
    page = (Path(__file__).parents[2] / "docs" / "long-runs.md").read_text("utf-8")
    [recipe] = re.findall(r"```sh\n(#!/bin/bash.*?)```", page, re.DOTALL)
    scripts = {"job": recipe, "srun": '#!/bin/sh\nshift; exec "$@"'}
    for name, text in (scripts | {"bayes-spatial": f"#!{sys.executable}{CLIENT}"}).items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o700)
    path = os.pathsep.join(map(str, [tmp_path, Path(sys.executable).parent, os.environ["PATH"]]))
    variables = os.environ | {"PATH": path, "INTERFACE": "lo"}
    subprocess.run("./job", cwd=tmp_path, env=variables, check=True, timeout=PATIENCE)
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert re.fullmatch(r"tls://127.0.0.1:(?!8786)\d+", seen.pop("address"))
    assert seen == {"answer": 3, "keyless": "refused", "plain": "refused"}
    assert not list(tmp_path.glob(".dask-*"))


def test_a_scheduler_file_that_never_comes_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_TO_START", 0.2)
    with pytest.raises(bs.InputError, match="No Dask scheduler wrote"), ExitStack() as stack:
        stack.enter_context(cluster_module.executor_for(tmp_path / "scheduler.json"))
