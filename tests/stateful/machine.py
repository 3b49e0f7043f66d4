"""What the state machines share: a scratch folder, the command line, and how long they search."""

import contextlib
import dataclasses
import io
import itertools
import os
import runpy
import shutil
import tempfile
from pathlib import Path
from unittest import mock

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, run_state_machine_as_test
from stateful.world import USUAL, key
from support import ALL, read_csv

IS_LONG = os.environ.get("IDMOEA_MODEL") == "long"

ALGORITHMS = st.sampled_from(ALL)
PICKS = st.integers(0, 30)
"""Places in a list, for :func:`pick`."""

LIMITS = [{"limit": 3.0}, {"limit": 5.0}, {"limit": 99.0}, {"limit": 0.1}]
BOUNDS = [
    {"hottest": 60},
    {"hottest": 100},
    *({"sizes": s} for s in [(0, 1, 2), (1,), (0, 1, 2, 3)]),
]
FORMULAS = [{"price": 0.25}, {"price": 0.0}, {"wall": 55.0}, {"wall": 200.0}]
NEW_VARIABLE = [{"has_ph": True}, {"has_ph": True, "ph_was": USUAL["ph"]}]


def search(machine, *, short, steps, long):
    """Try ``short`` fixed sequences of ``steps``; under ``make test-model``, ``long`` new ones."""
    options = settings(
        max_examples=long if IS_LONG else short,
        stateful_step_count=25 if IS_LONG else steps,
        derandomize=not IS_LONG,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, Phase.shrink] if IS_LONG else [Phase.generate],
        report_multiple_bugs=False,
    )
    # Drawing front.png would take most of the time.
    with mock.patch("matplotlib.figure.Figure.savefig"):
        run_state_machine_as_test(machine, settings=options)


def pick(choices, place):
    return choices[place % len(choices)]


def idmoea(*arguments, status=(0,)):
    """Run a command in this process, and give its exit status and all that it printed."""
    said = io.StringIO()
    with (
        mock.patch("sys.argv", ["idmoea", *map(str, arguments)]),
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):
        try:
            runpy.run_module("deap_idmoea", run_name="__main__")
        except SystemExit as end:
            code = end.code
    assert code in status, f"idmoea {arguments[0]} gave {code}: {said.getvalue()}"
    return code, said.getvalue()


class Machine(RuleBasedStateMachine):
    """A project with a problem, ``edition``, a run's ``folder``, and the ``truth`` of that run."""

    def __init__(self):
        super().__init__()
        self.project = Path(tempfile.mkdtemp(dir="."))
        self.serial = itertools.count(1)
        self.folder = self.project / "run"

    def teardown(self):
        shutil.rmtree(self.project)

    @property
    def journal(self):
        return self.folder / "journal.jsonl"

    def new_path(self, suffix=""):
        return self.project / f"file{next(self.serial)}{suffix}"

    def change(self, changes):
        self.edition = dataclasses.replace(self.edition, **changes)

    def today(self, design):
        """A design with all of today's variables."""
        return {"ph": USUAL["ph"]} | design if self.edition.has_ph else design

    def exported(self):
        idmoea("export", self.folder, "--out", table := self.project / "all.csv")
        return read_csv(table)

    def stored_once(self):
        """The evaluations that their variables alone identify."""
        keys = [key(each.design) for each in self.truth.stored()]
        return [each for each in self.truth.stored() if keys.count(key(each.design)) == 1]

    def complete_entries(self):
        """Those of them that today's problem can judge."""
        verdicts = "feasible", "infeasible"
        return [each for each in self.stored_once() if self.truth.verdict(each) in verdicts]

    def withdrawable(self):
        """Not the last one that worked: a journal of failures alone forgets them after an edit."""
        worked = [each for each in self.truth.stored() if each.outputs]
        return [each for each in self.stored_once() if worked != [each]]

    def withdraw_entry(self, entry):
        (number,) = (row["evaluation"] for row in self.exported() if key(row) == key(entry.design))
        _, said = idmoea("withdraw", self.folder, number)
        self.truth.withdraw(entry)
        return said
