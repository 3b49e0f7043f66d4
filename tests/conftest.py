import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["NO_COLOR"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=120)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def idmoea(capsys):
    """Runs a command in this process, and gives its status, output and error output."""
    from deap_idmoea.cli.main import run_command

    def run(*arguments):
        status = run_command([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
