import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# For experiments/. It comes last, so that the checkout does not hide an installed package.
sys.path.append(str(Path(__file__).parents[1]))
os.environ["MPLBACKEND"] = "Agg"
os.environ["NO_COLOR"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=120)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def with_default_signals():
    """nohup and a shell's & make signals ignored, which the tests' processes would inherit."""
    defaults = {"SIGINT": signal.default_int_handler}
    names = [name for name in ("SIGINT", "SIGHUP", "SIGQUIT", "SIGTERM") if hasattr(signal, name)]
    ignored = [name for name in names if signal.getsignal(getattr(signal, name)) == signal.SIG_IGN]
    for name in ignored:
        signal.signal(getattr(signal, name), defaults.get(name, signal.SIG_DFL))
    yield
    for name in ignored:
        signal.signal(getattr(signal, name), signal.SIG_IGN)


@pytest.fixture(autouse=True)
def with_quick_pages(request, monkeypatch):
    """Importance takes most of a page's time, so only the page's own tests have it."""
    if request.path.name != "test_page.py":
        monkeypatch.setattr("deap_idmoea.results.page.data._MAX_OUTPUTS", 0)


@pytest.fixture(autouse=True)
def with_quick_pictures(request, monkeypatch):
    """Drawing front.png takes half of a command's time, so tests of other things leave it empty."""
    of_other_things = {"run", "sources", "staleness", "trials", "workers", "programs"}
    of_commands = {"test_lab.py", "test_folder.py", "test_suggestions.py", "test_verify.py"}
    if request.path.parent.name in of_other_things or request.path.name in of_commands:
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def idmoea(capsys):
    """Runs a command in this process, and gives its status, output and error output."""
    from deap_idmoea.cli.main import run_command

    def run(*arguments):
        status = run_command([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
