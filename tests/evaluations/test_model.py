"""An ``Optimizer`` against a plain list of what it was told, through random days in a lab.

``make test-model`` runs many more of them. Only public names are used.
"""

import csv
import itertools
import os
import shutil
import statistics
import tempfile
from pathlib import Path

import pandas
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support import ALL

from deap_idmoea import (
    AtLeast,
    AtMost,
    InputError,
    Integer,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    export_journal,
)

EXAMPLES = int(os.environ.get("IDMOEA_MODEL_EXAMPLES", 12))
POPULATION = 10
NAMES = "t", "nm", "n"

DESIGNS = st.fixed_dictionaries(
    {
        "t": st.sampled_from([23.0, 37.0, 51.0, 65.0, 93.0]),
        "nm": st.sampled_from([1550.02, 1550.07]),
        "n": st.integers(0, 2),
    }
)
LIMITS, WALLS = st.sampled_from([3.0, 6.0, 99.0]), st.sampled_from([55.0, 80.0, 200.0])
FORMS = st.sampled_from(["named", "dicts", "frame", "csv"])
SOURCES = st.sampled_from(["dicts", "frame", "csv", "xlsx", "result", "journal", "folder"])


def problem(limit, wall):
    return Problem(
        "lab",
        [Real("t", 20, 100), Real("nm", 1550.0, 1550.1), Integer("n", 0, 3)],
        {"cost": "min", "gain": "max"},
        [AtMost("stress", limit), AtLeast("room", 0)],
        check=lambda t, nm, n: {"room": wall - t},
    )


def key(design):
    return tuple(design[name] for name in NAMES)


def flat(row):
    """A row with a column for each entry of its array."""
    entries = {f"stress[{i}]": entry for i, entry in enumerate(row["stress"])}
    return {name: value for name, value in row.items() if name != "stress"} | entries


