"""The commands on one folder, among edits, corrections from Python, renames and kills."""

import contextlib
import csv
import json
import re
import shutil
from dataclasses import dataclass, field

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, precondition, rule
from stateful.machine import (
    ALGORITHMS,
    BOUNDS,
    FORMULAS,
    LIMITS,
    NEW_VARIABLE,
    PICKS,
    Machine,
    idmoea,
    pick,
    search,
)
from stateful.truth import POPULATION, Entry, Truth
from stateful.world import CALLS, Edition, as_cells, design_in, key, outcome_of
from support import read_csv

from deap_idmoea import Optimizer, load_result

BUDGETS = st.sampled_from([8, 16, 21, 32])
FATES = st.lists(
    st.sampled_from(["made", "made", "cracked", "cancel", "left"]), min_size=1, max_size=3
)
SAVED = "result.json", "front.csv"
LOST = st.sampled_from([(), (), (), SAVED, SAVED[:1], SAVED[1:]])
"""The files that a command did not get to write before it was killed."""

CORRECTIONS = {
    "tenfold": lambda outputs: {"gain": 10 * outputs["gain"]},
    "slight": lambda outputs: {"gain": outputs["gain"] * (1 + 2e-6)},
    "rounded": lambda outputs: {"gain": float(f"{outputs['gain']:.6g}")},
    "text": lambda outputs: {"grade": outputs["grade"] + " again"},
    "overloaded": lambda outputs: {"stress": [outputs["stress"][0] + 100, 0.5]},
}


@dataclass
class Row:
    """A row of a sheet that ``ask`` wrote, and the evaluation that it has become."""

    number: int
    design: dict
    cells: dict = field(default_factory=dict)
    is_open: bool = True
    was_ruled_out: bool = False  # by some edition of the problem, which may have closed it
    entry: Entry | None = None


def has_the_journals_run(self):
    return self.latest is self.truth


def has_evaluations(self):
    return self.latest.entries


