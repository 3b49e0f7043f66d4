"""An ``Optimizer`` against a plain list of what it was told, through random days in a lab.

``make test-model`` runs many more of them. Only public names and commands are used.
"""

import itertools
import json
import os
import shutil
import statistics
import tempfile
from pathlib import Path

import pandas
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support import ALL, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    InputError,
    MaxEvaluations,
    Optimizer,
    Ordered,
    Problem,
    Real,
    export_journal,
)
from deap_idmoea.cli.main import run_command

EXAMPLES = int(os.environ.get("IDMOEA_MODEL_EXAMPLES", 12))
POPULATION = 10
NAMES = "t", "nm", "n", "ph"
WAS = {"ph": 7.0}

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


def problem(limit, wall, hottest=100, sizes=(0, 1, 2, 3), price=0.0, has_ph=False, has_heat=False):
    return Problem(
        "lab",
        [Real("t", 20, hottest), Real("nm", 1550.0, 1550.1), Ordered("n", sizes)]
        + [Real("ph", 5, 9, was=WAS["ph"])] * has_ph,
        {"cost": "min", "net" if price else "gain": "max"},
        [AtMost("stress", limit), AtLeast("room", 0)] + [AtMost("heat", 1)] * has_heat,
        check=lambda t, **others: {"room": wall - t},
        derive=(lambda _, y: {"net": y["gain"] - price * y["cost"]}) if price else None,
    )


def key(design):
    return tuple(float((WAS | design)[name]) for name in NAMES)


def flat(row):
    """A row with a column for each entry of its array."""
    entries = {f"stress[{i}]": entry for i, entry in enumerate(row["stress"])}
    return {name: value for name, value in row.items() if name != "stress"} | entries


