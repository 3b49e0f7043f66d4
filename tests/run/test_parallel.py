import multiprocessing
import os
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import bracket, bracket_problem, problem_file

from deap_idmoea import EvaluationError, InputError, MaxEvaluations, optimize

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(60)}


def test_a_noisy_function_typed_at_a_prompt_gives_the_serial_result_everywhere():
    space = {"random": random, "np": np, "__name__": "__main__"}
    exec(
        "def f(width, ribs, alloy):\n"
        "    return {'mass': width + random.random(), 'stiffness': ribs + np.random.random()}",
        space,
    )
    problem = bracket_problem(space["f"], constraints=[])
    serial = optimize(problem, **SHORT)
    assert optimize(problem, **SHORT, workers=3) == serial
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        assert optimize(problem, **SHORT, map=pool.imap_unordered) == serial


@pytest.mark.parametrize(("name", "algorithm"), [("milling", "idmoea"), ("plate.py", "surrogate")])
def test_vectorized_problems_and_files_give_the_serial_result(name, algorithm):
    problem_file()
    serial = optimize(name, algorithm, **SHORT)
    assert optimize(name, algorithm, **SHORT, workers=2) == serial
    with ThreadPoolExecutor(2) as pool:
        assert optimize(name, algorithm, **SHORT, map=pool.map) == serial


def test_a_crash_fails_only_its_own_design():
    def crashing(**design):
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
    with pytest.raises(EvaluationError, match=r"(?s)ribs=3.*SIGSEGV"):
        optimize(bracket_problem(crashing), **SHORT, workers=2)


def test_a_function_that_cannot_travel_is_named_with_a_remedy():
    lock = threading.Lock()
    with pytest.raises(InputError, match="put the problem in a file"):
        optimize(bracket_problem(lambda **design: lock and bracket(**design)), workers=2)
