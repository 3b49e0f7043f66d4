import contextlib
import multiprocessing
import os
import random
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import (
    BASELINES,
    IDMOEA,
    WINDOWS,
    bracket,
    bracket_problem,
    finished,
    is_gone,
    posix_only,
    problem_file,
    started,
    wait_until,
)

from deap_idmoea import EvaluationError, InputError, MaxEvaluations, optimize
from deap_idmoea.workers.processes import LocalPool

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(60)}


def test_a_noisy_function_typed_at_a_prompt_gives_the_serial_result_everywhere():
    space = {"random": random, "np": np, "__name__": "__main__"}
    space |= {"gauss": random.gauss, "normal": np.random.normal}
    exec(
        "def f(width, ribs, alloy):\n"
        "    width += gauss(0, 1) + normal()\n"
        "    return {'mass': width + random.random(), 'stiffness': ribs + np.random.random()}",
        space,
    )
    problem = bracket_problem(space["f"], constraints=[])
    serial = optimize(problem, **SHORT)
    assert optimize(problem, **SHORT, workers=3) == serial
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        assert optimize(problem, **SHORT, map=pool.imap_unordered) == serial


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("milling", "idmoea"),
        ("plate.py", "surrogate"),
        *(pytest.param("plate.py", name, marks=pytest.mark.slow) for name in BASELINES),
    ],
)
@pytest.mark.slow
def test_vectorized_problems_and_files_give_the_serial_result(name, algorithm):
    problem_file()
    serial = optimize(name, algorithm, **SHORT)
    assert optimize(name, algorithm, **SHORT, workers=2) == serial
    with ThreadPoolExecutor(2) as pool:
        assert optimize(name, algorithm, **SHORT, map=pool.map) == serial


@pytest.mark.slow
def test_a_crash_fails_only_its_own_design():
    def crashing(**design):
        if design["ribs"] == 3 and WINDOWS:
            os._exit(11)
        if design["ribs"] == 3:
            import faulthandler
            import resource

            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.kill(os.getpid(), 11)
        return bracket(**design)

    raising = bracket_problem(lambda **design: bracket(**design) if design["ribs"] != 3 else 1 / 0)
    options = SHORT | {"stop": MaxEvaluations(24), "on_error": "skip"}
    expected = optimize(raising, **options)
    result = optimize(bracket_problem(crashing), **options, workers=2)
    assert result.front == expected.front
    assert result.failure_causes == {"worker died": expected.failures} and expected.failures
    with pytest.raises(EvaluationError, match=f"(?s)ribs=3.*{'died' if WINDOWS else 'SIGSEGV'}"):
        optimize(bracket_problem(crashing), **SHORT, workers=2)


def test_a_function_that_cannot_travel_is_named_with_a_remedy():
    lock = threading.Lock()
    with pytest.raises(InputError, match="put the problem in a file"):
        optimize(bracket_problem(lambda **design: lock and bracket(**design)), workers=2)


def pids():
    return [int(path.stem) for path in Path().glob("*.pid")]


@posix_only
@pytest.mark.parametrize("leaving", ["pass", "os.setsid()"])
@pytest.mark.slow
def test_a_dead_workers_forked_child_does_not_hang_the_run(leaving):
    problem_file(
        f"""
        if not (HERE / 'once').exists():
            (HERE / 'once').touch()
            if (child := os.fork()) == 0:
                {leaving}
                time.sleep(60)
                os._exit(0)
            (HERE / f'{{child}}.pid').touch()
            time.sleep(0.2)
            os.kill(os.getpid(), signal.SIGKILL)
        """
    )
    result = optimize("plate.py", **SHORT, workers=2, on_error="skip")
    assert list(result.failure_causes) == ["worker died"]
    if leaving == "pass":
        wait_until(lambda: all(map(is_gone, pids())), 10)
    else:
        assert not any(map(is_gone, pids()))  # so the run did not wait for it
        for pid in pids():
            os.kill(pid, signal.SIGKILL)


@posix_only
@pytest.mark.parametrize(
    ("call", "workers", "ending"),
    [
        ("Command(PROGRAM)()", 1, "SIGTERM"),
        ("subprocess.Popen(PROGRAM).wait()", 1, "SIGHUP"),
        ("Command(PROGRAM)()", 2, "SIGHUP"),
        ("Command(PROGRAM)()", 2, "SIGKILL"),
    ],
)
def test_no_simulator_outlives_its_run(call, workers, ending):
    program = f"import os, time; open(f'{Path.cwd()}/{{os.getpid()}}.pid', 'w'); time.sleep(60)"
    problem_file(
        "import subprocess\nfrom deap_idmoea import Command\n"
        f"PROGRAM = {[sys.executable, '-c', program]}\n{call}"
    )
    with started(*IDMOEA, "run", "plate.py", "--workers", workers) as process:
        wait_until(lambda: len(pids()) == workers)
        process.send_signal(getattr(signal, ending))
        assert process.wait(30) == (-9 if ending == "SIGKILL" else 130)
        wait_until(lambda: all(map(is_gone, pids())), 10)


@posix_only
def test_a_programs_own_signal_handlers_are_left_alone():
    seen, before = [], signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        optimize(
            "milling", **SHORT, callback=lambda _: seen.append(signal.getsignal(signal.SIGHUP))
        )
    finally:
        signal.signal(signal.SIGHUP, before)
    assert set(seen) == {signal.SIG_IGN} and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix_only
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM"])
def test_a_signal_while_a_worker_starts_ends_the_run_cleanly(ending):
    """The function is too large for a pipe, so that its sending waits for the worker."""
    Path("large.py").write_text(
        "import os, signal, threading, time, psutil\n"
        "from deap_idmoea import *\n"
        "def end():\n"
        "    children = psutil.Process().children\n"
        "    while not any('popen_loky' in ' '.join(each.cmdline()) for each in children()):\n"
        "        time.sleep(0.002)\n"
        f"    os.killpg(0, signal.{ending})\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "threading.Thread(target=end, daemon=True).start()\n"
        "evaluate = lambda x, large=os.urandom(10**6): {'a': x, 'b': -x}\n"
        "problem = Problem('p', [Real('x', 0, 1)], {'a': 'min', 'b': 'min'}, [], evaluate)\n"
        "try:\n"
        "    optimize(problem, workers=2)\n"
        "except Interrupted:\n"
        "    print('interrupted')\n"
    )
    assert finished(sys.executable, "large.py", seconds=60) == (0, "interrupted\n")


def test_a_worker_that_holds_a_large_model_stays_the_same_process():
    def load(seconds, held=[]):  # noqa: B006
        held[:] = held or [b"x" * 400_000_000]
        time.sleep(seconds)  # loky weighs a worker once a second, and would replace this one
        return os.getpid()

    jobs = [0, 1.2]
    with contextlib.closing(LocalPool(load, 1)) as pool:
        (_, first), (_, second) = pool.run(lambda: jobs.pop() if jobs else None)
    assert first == second


def test_a_closed_pool_leaves_no_thread_to_tidy_up_while_python_exits():
    """Such a thread is cut off, and loky then warns of a leaked semaphore."""

    def linger(frame, event, _):
        if event == "return" and frame.f_code.co_name == "_feed":
            time.sleep(0.3)

    before, jobs = set(threading.enumerate()), [-1]
    threading.setprofile(linger)
    try:
        with contextlib.closing(LocalPool(abs, 1)) as pool:
            assert list(pool.run(lambda: jobs.pop() if jobs else None)) == [(-1, 1)]
    finally:
        threading.setprofile(None)
    assert set(threading.enumerate()) <= before