class Lab(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir="."))
        self.journal = self.folder / "journal.jsonl"
        self.serial = itertools.count(1)
        self.told, self.given = {}, {}  # the plain list: each design's outputs, told and known
        self.halves = []  # the designs that were told in part, with all their outputs
        self.shape = {"hottest": 100, "price": 0.0, "has_ph": False, "has_heat": False}
        self.paid = []  # the designs that were told, failed ones too
        self.shape["sizes"] = 0, 1, 2, 3
        self.out, self.known = [], []
        self.crowded = False
        self.run = None

    def teardown(self):
        if self.run:
            self.run.close()
        shutil.rmtree(self.folder)

    @property
    def measured(self):
        return {d: self.told.get(d, []) + self.given.get(d, []) for d in self.told | self.given}

    def today(self, design):
        """A design with all of today's variables."""
        return WAS | design if self.shape["has_ph"] else design

    def measure(self, design):
        """No two measurements are the same."""
        t, nm, n, ph = key(design)
        noise = next(self.serial) % 7 / 10 + next(self.serial) / 1000
        gain = t**0.5 + 20 * (nm - 1550) + n + ph / 10 + noise
        outputs = {"cost": t / 10 + n * n, "gain": gain, "stress": [t / 15, n + 0.5]}
        return outputs | {"heat": n / 2} if self.shape["has_heat"] else outputs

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

    def open(self, **more):
        if self.run:
            self.run.close()
        self.run = Optimizer(
            problem(self.limit, self.wall, **self.shape),
            self.algorithm,
            **self.options,
            stop=MaxEvaluations(self.budget),
            known=self.known or None,
            journal=self.journal,
            **more,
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
                self.told.setdefault(key(design), []).append(each)

    def is_new(self, design):
        return not self.options["reuse"] or key(design) not in self.measured

    def asked(self, n):
        return [] if self.run.done else self.run.ask(n)

    def all_open(self):
        designs, had = self.asked(None), {key(d) for d in self.out + [d for d, _ in self.halves]}
        self.out += [design for design in designs if key(design) not in had]
        return designs

    def take_out(self, count, draws):
        self.out = list(filter(self.is_new, self.out))
        draws.shuffle(self.out)
        taken, self.out = self.out[:count], self.out[count:]
        return list(map(self.today, taken))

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
            if self.is_new(made) and self.is_legal(made):
                self.tell([made], form)

    @rule(design=DESIGNS, times=st.integers(1, 3), form=FORMS)
    def tell_a_design_of_ones_own(self, design, times, form):
        design = self.today(design | {"t": min(design["t"], self.shape["hottest"] - 9.0)})
        if self.is_new(design) and self.is_legal(design):
            self.tell([design] * times, form)
        elif self.is_legal(design):
            self.refused([self.measure(design)], [design])

    @rule(
        first=DESIGNS,
        mistake=st.sampled_from(["missing", "text", "length", "bounds", "count"]),
        position=st.integers(0, 1),
    )
    def make_a_mistake(self, first, mistake, position):
        designs = [self.today(first | {"t": t}) for t in (30.5, 44.5)]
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

    @rule(hottest=st.sampled_from([60, 100]), price=st.sampled_from([0.0, 0.25, 0.5]))
    def edit_a_bound_and_a_formula(self, hottest, price):
        self.shape |= {"hottest": hottest, "price": price}
        self.open()

    @rule(sizes=st.sampled_from([(0, 1, 2, 3), (0, 1, 2), (1,)]))
    def remove_an_option_or_fix_a_variable(self, sizes):
        self.shape["sizes"] = sizes
        self.open()

    def is_legal(self, design):
        return design["t"] <= self.shape["hottest"] and design["n"] in self.shape["sizes"]

    @rule(design=DESIGNS)
    def give_an_initial_design(self, design):
        design = self.today(design | {"nm": 1550 + next(self.serial) / 4096})
        self.open(initial=[design])
        if self.is_legal(design) and design["t"] <= self.wall and not self.run.done:
            waiting = self.all_open()
            has_room = self.run.result().evaluations + len(waiting) < self.budget
            assert design in waiting or not has_room

    @precondition(lambda self: self.told and not self.shape["has_ph"])
    @rule()
    def add_a_variable(self):
        self.shape["has_ph"] = True
        self.open()

    @precondition(lambda self: self.told and not (self.shape["has_heat"] or self.halves))
    @rule()
    def need_an_output_that_was_never_stored(self):
        self.shape["has_heat"] = True
        self.told, self.given, self.known = {}, {}, []
        with pytest.raises(InputError, match="heat"):
            self.open()
        self.open(stale="keep")

    @precondition(lambda self: self.out)
    @rule(count=st.integers(1, 3), draws=st.randoms())
    def cancel(self, count, draws):
        if unwanted := self.take_out(count, draws):
            before = self.run.result()
            self.run.cancel(unwanted)
            after, still_open = self.run.result(), self.all_open()
            assert after.failures == before.failures
            assert not any(design in unwanted for design in still_open)

    @precondition(lambda self: self.out)
    @rule(draws=st.randoms())
    def tell_only_the_cost(self, draws):
        for design in self.take_out(1, draws):
            if key(design) in self.paid:
                continue  # a part would be added to its old evaluation
            outputs = self.measure(design)
            self.run.tell([{"cost": outputs["cost"]}], [design], partial=True)
            self.halves.append((design, outputs))

    @precondition(lambda self: self.halves)
    @rule()
    def tell_the_rest(self):
        design, outputs = self.halves.pop()
        rest = {name: value for name, value in outputs.items() if name != "cost"}
        self.run.tell([rest], [self.today(design)], partial=True)
        self.note([design], [outputs])

    def told_once(self, draws):
        once = [design for design in self.told if self.paid.count(design) == 1]
        return [draws.choice(once)] if once else []

    @precondition(lambda self: self.told)
    @rule(draws=st.randoms())
    def correct_a_result(self, draws):
        for values in self.told_once(draws):
            design = dict(zip(NAMES[: 3 + self.shape["has_ph"]], values))
            self.told[values] = [self.measure(design)]
            self.run.tell(self.told[values], [design], replace=True)

    @precondition(lambda self: self.told)
    @rule(draws=st.randoms())
    def withdraw_a_result(self, draws):
        for values in self.told_once(draws):
            (number,) = [row["evaluation"] for row in self.exported() if key(row) == values]
            self.run.close()
            assert run_command(["withdraw", str(self.journal), number]) == 0
            del self.told[values]
            self.paid.remove(values)
            self.open()

    @precondition(lambda self: self.paid and not self.known)
    @rule(filled=st.integers(0, 3), draws=st.randoms())
    def work_from_a_sheet(self, filled, draws):
        file, sheet = self.path(".py"), self.path(".csv")
        made = f"problem({self.limit}, {self.wall}, **{self.shape})"
        file.write_text(f"from {__name__} import problem\nproblem = {made}\n")
        self.run.close()
        out = "--out", str(self.folder)
        assert run_command(["ask", str(file), *out, "--count", "3", "--to", str(sheet)]) == 0
        rows = read_csv(sheet)
        draws.shuffle(rows)
        designs = [{name: json.loads(row[name]) for name in NAMES if name in row} for row in rows]
        outputs = list(map(self.measure, designs[:filled]))
        back = [{"id": row["id"]} | design for row, design in zip(rows, designs)]
        back[:filled] = [row | flat(each) for row, each in zip(back, outputs)]
        pandas.DataFrame(back).to_csv(sheet, sep=";", decimal=",", index=False)
        for _ in range(2 * bool(filled)):
            assert run_command(["tell", str(file), str(sheet), *out]) == 0
        self.note(designs, outputs)
        self.out += designs[filled:]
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
            self.given.setdefault(key(design), []).append(each)
        self.open()

    def earlier_run(self, designs, outputs, form):
        folder = self.path("")
        options = {"reuse": False, "asynchronous": True, "journal": folder / "journal.jsonl"}
        then = problem(1.0, 500.0, has_heat=self.shape["has_heat"])
        with Optimizer(then, "nsga2", seed=2, population=4, **options) as run:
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
            design: (outputs["cost"], self.shape["price"] * outputs["cost"] - outputs["gain"])
            for design, outputs in means.items()
            if max(outputs["stress"]) <= self.limit and outputs["room"] >= 0
            if self.is_legal(dict(zip(NAMES, design)))
            if not (self.shape["has_heat"] and design[2] > 2)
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

    def exported(self):
        export_journal(self.journal, self.folder / "all.csv")
        return read_csv(self.folder / "all.csv")

    def nothing_paid_for_is_lost(self, result):
        assert result.evaluations >= len(self.paid)
        in_part = [key(design) for design, _ in self.halves]
        assert sorted(map(key, self.exported())) == sorted(self.paid + in_part)


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.slow
def test_a_run_agrees_with_a_plain_list_of_what_it_was_told(algorithm):
    machine = type("Lab", (Lab,), {"algorithm": algorithm})
    options = settings(
        max_examples=EXAMPLES,
        stateful_step_count=25,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # shrinking a failure takes minutes, and it is short as it is
    )
    run_state_machine_as_test(machine, settings=options)
