"""A noisy run through resumes, repeats, corrections and edits, and as it declares its noise."""

import itertools
from collections import Counter

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, precondition, rule
from stateful.machine import ALGORITHMS, BOUNDS, LIMITS, PICKS, Machine, pick, search
from stateful.truth import POPULATION, Truth
from stateful.world import Edition, key, outcome_of

from deap_idmoea import MaxEvaluations, Optimizer, load_result, optimize

MORE = st.sampled_from([12, 5, 20])
SCATTER = 0.5


class Noisy(Machine):
    @initialize(algorithm=ALGORITHMS, on_a_grid=st.booleans(), is_declared=st.booleans())
    def begin(self, algorithm, on_a_grid, is_declared):
        self.edition, self.is_declared = Edition(on_a_grid=on_a_grid), is_declared
        self.truth, self.seeds = Truth(self.edition, algorithm), []
        self.own_seeds = itertools.count()
        self.run(12)

    def measure(self, seed, **design):
        if outputs := outcome_of(design):
            outputs["gain"] += np.random.default_rng(seed).normal(0, SCATTER)
        self.truth.add(design, outputs)
        return outputs

    def simulate(self, seed, **design):
        assert seed not in self.seeds, "a seed came twice"
        self.seeds.append(seed)
        return self.measure(seed, **design) or 1 / 0

    def options(self, more):
        self.truth.see(self.edition)
        noise = {"noisy": self.is_declared and ["gain"], "seed_argument": "seed"}
        return {
            "problem": self.edition.problem().replace(evaluate=self.simulate, **noise),
            "algorithm": self.truth.algorithm,
            "seed": 1,
            "population": POPULATION,
            "stop": MaxEvaluations(len(self.truth.entries) + more),
            "journal": self.journal,
            "stale": "keep",
            "reuse": self.is_declared,  # a noisy problem overrules it
        }

    @rule(more=MORE)
    def run(self, more):
        budget = len(self.truth.entries) + more
        self.result = optimize(**self.options(more), on_error="skip")
        assert self.result.evaluations == budget or self.result.stop_reason == "exhausted"

    @precondition(lambda self: not self.is_declared)
    @rule(more=MORE)
    def declare_the_noise(self, more):
        self.is_declared = True
        self.run(more)

    @rule(changes=st.sampled_from(LIMITS + BOUNDS), more=MORE)
    def edit_and_run(self, changes, more):
        self.change(changes)
        self.run(more)

    @rule(more=MORE, asynchronous=st.booleans())
    def ask_and_tell_to_the_end(self, more, asynchronous):
        with Optimizer(**self.options(more), asynchronous=asynchronous) as lab:
            while not lab.done:
                lab.tell([self.measure(next(self.own_seeds), **each) for each in lab.ask(3)])
        self.result = lab.result()

    @rule(more=MORE, place=PICKS)
    def cancel_one_on_the_way(self, more, place):
        with Optimizer(**self.options(more)) as lab:
            for step in itertools.takewhile(lambda _: not lab.done, itertools.count()):
                if step == place % more:
                    lab.cancel(lab.ask(1))
                else:
                    lab.tell([self.measure(next(self.own_seeds), **each) for each in lab.ask(1)])
        self.result = lab.result()

    @precondition(lambda self: any(map(self.is_repeatable, self.truth.entries)))
    @rule(place=PICKS, times=st.integers(1, 3))
    def tell_repeats(self, place, times):
        design = pick(list(filter(self.is_repeatable, self.truth.entries)), place).design
        with Optimizer(**self.options(0)) as lab:
            outputs = [self.measure(next(self.own_seeds), **design) for _ in range(times)]
            lab.tell(outputs, [design] * times)
        self.result = lab.result()

    def is_repeatable(self, entry):
        return entry.outputs and self.edition.allows(entry.design)

    @precondition(lambda self: self.withdrawable())
    @rule(place=PICKS)
    def withdraw(self, place):
        self.withdraw_entry(pick(self.withdrawable(), place))
        self.result = load_result(self.folder)

    @invariant()
    def the_counts_and_the_export_are_true(self):
        assert self.result.evaluations == len(self.truth.entries)
        self.truth.check_export(self.exported())

    @precondition(lambda self: self.is_declared)
    @invariant()
    def the_front_is_of_repeated_designs_with_true_estimates(self):
        entries = [each for each in self.truth.entries if self.is_repeatable(each)]
        counts = Counter(key(e.design) for e in entries if self.truth.verdict(e) == "feasible")
        assert self.result.front or max(counts.values(), default=0) < 4, "no front"
        for design in self.result.nondominated:
            own = [e for e in self.truth.entries if key(e.design) == key(design.variables)]
            true = outcome_of(design.variables)
            assert design.replications == len(own) > 1 and self.truth.verdict(own[0]) == "feasible"
            assert (design.outputs["cost"], design.errors["cost"]) == (true["cost"], 0)
            assert design.errors["gain"] > 0
            assert abs(design.outputs["gain"] - true["gain"]) < 5 * SCATTER / len(own) ** 0.5
        keys = [
            [key(d.variables) for d in r.front] for r in (self.result, load_result(self.folder))
        ]
        assert keys[0] == keys[1], "the journal gives another front"


def test_a_noisy_run_agrees_with_a_plain_list_of_its_measurements():
    search(Noisy, short=4, steps=4, long=40)