class Lab(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir="."))
        self.journal = self.folder / "lab.jsonl"
        self.serial = itertools.count(1)
        self.measured = {}  # the plain list: each design's outputs, told or known
        self.paid = []  # the designs that were told, failed ones too
        self.out, self.known = [], []
        self.crowded = False
        self.run = None

    def teardown(self):
        if self.run:
            self.run.close()
        shutil.rmtree(self.folder)

    def measure(self, design):
        """No two measurements are the same."""
        t, nm, n = key(design)
        noise = next(self.serial) % 7 / 10 + next(self.serial) / 1000
        gain = t**0.5 + 20 * (nm - 1550) + n + noise
        return {"cost": t / 10 + n * n, "gain": gain, "stress": [t / 15, n + 0.5]}

    def path(self, suffix):
        return self.folder / f"file{next(self.serial)}{suffix}"

    def as_source(self, rows, form):
        if form == "dicts":
            return rows
        frame = pandas.DataFrame(map(flat, rows))
        if form == "csv":
            frame.to_csv(path := self.path(".csv"), sep=";", decimal=",", index=False)
        elif form == "xlsx":
            frame.to_excel(path := self.path(".xlsx"), index=False)
        return frame if form == "frame" else path

    def open(self):
        if self.run:
            self.run.close()
        self.run = Optimizer(
            problem(self.limit, self.wall),
            self.algorithm,
            **self.options,
            stop=MaxEvaluations(self.budget),
            known=self.known or None,
            journal=self.journal,
        )

    def tell(self, made, form, shown=None):
        """Measure some designs and tell them, as they are ``shown`` if that is given."""
        shown, outputs = shown or made, list(map(self.measure, made))
        if form == "named":
            self.run.tell(outputs, shown)
        else:
            self.run.tell(self.as_source([d | o for d, o in zip(shown, outputs)], form))
        self.note(made, outputs)

    def note(self, designs, outputs):
        for design, each in zip(designs, outputs):
            self.paid.append(key(design))
            if each is not None:
                self.measured.setdefault(key(design), []).append(each)

    def is_new(self, design):
        return not self.options["reuse"] or key(design) not in self.measured

    def asked(self, n):
        return [] if self.run.done else self.run.ask(n)

    def take_out(self, count, draws):
        self.out = list(filter(self.is_new, self.out))
        draws.shuffle(self.out)
        taken, self.out = self.out[:count], self.out[count:]
        return taken

    @initialize(asynchronous=st.booleans(), reuse=st.booleans(), budget=st.sampled_from([6, 40]))
    def begin(self, asynchronous, reuse, budget):
        self.options = {"seed": 1, "population": POPULATION, "reuse": reuse}
        self.options["asynchronous"] = asynchronous
        self.limit, self.wall, self.budget = 6.0, 200.0, budget
        self.open()

    @rule(n=st.integers(1, 6))
    def ask(self, n):
        self.out += self.asked(n)

    @rule(n=st.integers(1, POPULATION))
    def ask_and_tell_in_order(self, n):
        if designs := self.asked(n):
            self.run.tell(outputs := list(map(self.measure, designs)))
            self.note(designs, outputs)

    @precondition(lambda self: self.out)
    @rule(count=st.integers(1, 6), form=FORMS, rounded=st.booleans(), draws=st.randoms())
    def tell_open_designs(self, count, form, rounded, draws):
        if made := self.take_out(count, draws):
            self.tell(made, form, rounded and [d | {"t": float(f"{d['t']:.6g}")} for d in made])

    @precondition(lambda self: self.out and self.measured)
    @rule(draws=st.randoms())
    def tell_a_failure(self, draws):
        if made := self.take_out(1, draws):
            self.run.tell([None], made)
            self.note(made, [None])

    @rule(other=DESIGNS, name=st.sampled_from(["t", "nm"]), form=FORMS)
    def make_another_design_than_was_asked(self, other, name, form):
        for design in self.asked(1):
            made = design | {name: other[name]}
            if self.is_new(made):
                self.tell([made], form)

    @rule(design=DESIGNS, times=st.integers(1, 3), form=FORMS)
    def tell_a_design_of_ones_own(self, design, times, form):
        if self.is_new(design):
            self.tell([design] * times, form)
        else:
            self.refused([self.measure(design)], [design])

    @rule(
        first=DESIGNS,
        mistake=st.sampled_from(["missing", "text", "length", "bounds", "count"]),
        position=st.integers(0, 1),
    )
    def make_a_mistake(self, first, mistake, position):
        designs = [first | {"t": 30.5}, first | {"t": 44.5}]
        outputs = list(map(self.measure, designs))
        if mistake == "missing":
            del outputs[position]["gain"]
        elif mistake == "text":
            outputs[position]["cost"] = "cheap"
        elif mistake == "length":
            outputs[position]["stress"].append(1.0)
        elif mistake == "bounds":
            designs[position]["t"] = 101.0
        else:
            del outputs[position]
        self.refused(outputs, designs)

    def refused(self, outputs, designs):
        before = self.run.result(), self.journal.read_bytes(), self.run.done
        with pytest.raises(InputError):
            self.run.tell(outputs, designs)
        assert (self.run.result(), self.journal.read_bytes(), self.run.done) == before

    @rule()
    def reopen(self):
        self.open()

    @rule(limit=LIMITS, wall=WALLS, budget=st.sampled_from([6, 40, 40]))
    def edit_and_reopen(self, limit, wall, budget):
        self.limit, self.wall, self.budget = limit, wall, budget
        self.open()

    @rule(designs=st.lists(DESIGNS, min_size=1, max_size=4), form=SOURCES, twice=st.booleans())
    def bring_in_known(self, designs, form, twice):
        outputs = list(map(self.measure, designs))
        if form in ("result", "journal", "folder"):
            source = self.earlier_run(designs, outputs, form)
        else:
            source = self.as_source([d | o for d, o in zip(designs, outputs)], form)
        self.known += [source] * (1 + (twice and form not in ("dicts", "frame")))
        for design, each in zip(designs, outputs):
            self.measured.setdefault(key(design), []).append(each)
        self.open()

    def earlier_run(self, designs, outputs, form):
        folder = self.path("")
        options = {"reuse": False, "asynchronous": True, "journal": folder / "journal.jsonl"}
        with Optimizer(problem(1.0, 500.0), "nsga2", seed=2, population=4, **options) as run:
            run.tell(outputs, designs)
        if form == "result":
            return run.result()
        if form == "folder":
            run.result().save(folder := self.path(""))
        return folder

    def means(self):
        return {
            design: {
                "cost": statistics.mean(each["cost"] for each in outputs),
                "gain": statistics.mean(each["gain"] for each in outputs),
                "stress": outputs[0]["stress"],
                "room": self.wall - design[0],
            }
            for design, outputs in self.measured.items()
        }

    @invariant()
    def the_result_agrees_with_the_list(self):
        result, means = self.run.result(), self.means()
        self.each_design_has_the_outputs_that_its_variables_gave(result, means)
        self.the_front_is_that_of_the_list(result, means)
        self.nothing_paid_for_is_lost(result)

    def each_design_has_the_outputs_that_its_variables_gave(self, result, means):
        for design in filter(None, [*result.nondominated, *result.population, result.closest]):
            if "gain" in design.outputs:
                assert key(design.variables) in means
                for name, mean in means[key(design.variables)].items():
                    assert design.outputs[name] == pytest.approx(mean, rel=1e-12)

    def the_front_is_that_of_the_list(self, result, means):
        points = {
            design: (outputs["cost"], -outputs["gain"])
            for design, outputs in means.items()
            if max(outputs["stress"]) <= self.limit and outputs["room"] >= 0
        }
        expected = {
            design
            for design, p in points.items()
            if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points.values())
        }
        found = {key(design.variables) for design in result.front}
        # The paper's algorithm reports its population's front, which has room for only so many.
        self.crowded |= self.algorithm in ("idmoea", "nsga2") and len(expected) > POPULATION - 2
        assert found <= set(points) if self.crowded else found == expected

    def nothing_paid_for_is_lost(self, result):
        assert result.evaluations >= len(self.paid)
        export_journal(self.journal, self.folder / "all.csv")
        with open(self.folder / "all.csv", newline="") as stream:
            stored = [tuple(float(row[name]) for name in NAMES) for row in csv.DictReader(stream)]
        assert sorted(stored) == sorted(self.paid)


@pytest.mark.parametrize("algorithm", ALL)
def test_a_run_agrees_with_a_plain_list_of_what_it_was_told(algorithm):
    machine = type("Lab", (Lab,), {"algorithm": algorithm})
    options = settings(
        max_examples=EXAMPLES, stateful_step_count=25, suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(machine, settings=options)
