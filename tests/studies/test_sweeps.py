import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pdfsolver

from ..cases import CASES, COMMAND, case, correlated, process, white

LONG = case(sweep={"model.noise.sigma": np.linspace(0.01, 0.2, 30).tolist(), "model.faults": list(range(100, 120))})


def test_a_sweep_is_the_product_of_its_lists_and_survives_a_failed_point(cli, write):
    lists = {"model.noise.sigma": [0.02, -1, 0.04], "noise": {"kind": ["white", "cosine"]}}
    finished = cli("run", write(case(process(noise=correlated()), sweep=lists)))
    assert finished.status == 0 and "2 of 6 points failed" in finished.err and "6/6" in finished.err
    sweep = pdfsolver.load("results/case.h5")
    assert sweep.parameters["noise.kind"].tolist() == ["white", "cosine"] * 3
    assert sweep.status.tolist() == ["ok", "ok", "failed", "failed", "ok", "ok"]
    assert "model.noise.sigma" in sweep.message[2] and np.isnan(sweep.threshold[2]).all()
    for point, noise in ((0, white(0.02)), (5, correlated("cosine", 0.04))):
        np.testing.assert_array_equal(sweep.threshold[point], pdfsolver.run(case(process(noise=noise))).threshold)
    assert sorted(path.name for path in Path("results").iterdir()) == ["case.h5", "case_sensitivity.png"]


def test_keys_reach_into_lists():
    model = {
        "components": [process() | {"name": "ui"}, process(change_points=[{"time": 3, "sigma": 0.1}]) | {"name": "db"}]
    }
    lists = {"components.ui.faults": [50], "model.components[2].change_points.1.time": [7]}
    swept = pdfsolver.run(case(model, sweep=lists))
    model["components"][0]["faults"], model["components"][1]["change_points"][0]["time"] = 50, 7
    np.testing.assert_array_equal(swept.threshold[0], pdfsolver.run(case(model)).threshold)


def test_too_many_points_are_refused():
    with pytest.raises(pdfsolver.InputError, match="8,000,000,000 points"):
        pdfsolver.run(case(sweep={key: list(range(1, 2001)) for key in ("faults", "rate.b", "noise.sigma")}))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def test_a_killed_sweep_resumes_without_losing_finished_points(write):
    running = subprocess.Popen([*COMMAND, "run", write(LONG)], stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: any(path.stat().st_size > 40_000 for path in Path().glob("results/*.partial")))
    finally:
        running.kill()
        running.wait()
    (journal,) = Path("results").iterdir()
    finished = journal.read_text().count("}")
    with journal.open("a") as file:
        file.write('\n{"point": 599, "thresh')

    reports = []
    resumed = pdfsolver.run(
        "case.toml", "results/case.h5", workers=1, progress=lambda done, total: reports.append(done)
    )
    assert 0 < finished < reports[0] <= finished + 25 and reports[-1] == 600
    np.testing.assert_array_equal(resumed.threshold, pdfsolver.run(LONG, workers=2).threshold)
    assert not journal.exists()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own, on loopback."""
    distributed = pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"

    def start(role, *arguments):
        common = [
            "--host",
            "127.0.0.1",
            "--scheduler-file",
            contact,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *arguments]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    try:
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        processes += [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path) for _ in range(2)]
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for running in processes:
            running.kill()
            running.wait()


def test_a_cluster_gives_equal_results_though_a_worker_is_killed(cluster, cli):
    address, workers = cluster
    files = [CASES / "tandem.csv", CASES / "babel.csv"]
    remote, local = (
        cli("backtest", *files, "--no-plot", "--json", *flags).json for flags in (["--scheduler", address], [])
    )
    assert remote == local

    def kill_midway(done, total):
        if done > total / 3:
            workers[0].kill()

    swept = pdfsolver.run(LONG, "remote.h5", scheduler=address, progress=kill_midway)
    assert workers[0].wait(10) < 0 and workers[1].poll() is None
    np.testing.assert_array_equal(swept.threshold, pdfsolver.run(LONG).threshold)
