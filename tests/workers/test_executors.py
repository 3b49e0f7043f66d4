"""Evaluating on the user's own executor. test_dask.py has real clusters."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from support import ALL, bracket, bracket_problem, calls, problem_file

from deap_idmoea import EvaluationError, InputError, MaxEvaluations, optimize

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(36)}


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def test_threads_and_processes_give_the_serial_result_and_stay_open():
    with ThreadPoolExecutor(3) as threads, processes() as others:
        for problem, algorithm in [
            *((problem_file(), name) for name in ALL),
            ("milling", "idmoea"),
        ]:
            serial = optimize(problem, algorithm, **SHORT)
            for executor in (threads, others):
                assert optimize(problem, algorithm, **SHORT, executor=executor) == serial


def test_a_map_that_yields_futures_works():
    with ThreadPoolExecutor(2) as pool:

        def futures(function, items):
            return [pool.submit(function, item) for item in items]

        assert optimize("milling", **SHORT, map=futures) == optimize("milling", **SHORT)


@pytest.mark.parametrize("workers, most", [(None, 4), (2, 2)])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_is_how_many_designs_are_out(workers, most, asynchronous):
    out, counts, together = set(), [], threading.Barrier(most)

    def evaluate(**design):
        out.add(threading.get_ident())
        counts.append(len(out))
        if len(counts) <= most:
            together.wait(30)
        time.sleep(0.002)
        out.remove(threading.get_ident())
        return bracket(**design)

    with ThreadPoolExecutor(4) as pool:
        options = {"executor": pool, "workers": workers, "asynchronous": asynchronous}
        assert optimize(bracket_problem(evaluate), "boundary", **SHORT, **options).evaluations == 36
    assert max(counts) == most


def test_each_result_is_journalled_while_others_are_under_way():
    first = threading.Lock()

    def evaluate(**design):
        deadline = time.monotonic() + 30
        while first.acquire(blocking=False) and time.monotonic() < deadline:
            while Path("j.jsonl").read_text().count('"outputs"') < 11:
                assert time.monotonic() < deadline
                time.sleep(0.01)
        return bracket(**design)

    with ThreadPoolExecutor(2) as pool:
        assert optimize(bracket_problem(evaluate), **SHORT, executor=pool, journal="j.jsonl").front


def test_failures_and_retries_are_as_in_a_serial_run():
    problem = problem_file("if random.random() < 0.5: raise RuntimeError('diverged')")
    options = SHORT | {"on_error": "skip", "retries": 1}
    with processes() as pool:
        result = optimize(problem, **options, executor=pool)
        with pytest.raises(EvaluationError, match="diverged"):
            optimize(problem, **SHORT, executor=pool)
    assert result.failures and result == optimize(problem, **options)


def test_a_broken_executor_ends_the_run_and_fails_no_design():
    problem = problem_file(
        "if not (HERE / 'once').exists() and x > 0.8: (HERE / 'once').touch(); os._exit(1)"
    )
    options = SHORT | {"on_error": "skip", "journal": "j.jsonl"}
    with processes() as pool, pytest.raises(EvaluationError, match="when the run is resumed"):
        optimize(problem, **options, executor=pool)
    resumed = optimize(problem, **options)
    assert (resumed.failures, resumed.evaluations) == (0, 36)
    assert len(calls()) - len(set(calls())) <= 1  # the other worker was ended with the pool


@pytest.mark.parametrize(
    "options, words",
    [
        ({"executor": ThreadPoolExecutor}, "executor must be"),
        ({"executor": os.cpu_count()}, "executor must be"),
        ({"executor": ThreadPoolExecutor(1), "map": map}, "executor or map, not both"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(InputError, match=words):
        optimize("milling", **options)
