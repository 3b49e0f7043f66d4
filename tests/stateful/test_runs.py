"""Simulated runs, with and without a journal, through resumes, edits and withdrawals."""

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
from stateful.truth import POPULATION, Truth
from stateful.world import CALLS, Edition, key, outcome_of

from deap_idmoea import MaxEvaluations, Optimizer, load_result, optimize

BUDGETS = st.sampled_from([16, 8, 21, 40])


class Runs(Machine):
    @initialize(
        algorithm=ALGORITHMS,
        on_a_grid=st.booleans(),
        has_journal=st.sampled_from([True, True, False]),
        front_size=st.sampled_from([100, 3]),
    )
    def begin(self, algorithm, on_a_grid, has_journal, front_size):
        self.edition = Edition(on_a_grid=on_a_grid)
        self.truth = Truth(self.edition, algorithm)
        self.has_journal, self.front_size = has_journal, front_size
        self.spent = 0

    def start(self, budget):
        """The arguments of the next run. With no journal, it knows nothing of the last one."""
        if not self.has_journal:
            self.truth, self.spent = Truth(self.edition, self.truth.algorithm), 0
        self.truth.see(self.edition)
        return {
            "problem": self.edition.problem(),
            "algorithm": self.truth.algorithm,
            "seed": self.truth.seed,
            "population": POPULATION,
            "front_size": self.front_size,
            "stop": MaxEvaluations(budget),
            "journal": self.journal if self.has_journal else None,
            "stale": "keep",  # a spot check would simulate designs again
        }

    def finish(self, budget, result):
        self.truth.stopped(budget, result)
        self.truth.check(result, self.front_size)
        if result.stop_reason != "exhausted" and self.spent is not None:
            assert result.evaluations == max(budget, self.spent), f"budget: {result.evaluations}"
        self.spent = result.evaluations

    @rule(budget=BUDGETS)
    def run(self, budget):
        CALLS.clear()
        result = optimize(**self.start(budget), on_error="skip")
        self.truth.simulated(CALLS, once=self.has_journal)
        self.finish(budget, result)

    @rule(budget=BUDGETS, cancels=st.booleans())
    def ask_and_tell_to_the_end(self, budget, cancels):
        with Optimizer(**self.start(budget)) as run:
            cancelled = run.ask(1) if cancels and not run.done else []
            if cancelled:
                run.cancel(cancelled)
                self.truth.asked()
            once = self.has_journal
            while not run.done:
                designs = run.ask()
                if once:
                    assert not set(map(key, designs)) & set(map(key, cancelled)), "asked again"
                run.tell(list(map(outcome_of, designs)))
                self.truth.simulated(designs, once=once)
                once |= bool(cancelled)  # the first generation was bred before the cancellation
        self.finish(budget, run.result())

    @rule(changes=st.sampled_from(LIMITS + BOUNDS + FORMULAS + NEW_VARIABLE), budget=BUDGETS)
    def edit_and_run(self, changes, budget):
        before = self.edition
        self.change(changes)
        if (before.has_ph, before.ph_was) != (self.edition.has_ph, self.edition.ph_was):
            self.spent = None  # it depends on which evaluations have today's variables
        self.run(budget)

    @precondition(lambda self: self.has_journal and self.withdrawable())
    @rule(place=PICKS)
    def withdraw(self, place):
        was_counted = (entry := pick(self.withdrawable(), place)) in self.truth.counted()
        self.withdraw_entry(entry)
        self.truth.check_counts(result := load_result(self.folder))
        assert (result.evaluations < self.spent) == was_counted
        self.spent = result.evaluations

    @precondition(lambda self: self.has_journal and self.truth.entries)
    @invariant()
    def the_export_is_true(self):
        self.truth.check_export(self.exported())


def test_simulated_runs_agree_with_a_plain_list_of_their_evaluations():
    search(Runs, short=6, steps=4, long=150)
