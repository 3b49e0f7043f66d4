"""A program is asked to end before it is killed, and does not outlive its run."""

import signal
import sys
import time
from pathlib import Path

import pytest
from support import is_gone, posix_only, python, started, wait_until

from deap_idmoea import Command
from deap_idmoea.programs.command import CommandError


def solver(stubborn=False):
    """It takes a licence, and on SIGTERM takes a moment to return it."""
    return python(
        f"licence = os.path.join({str(Path.cwd())!r}, f'{{os.getpid()}}.licence')\n"
        "def end(*_):\n"
        "    time.sleep(0.3); print('returning it', flush=True)\n"
        "    os.rename(licence, licence + '.returned'); sys.exit(1)\n"
        f"signal.signal(signal.SIGTERM, {'signal.SIG_IGN' if stubborn else 'end'})\n"
        "open(licence, 'w').close(); time.sleep(60)"
    )


def pids(pattern="*.licence*"):
    return [int(path.name.partition(".")[0]) for path in Path().glob(pattern)]


@posix_only
@pytest.mark.parametrize("through_a_shell", [False, True])
@pytest.mark.slow
def test_a_time_out_lets_a_solver_return_its_licence(through_a_shell):
    words = ["sh", "-c", '"$@"; true', "sh"] * through_a_shell + solver()
    with pytest.raises(CommandError, match="timed out"):
        Command(words, timeout=1.5, scratch="s")()
    assert len(pids("*.returned")) == 1 and all(map(is_gone, pids()))


def test_a_program_that_goes_on_is_killed(monkeypatch):
    monkeypatch.setattr("deap_idmoea.programs.termination.GRACE", 0.2)
    with pytest.raises(CommandError, match="timed out"):
        Command(solver(stubborn=True), timeout=1.5, scratch="s")()
    wait_until(lambda: pids() and all(map(is_gone, pids())), 5)


HOW = {
    "serial": "",
    "workers": "workers=2",
    "thread map": "map=ThreadPoolExecutor(2).map",
    "threads": "executor=ThreadPoolExecutor(2)",
}


@pytest.mark.parametrize(
    "how, ending",
    [
        ("serial", "SIGKILL"),
        ("workers", "SIGKILL"),
        pytest.param("serial", "SIGINT", marks=posix_only),
        pytest.param("workers", "SIGTERM", marks=posix_only),
        pytest.param("thread map", "SIGINT", marks=posix_only),
        pytest.param("threads", "SIGTERM", marks=posix_only),
    ],
)
@pytest.mark.slow
def test_however_a_run_ends_its_programs_do(how, ending):
    Path("run.py").write_text(
        "from concurrent.futures import ThreadPoolExecutor\nfrom deap_idmoea import *\n"
        f"command = Command({solver()!r}, scratch='s')\n"
        "problem = Problem('p', [Real('x', 0, 1)], {'a': 'min', 'b': 'min'}, [], command)\n"
        f"optimize(problem, retries=1, {HOW[how]})\n"
    )
    count = 1 if how == "serial" else 2
    with started(sys.executable, "run.py") as process:
        wait_until(lambda: len(pids()) == count)
        time.sleep(0.1)
        process.kill() if ending == "SIGKILL" else process.send_signal(getattr(signal, ending))
        process.wait(20)
        wait_until(lambda: all(map(is_gone, pids())), 15)
    assert len(pids()) == count
    assert sys.platform == "win32" or len(pids("*.returned")) == count