class Folder(Machine):
    """``truth`` is of the journal's run; ``latest`` is that, or of a later run with no journal."""

    @initialize(algorithm=ALGORITHMS, on_a_grid=st.booleans())
    def begin(self, algorithm, on_a_grid):
        self.edition = Edition(on_a_grid=on_a_grid)
        self.truth = self.latest = Truth(self.edition, algorithm)
        self.sheets = []

    def command(self, name, *arguments, stale="keep", status=(0,)):
        """Run a command on the problem's file. A spot check would object to corrected outputs."""
        file = self.project / "problem.py"
        file.write_text(f"from stateful.world import Edition\nproblem = {self.edition}.problem()\n")
        return idmoea(name, file, *arguments, "--out", self.folder, "--stale", stale, status=status)

    def take_up_the_journal(self):
        self.latest = self.truth
        self.truth.see(self.edition)
        for row in self.rows:
            row.was_ruled_out |= not self.edition.allows(row.design)

    @property
    def is_edit_unseen(self):
        return self.edition != self.latest.edition

    @property
    def rows(self):
        return [row for sheet in self.sheets for row in sheet]

    # Kills

    @contextlib.contextmanager
    def losing(self, names):
        """Put these files back as they were, as if the command had not got as far as them."""
        (aside := self.new_path()).mkdir()
        for name in names:
            if (self.folder / name).exists():
                shutil.copy2(self.folder / name, aside)
        yield
        for name in names:
            (self.folder / name).unlink(missing_ok=True)
        shutil.copytree(aside, self.folder, dirs_exist_ok=True)

    def journal_lines(self):
        return self.journal.read_bytes().splitlines(keepends=True) if self.journal.exists() else []

    def cut_the_journal(self, length, is_torn):
        lines = self.journal_lines()
        torn = b"".join(lines[length:])[:20] if is_torn else b""
        self.journal.write_bytes(b"".join(lines[:length]) + torn)

    # Simulated runs

    def simulate(self, truth, budget, *more):
        CALLS.clear()
        _, said = self.command(
            "run",
            *("--algorithm", truth.algorithm, "--seed", truth.seed, "--population", POPULATION),
            *("--evaluations", budget, "--no-adaptive-stop", "--on-error", "skip", "--quiet"),
            *more,
            status=(0, 3),
        )
        return list(CALLS), said

    def resume(self, budget):
        self.take_up_the_journal()
        return self.simulate(self.truth, budget)

    def note_simulated(self, designs):
        self.truth.simulated(designs, once=True)
        for row in self.rows:
            row.is_open &= key(row.design) not in map(key, designs)

    @rule(budget=BUDGETS, lost=LOST)
    def run(self, budget, lost):
        with self.losing(lost if has_the_journals_run(self) else ()):
            designs, said = self.resume(budget)
            self.note_simulated(designs)
            self.truth.stopped(budget, load_result(self.folder))
            self.check_what_was_written(said)

    @rule(budget=BUDGETS, place=PICKS, is_torn=st.booleans())
    def run_and_be_killed(self, budget, place, is_torn):
        """The journal ends at some line after the first new evaluation, and nothing is saved."""
        start = len(self.journal_lines())
        with self.losing(SAVED):
            designs, _ = self.resume(budget)
        new = [json.loads(line).get("variables") for line in self.journal_lines()[start:]]
        if designs:
            first = next(i for i, variables in enumerate(new) if variables)
            length = pick(range(first + 1, len(new) + 1), place)
            self.cut_the_journal(start + length, is_torn)
            kept = [key(variables) for variables in new[:length] if variables]
            self.note_simulated([design for design in designs if key(design) in kept])
        if not designs or len(kept) == len(designs):  # it may have ended, so see that it has
            self.run(budget, lost=())

    @rule(budget=BUDGETS, seed=st.sampled_from([2, 1]))
    def run_without_a_journal(self, budget, seed):
        self.latest = Truth(self.edition, self.truth.algorithm, seed)
        designs, said = self.simulate(self.latest, budget, "--no-journal")
        self.latest.simulated(designs, once=False)
        self.latest.stopped(budget, load_result(self.folder))
        self.check_what_was_written(said)

    # Sheets

    @precondition(has_the_journals_run)
    @rule(count=st.integers(1, 4))
    def ask(self, count):
        table = self.new_path(".csv")
        run = "--algorithm", self.truth.algorithm, "--seed", self.truth.seed
        status, _ = self.command("ask", *run, "--count", count, "--to", table, status=(0, 1))
        self.take_up_the_journal()
        self.truth.asked()
        if status == 1:
            assert self.edition.on_a_grid, "only a grid can run out of designs"
            return
        sheet = [Row(int(row["id"]), design_in(row)) for row in read_csv(table)]
        for row in sheet:
            assert row.number not in self.truth.ids, f"id {row.number} was given before"
            self.truth.check_id(row.number, row.design)
            assert self.edition.is_within_bounds(row.design)
            assert not self.truth.has_answer(row.design), f"{row.design} was asked for again"
        self.sheets.append(sheet)

    def tellable(self):
        """The sheets that have a value, or a ``was``, for each variable."""
        return [each for each in self.sheets if self.edition.has_variables_of(each[0].design)]

    def tell(self, sheet, *options, status=(0,)):
        rows = [{"id": row.number} | row.design | row.cells for row in reversed(sheet)]
        titles = ["id", *sheet[0].design, "cost", "gain", "stress[0]", "stress[1]"]
        with open(table := self.new_path(".csv"), "w", newline="") as stream:
            writer = csv.DictWriter(stream, [*titles, "grade", "failure"])
            writer.writeheader()
            writer.writerows(rows)
        _, said = self.command("tell", table, *options, status=status)
        self.take_up_the_journal()
        self.truth.asked()
        return said

    def tell_and_check(self, sheet, *options):
        said = self.tell(sheet, *options)
        self.check_open_ids(said)
        self.check_what_was_written(said)

    def fill_in(self, sheet, fates):
        for row, fate in zip([row for row in sheet if row.is_open], fates):
            outputs = outcome_of(row.design) if fate == "made" else None
            if fate == "cancel":
                row.cells = {"failure": "cancel"}
            elif fate != "left" and (outputs or self.truth.entries):  # see withdrawable
                row.cells = as_cells(outputs) if outputs else {"failure": "cracked"}
                row.entry = self.truth.add(row.design, outputs)
            row.is_open = not row.cells

    @precondition(lambda self: has_the_journals_run(self) and self.tellable())
    @rule(place=PICKS, fates=FATES, lost=LOST)
    def fill_in_and_tell(self, place, fates, lost):
        self.fill_in(sheet := pick(self.tellable(), place), fates)
        with self.losing(lost):
            self.tell_and_check(sheet)

    @precondition(lambda self: has_the_journals_run(self) and self.tellable())
    @rule(place=PICKS, fates=FATES, lines=st.integers(0, 3), is_torn=st.booleans())
    def be_killed_in_tell_and_tell_again(self, place, fates, lines, is_torn):
        self.fill_in(sheet := pick(self.tellable(), place), fates)
        start = len(self.journal_lines())
        with self.losing(SAVED):
            self.tell(sheet)
        self.cut_the_journal(start + lines, is_torn)
        self.tell_and_check(sheet)

    def workable(self):
        """The open rows whose designs will not fail, with their sheets."""
        rows = [(sheet, row) for sheet in self.tellable() for row in sheet]
        return [(sheet, row) for sheet, row in rows if row.is_open and outcome_of(row.design)]

    @precondition(lambda self: has_the_journals_run(self) and self.workable())
    @rule(place=PICKS, at_first_in_part=st.booleans())
    def make_two_specimens(self, place, at_first_in_part):
        sheet, row = pick(self.workable(), place)
        sheet.append(twin := Row(row.number, row.design))
        if at_first_in_part:
            row.cells = twin.cells = {"cost": outcome_of(row.design)["cost"]}
            self.tell(sheet)
        for specimen, scatter in (row, 0.0), (twin, 0.5):
            outputs = outcome_of(row.design)
            outputs["gain"] += scatter
            specimen.cells, specimen.is_open = as_cells(outputs), False
            specimen.entry = self.truth.add(row.design, outputs)
        self.tell_and_check(sheet)

    def correctable(self):
        """The rows that still say what the run has stored, with their sheets."""
        standing = [each for each in self.stored_once() if each.outputs]
        return [
            (sheet, row)
            for sheet in self.tellable()
            for row in sheet
            if row.entry in standing and row.cells == as_cells(row.entry.outputs)
        ]

    @precondition(lambda self: has_the_journals_run(self) and self.correctable())
    @rule(place=PICKS, how=st.sampled_from(list(CORRECTIONS)), lost=LOST)
    def correct_a_cell(self, place, how, lost):
        sheet, row = pick(self.correctable(), place)
        outputs = row.entry.outputs | CORRECTIONS[how](row.entry.outputs)
        if outputs != row.entry.outputs:
            row.cells = as_cells(outputs)
            self.truth.correct(row.entry, outputs)
        with self.losing(lost):
            self.tell_and_check(sheet, "--replace")

    @precondition(lambda self: has_the_journals_run(self) and self.correctable())
    @precondition(lambda self: not self.is_edit_unseen)
    @rule(place=PICKS, how=st.sampled_from(["tenfold", "slight", "overloaded"]))
    def change_a_number_without_replace(self, place, how):
        sheet, row = pick(self.correctable(), place)
        row.cells = as_cells(row.entry.outputs | CORRECTIONS[how](row.entry.outputs))
        self.tell(sheet, status=(2,))
        row.cells = as_cells(row.entry.outputs)

    # Other changes

    @precondition(lambda self: has_the_journals_run(self) and self.complete_entries())
    @precondition(lambda self: not self.is_edit_unseen)
    @rule(place=PICKS, how=st.sampled_from(["tenfold", "slight", "text", "overloaded"]))
    def correct_from_python(self, place, how):
        entry = pick(self.complete_entries(), place)
        outputs = entry.outputs | CORRECTIONS[how](entry.outputs)
        options = {"journal": self.journal, "asynchronous": True, "stale": "keep"}
        with Optimizer(self.edition.problem(), self.truth.algorithm, **options) as run:
            run.tell([outputs], [self.today(entry.design)], replace=True)
        self.truth.asked()
        self.truth.correct(entry, outputs)
        self.truth.check(run.result())

    @precondition(lambda self: has_the_journals_run(self) and self.withdrawable())
    @rule(place=PICKS, lost=LOST)
    def withdraw(self, place, lost):
        with self.losing(lost):
            self.check_what_was_written(self.withdraw_entry(pick(self.withdrawable(), place)))

    @rule(changes=st.sampled_from(LIMITS + BOUNDS + FORMULAS))
    def edit(self, changes):
        self.change(changes)

    @precondition(lambda self: self.journal.exists() and self.edition.ph_was is None)
    @rule(changes=st.sampled_from(NEW_VARIABLE))
    def add_a_variable(self, changes):
        self.change(changes)

    @precondition(lambda self: self.folder.exists())
    @rule()
    def rename_the_folder(self):
        self.folder = self.folder.rename(self.new_path())

    # Checks

    def check_what_was_written(self, said):
        if self.latest.entries:
            self.latest.check(result := load_result(self.folder / "result.json"))
            check_summary(said, result)
            in_table = [key(row) for row in read_csv(self.folder / "front.csv")]
            assert in_table == [key(design.variables) for design in result.front], "front.csv"

    def check_open_ids(self, said):
        listed = re.search(r"Still open: id ([\d, ]*)(and \d+ more)?", " ".join(said.split()))
        found = set(map(int, re.findall(r"\d+", listed[1]))) if listed else set()
        assert found <= {row.number for row in self.rows if row.is_open}, f"still open: {found}"
        if not (listed and listed[2]):  # a long list is cut short
            true = {row.number for row in self.rows if row.is_open and not row.was_ruled_out}
            assert true <= found, f"no longer open: {true - found}"

    @precondition(lambda self: has_evaluations(self) and not self.is_edit_unseen)
    @rule(place=PICKS)
    def verify(self, place):
        fronts = [sorted(front, key=self.cost_of) for front in self.latest.allowed_fronts()]
        number = pick(range(min(map(len, fronts)) or 1), place)
        wanted = {front[number] for front in fronts if front}
        allowed = (0,) if wanted else (2,)
        if wanted and self.is_outdated_row(number, wanted):
            allowed = 0, 2  # it is unclear which design the user means
        CALLS.clear()
        options = "--samples", 2, "--seed", 1, "--on-error", "skip", "--quiet"
        status, _ = self.command(
            "verify", "--design", number + 1, *options, stale="fresh", status=allowed
        )
        if status == 0:
            assert wanted & set(map(key, CALLS)), f"verify did not simulate {wanted}"

    def is_outdated_row(self, number, wanted):
        """Whether a front.csv is there that lags behind the run at this row."""
        table = self.folder / "front.csv"
        if not table.exists():
            return False
        return not any(
            key(row) in wanted and self.latest.edition.has_ph == ("ph" in row)
            for row in read_csv(table)[number : number + 1]
        )

    def cost_of(self, name):
        return self.latest.means()[name].outputs["cost"]

    @precondition(has_evaluations)
    @invariant()
    def load_result_is_true(self):
        self.latest.check(load_result(self.folder))

    @precondition(has_evaluations)
    @invariant()
    def show_is_true(self):
        check_summary(idmoea("show", self.folder)[1], load_result(self.folder))

    @precondition(lambda self: has_the_journals_run(self) and self.truth.entries)
    @invariant()
    def the_export_is_true(self):
        self.truth.check_export(self.exported())

    @precondition(lambda self: not has_the_journals_run(self))
    @invariant()
    def the_export_is_of_the_latest_run_or_says_so(self):
        status, said = idmoea(
            "export", self.folder, "--out", table := self.new_path(".csv"), status=(0, 2)
        )
        if status == 0 and "earlier run" not in " ".join(said.split()):
            true = {key(each.design) for each in self.latest.entries}
            assert set(map(key, read_csv(table))) == true, "export has another run"


def check_summary(said, result):
    """Hold a printed summary against a result that is known to be true."""
    summary = said[said.index("lab: ") :]
    assert summary.startswith(f"lab: {result.algorithm}, seed {result.seed}"), summary
    assert int(re.search(r"(\d+)\sevaluation", summary)[1]) == result.evaluations, summary
    size = re.search(r"The front has (\d+) design", " ".join(summary.split()))
    assert (int(size[1]) if size else 0) == len(result.front), summary
    for name, best in zip(result.problem["objectives"], (min, max)) if size else ():
        printed = re.search(rf"^{name}((?: +-?[\d.,e+]+)+) *$", summary, re.MULTILINE)[1]
        true = best(design.outputs[name] for design in result.front)
        found = best(map(float, printed.replace(",", "").split()))
        assert found == pytest.approx(true, rel=1e-3), summary


def test_the_commands_on_a_folder_agree_with_a_plain_list_of_its_evaluations():
    search(Folder, short=4, steps=9, long=150)
