"""Real Dask clusters on loopback, whose workers and driver are killed."""

import contextlib
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from support import IDMOEA, calls, is_gone, problem_file, python, started, wait_until

from deap_idmoea import MaxEvaluations, load_result, optimize

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

SHORT = {"seed": 1, "population": 8, "stop": MaxEvaluations(32)}
RUN = *IDMOEA, "run", "plate.py", "--seed", 1, "--population", 8, "--out", "out", "--quiet"


@pytest.fixture
def cluster(request):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options |= {
        "n_workers": 2,
        "threads_per_worker": getattr(request, "param", 1),
        "local_directory": "dask",
    }
    with distributed.LocalCluster(**options) as made:
        yield made


def journalled():
    with contextlib.suppress(FileNotFoundError):
        lines = map(json.loads, Path("out/journal.jsonl").read_text().split("\n")[:-1])
        return [tuple(map(repr, each["variables"].values())) for each in lines if "outputs" in each]
    return []


def test_a_cluster_gives_the_serial_result_with_failures_and_retries(cluster):
    problem = problem_file("if random.random() < 0.5: raise RuntimeError('diverged')")
    options = SHORT | {"on_error": "skip", "retries": 1}
    serial = optimize(problem, "surrogate", **options)
    with distributed.Client(cluster) as client:
        for way in ({"executor": client}, {"executor": client.get_executor()}, {"map": client.map}):
            assert optimize(problem, "surrogate", **options, **way) == serial
    assert serial.failures


@pytest.mark.parametrize("cluster", [1, 4], indirect=True, ids="{} threads".format)
def test_a_design_that_kills_every_worker_fails_alone(cluster):
    problem = problem_file("time.sleep(0.05 if x == 0.5 else 0.3); x == 0.5 and os._exit(1)")
    options = {"initial": [{"x": 0.5, "y": 0.5}], "on_error": "skip"}
    with distributed.Client(cluster) as client:
        result = optimize(problem, **SHORT, **options, executor=client)
    assert result.failure_causes == {"worker died": 1}


@pytest.mark.parametrize("more", [(), ("--algorithm", "surrogate", "--asynchronous")])
def test_nothing_finished_is_lost_or_repeated_when_a_worker_and_the_driver_die(cluster, more):
    problem_file("time.sleep(0.2)")
    command = *RUN, "--evaluations", 48, "--dask", cluster.scheduler_address, *more
    with started(*command) as driver:
        wait_until(lambda: len(journalled()) >= 8)
        os.kill(int(Path("calls.log").read_text().split()[-1]), signal.SIGKILL)
        wait_until(lambda: len(journalled()) >= 24)
        driver.kill()
    finished = journalled()
    with started(*command) as driver:
        assert driver.wait(120) == 0, Path("output.txt").read_text()
    assert sum(calls().count(design) - 1 for design in finished) <= 1  # the killed worker's
    assert len(set(journalled())) == len(journalled()) and set(finished) <= set(journalled())
    assert len(calls()) <= len(journalled()) + 3  # those that were under way at the two kills
    result = load_result("out")
    assert (result.evaluations, result.failures) == (48, 0)
    if not more:
        assert result.front == optimize("plate.py", **SHORT | {"stop": MaxEvaluations(48)}).front


def test_an_interrupt_ends_the_programs_on_the_workers(cluster):
    program = python(f"open(f'{Path.cwd()}/{{os.getpid()}}.pid', 'w'); time.sleep(90)")
    problem_file(f"from deap_idmoea import Command\nCommand({program!r})()")
    with started(*RUN, "--dask", cluster.scheduler_address) as driver:
        wait_until(lambda: len(list(Path().glob("*.pid"))) == 2)
        driver.send_signal(signal.SIGINT)
        assert driver.wait(30) == 130
    assert [is_gone(int(path.stem)) for path in Path().glob("*.pid")] == [True, True]


def test_a_scheduler_that_goes_away_ends_the_run_with_a_reason(cluster):
    problem_file("time.sleep(0.2)")
    with started(*RUN, "--evaluations", 400, "--dask", cluster.scheduler_address) as driver:
        wait_until(lambda: len(journalled()) >= 4)
        cluster.close()
        assert driver.wait(120) == 1
    assert "the same command resumes" in Path("output.txt").read_text()
    assert '"failure"' not in Path("out/journal.jsonl").read_text()


def test_a_missing_scheduler_or_dask_is_named(idmoea, monkeypatch):
    assert "no scheduler file s.json" in idmoea("run", "milling", "--dask", "s.json")[2]
    assert (
        "cannot join a Dask scheduler" in idmoea("run", "milling", "--dask", "tpc://localhost:1")[2]
    )
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in idmoea("run", "milling", "--dask", "s.json")[2]


def test_designs_that_only_wait_behind_a_crashing_one_do_not_fail(cluster):
    problem = problem_file("time.sleep(0.3); x == 0.5 and os._exit(1)")
    options = {"initial": [{"x": x / 10, "y": 0.5} for x in range(1, 9)], "on_error": "skip"}
    cluster.scale(1)
    wait_until(lambda: len(cluster.scheduler.workers) == 1)
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"})
    with patience, distributed.Client(cluster) as client:
        stop = {"stop": MaxEvaluations(8)}
        result = optimize(problem, **SHORT | stop, **options, executor=client, workers=3)
    assert result.failure_causes == {"worker died": 1}


def test_an_adaptive_cluster_grows(cluster):
    problem = problem_file("time.sleep(0.5)")
    cluster.scale(1)
    wait_until(lambda: len(cluster.scheduler.workers) == 1)
    cluster.adapt(minimum=1, maximum=3, interval="100ms", target_duration="100ms", wait_count=50)
    with distributed.Client(cluster) as client:
        optimize(problem, **SHORT, executor=client)
        assert len(cluster.workers) > 1
