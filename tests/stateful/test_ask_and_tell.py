"""An ``Optimizer``, with and without a journal, through random days in a lab."""

import pandas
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
    pick,
    search,
)
from stateful.truth import POPULATION, Entry, Truth
from stateful.world import Edition, as_cells, key, outputs_of

from deap_idmoea import InputError, MaxEvaluations, Optimizer

DESIGNS = st.fixed_dictionaries(
    {
        "t": st.sampled_from([30.0, 37.0, 50.0, 65.0, 90.0]),
        "nm": st.sampled_from([1550.02, 1550.07]),
        "n": st.integers(0, 2),
    }
)
BUDGETS = st.sampled_from([40, 40, 6, 16])
SOME = st.lists(PICKS, min_size=1, max_size=6)
FORMS = st.sampled_from(["named", "dicts", "frame", "csv"])
SOURCES = st.sampled_from(["dicts", "frame", "csv", "xlsx", "result", "journal", "folder"])


def can_reopen(self):
    """With no journal, a new ``Optimizer`` would forget what the last one was told."""
    return self.has_journal or not self.truth.entries


class Lab(Machine):
    run = None

    @initialize(
        algorithm=ALGORITHMS,
        has_journal=st.sampled_from([True, True, False]),
        asynchronous=st.booleans(),
        reuse=st.booleans(),
        budget=BUDGETS,
    )
    def begin(self, algorithm, has_journal, asynchronous, reuse, budget):
        self.edition, self.budget, self.has_journal = Edition(), budget, has_journal
        self.truth = Truth(self.edition, algorithm)
        self.truth.is_plain = False
        self.reuse, self.asynchronous = reuse, asynchronous
        self.out = []  # the designs that were handed out, and not told
        self.halves = []  # the entries that were told in part, each with all its outputs
        self.sources = []
        self.open()

    def teardown(self):
        if self.run:
            self.run.close()
        super().teardown()

    def open(self, **more):
        if self.run:
            self.run.close()
        if not self.has_journal:
            self.out = []
        self.truth.see(self.edition)
        self.run = Optimizer(
            self.edition.problem(by_hand=True),
            self.truth.algorithm,
            seed=self.truth.seed,
            population=POPULATION,
            stop=MaxEvaluations(self.budget),
            known=self.sources or None,
            journal=self.journal if self.has_journal else None,
            reuse=self.reuse,
            asynchronous=self.asynchronous,
            **more,
        )
        if self.reuse:
            self.truth.asked()

    def measure(self, design):
        """No two measurements are the same."""
        outputs = outputs_of(design)
        outputs["gain"] += next(self.serial) % 7 / 10 + next(self.serial) / 1000
        return outputs | {"heat": design["n"] / 2} if self.edition.has_heat else outputs

    def as_source(self, designs, outputs, form):
        if form == "dicts":
            return [design | each for design, each in zip(designs, outputs)]
        frame = pandas.DataFrame(design | as_cells(each) for design, each in zip(designs, outputs))
        if form == "csv":
            frame.to_csv(path := self.new_path(".csv"), sep=";", decimal=",", index=False)
        elif form == "xlsx":
            frame.to_excel(path := self.new_path(".xlsx"), index=False)
        return frame if form == "frame" else path

    def is_new(self, design):
        return not (self.reuse and self.truth.has_answer(design))

    # Asking

    def asked(self, n):
        designs = [] if self.run.done else self.run.ask(n)
        if self.has_journal:
            assert all(map(self.is_new, designs)), "a design that has an answer was asked for"
        return designs

    def all_open(self):
        designs = self.asked(None)
        had = {key(each) for each in self.out + [entry.design for entry, _ in self.halves]}
        self.out += [design for design in designs if key(design) not in had]
        return designs

    def take_out(self, places):
        self.out = list(filter(self.is_new, self.out))
        taken = [self.out.pop(place % len(self.out)) for place in places[: len(self.out)]]
        return list(map(self.today, taken))

    @rule(n=st.integers(1, 6))
    def ask(self, n):
        self.out += self.asked(n)

    # Telling

    def tell(self, made, form, shown=None):
        """Measure some designs and tell them, as they are ``shown`` if that is given."""
        shown, outputs = shown or made, list(map(self.measure, made))
        if form == "in order":
            self.run.tell(outputs)
        elif form == "named":
            self.run.tell(outputs, shown)
        else:
            self.run.tell(self.as_source(shown, outputs, form))
        for design, each in zip(made, outputs):
            self.truth.add(design, each)

    @rule(n=st.integers(1, POPULATION))
    def ask_and_tell_in_order(self, n):
        if designs := self.asked(n):
            self.tell(designs, "in order")

    @precondition(lambda self: self.out)
    @rule(places=SOME, form=FORMS, rounded=st.booleans())
    def tell_open_designs(self, places, form, rounded):
        # A design of one's own may have closed one, which is then no longer known by rounding.
        still_open = self.all_open() if rounded else []
        if made := self.take_out(places):
            shown = [d | {"t": float(f"{d['t']:.6g}")} if d in still_open else d for d in made]
            self.tell(made, form, shown)

    @precondition(lambda self: self.out and self.truth.means())
    @rule(place=PICKS)
    def tell_a_failure(self, place):
        for design in self.take_out([place]):
            self.run.tell([None], [design])
            self.truth.add(design, None)

    @rule(other=DESIGNS, name=st.sampled_from(["t", "nm"]), form=FORMS)
    def make_another_design_than_was_asked(self, other, name, form):
        for design in self.asked(1):
            made = design | {name: other[name]}
            if self.is_new(made) and self.edition.is_within_bounds(made):
                self.tell([made], form)

    @rule(design=DESIGNS, times=st.integers(1, 3), form=FORMS)
    def tell_a_design_of_ones_own(self, design, times, form):
        if not self.edition.is_within_bounds(design := self.today(design)):
            return
        if self.is_new(design):
            self.tell([design] * times, form)
        else:
            self.refused(self.run.tell, [self.measure(design)], [design])

    @precondition(lambda self: self.out)
    @rule(place=PICKS)
    def tell_only_the_cost(self, place):
        for design in self.take_out([place]):
            if key(design) in (key(each.design) for each in self.truth.entries):
                continue  # a part would be added to its old evaluation
            outputs = self.measure(design)
            self.run.tell([part := {"cost": outputs["cost"]}], [design], partial=True)
            self.halves.append((self.truth.add(design, part, is_partial=True), outputs))

    @precondition(lambda self: self.halves)
    @rule()
    def tell_the_rest(self):
        entry, outputs = self.halves.pop()
        rest = {name: value for name, value in outputs.items() if name != "cost"}
        self.run.tell([rest], [self.today(entry.design)], partial=True)
        entry.outputs, entry.is_partial = outputs, False

    # Mistakes

    def state(self):
        waiting = self.all_open()
        return waiting, self.run.result(), self.has_journal and self.journal.read_bytes()

    def refused(self, call, *arguments):
        before = self.state()
        with pytest.raises(InputError):
            call(*arguments)
        assert self.state() == before

    @rule(
        first=DESIGNS,
        mistake=st.sampled_from(["missing", "text", "length", "bounds", "count"]),
        position=st.integers(0, 1),
    )
    def make_a_mistake(self, first, mistake, position):
        designs = [self.today(first | {"t": t}) for t in (30.5, 44.5)]
        outputs = list(map(self.measure, designs))
        if mistake == "missing":
            del outputs[position]["stress"]
        elif mistake == "text":
            outputs[position]["cost"] = "cheap"
        elif mistake == "length":
            outputs[position]["stress"].append(1.0)
        elif mistake == "bounds":
            designs[position]["t"] = 101.0
        else:
            del outputs[position]
        self.refused(self.run.tell, outputs, designs)

    # Taking back

    @precondition(lambda self: self.out)
    @rule(places=SOME)
    def cancel(self, places):
        before = set(map(key, self.all_open()))
        unwanted = [design for design in self.take_out(places) if key(design) in before]
        if unwanted:
            self.run.cancel(unwanted)
            closed = before - set(map(key, self.all_open()))
            assert closed == set(map(key, unwanted)) or self.run.done, "others were cancelled"

    @precondition(lambda self: self.complete_entries())
    @rule(place=PICKS)
    def cancel_a_told_design(self, place):
        design = self.today(pick(self.complete_entries(), place).design)
        if key(design) not in map(key, self.all_open()):
            self.refused(self.run.cancel, [design])

    @precondition(lambda self: self.complete_entries())
    @rule(place=PICKS)
    def correct_a_result(self, place):
        entry = pick(self.complete_entries(), place)
        outputs = self.measure(entry.design)
        self.run.tell([outputs], [self.today(entry.design)], replace=True)
        self.truth.correct(entry, outputs)

    @precondition(lambda self: self.has_journal and self.complete_entries())
    @rule(place=PICKS)
    def withdraw_a_result(self, place):
        self.run.close()
        self.withdraw_entry(pick(self.complete_entries(), place))
        self.open()

    # Reopening

    @precondition(can_reopen)
    @rule(budget=BUDGETS)
    def reopen(self, budget):
        self.budget = budget
        self.open()

    @precondition(can_reopen)
    @rule(changes=st.sampled_from(LIMITS + BOUNDS + FORMULAS + NEW_VARIABLE[1:]))
    def edit(self, changes):
        self.change(changes)
        self.open()

    @precondition(lambda self: self.has_journal and self.complete_entries())
    @precondition(lambda self: not (self.edition.has_heat or self.halves))
    @rule()
    def need_an_output_that_was_never_stored(self):
        self.change({"has_heat": True})
        self.truth.known, self.sources = [], []
        with pytest.raises(InputError, match="heat"):
            self.open()
        self.open(stale="keep")

    @precondition(can_reopen)
    @rule(design=DESIGNS, near=st.none() | PICKS)
    def give_an_initial_design(self, design, near):
        """It is one of its own, or ``near`` one that was told."""
        if near is not None and self.truth.entries:
            design = pick(self.truth.entries, near).design
        design = self.today(design | {"t": design["t"] + 1 + next(self.serial) / 4096})
        self.open(initial=[design])
        if self.edition.allows(design) and not self.run.done:
            waiting = self.all_open()
            has_room = self.run.result().evaluations + len(waiting) < self.budget
            assert design in waiting or not has_room

    @precondition(can_reopen)
    @rule(designs=st.lists(DESIGNS, min_size=1, max_size=4), form=SOURCES, twice=st.booleans())
    def bring_in_known(self, designs, form, twice):
        outputs = list(map(self.measure, designs))
        if form in ("result", "journal", "folder"):
            source = self.earlier_run(designs, outputs, form)
        else:
            source = self.as_source(designs, outputs, form)
        self.sources.append(source)
        if twice and form not in ("dicts", "frame"):  # a file that is named twice counts once
            self.sources.append(source)
        self.truth.known += map(Entry, designs, outputs)
        self.truth.amend()
        self.open()

    def earlier_run(self, designs, outputs, form):
        folder = self.new_path()
        options = {"reuse": False, "asynchronous": True, "journal": folder / "journal.jsonl"}
        then = Edition(limit=1.0, wall=500.0, has_heat=self.edition.has_heat)
        with Optimizer(then.problem(by_hand=True), "nsga2", seed=2, population=4, **options) as run:
            run.tell(outputs, designs)
        if form == "result":
            return run.result()
        if form == "folder":
            run.result().save(folder := self.new_path())
        return folder

    # Checks

    @invariant()
    def the_result_is_true(self):
        result = self.run.result()
        if self.run.done:
            self.truth.stopped(self.budget, result)
        self.truth.check(result)

    @precondition(lambda self: self.has_journal and self.truth.entries)
    @invariant()
    def the_export_is_true(self):
        self.truth.check_export(self.exported())


def test_an_optimizer_agrees_with_a_plain_list_of_what_it_was_told():
    search(Lab, short=6, steps=12, long=500)
