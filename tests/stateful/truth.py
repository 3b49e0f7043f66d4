"""The model: a plain list of evaluations, from which counts and fronts follow by brute force."""

import dataclasses
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass

import pytest
from stateful.world import CALLS, as_cells, key, outcome_of

from deap_idmoea import MaxEvaluations, optimize

POPULATION = 8
GENERATIONAL = "idmoea", "nsga2"
"""The presets that may breed a design twice, and whose front may be their last population's."""


@dataclass(eq=False)
class Entry:
    design: dict
    outputs: dict | None  # None for a failure
    is_repeat: bool = False  # counted, but neither simulated again nor stored
    is_partial: bool = False  # stored, but not counted while it is open for the rest
    wall: float | None = None  # the limit in check when it was made


def keys_of(designs):
    return {key(design.variables) for design in designs}


class Truth:
    """All that one run has been told, and the edition of the problem that it saw last."""

    def __init__(self, edition, algorithm, seed=1):
        self.edition, self.algorithm, self.seed = edition, algorithm, seed
        self.entries, self.known = [], []
        self.ids = {}
        self.may_hide_repeats = False  # whether the search made repeats that nobody saw
        self.is_amended = False  # by an edit, a correction or known evaluations
        self.is_plain = True  # whether only the search and the simulator had a say
        self.largest_budget = 0
        self.population = None  # the last one, if the front may be its front

    # What happens to a run

    def add(self, design, outputs, *, is_partial=False):
        self.entries.append(entry := Entry(design, outputs, False, is_partial, self.edition.wall))
        self.population = None
        return entry

    def amend(self):
        self.is_amended, self.is_plain, self.population = True, False, None

    def see(self, edition):
        if edition != self.edition:
            self.edition, self.is_plain = edition, False
            if self.entries:
                self.amend()
            if not self.counted():  # the run begins afresh
                self.is_amended = bool(self.known)

    def correct(self, entry, outputs):
        for each in self.with_repeats(entry):
            each.outputs, each.wall = outputs, self.edition.wall
        self.amend()

    def withdraw(self, entry):
        gone = self.with_repeats(entry)
        self.entries = [each for each in self.entries if each not in gone]
        self.amend()

    def with_repeats(self, entry):
        repeats = (each for each in self.entries if each.is_repeat)
        return [entry, *(each for each in repeats if key(each.design) == key(entry.design))]

    def simulated(self, designs, *, once):
        """Take the simulator's calls. With ``once``, none may be of a design that has an answer."""
        for design in designs:
            assert not (once and self.has_answer(design)), f"{design} was simulated again"
            assert self.edition.is_within_bounds(design)
            self.add(design, outcome_of(design))
        self.may_hide_repeats |= self.algorithm in GENERATIONAL

    def asked(self):
        """Take note that the search was driven from outside, and may have bred repeats."""
        self.is_plain = False
        self.may_hide_repeats |= self.algorithm in GENERATIONAL

    def stopped(self, budget, result):
        """Take note that the run has come to its stop rule."""
        if self.algorithm not in GENERATIONAL or self.is_amended:
            return
        if self.is_plain and budget >= self.largest_budget:
            self.largest_budget = budget
            self.follow_a_twin(budget)
        else:
            self.is_plain = False
            self.population = self.population or keys_of(result.population)

    def follow_a_twin(self, budget):
        """The same run with no journal and no reuse simulates its repeats, and so shows them."""
        CALLS.clear()
        options = {"seed": self.seed, "population": POPULATION, "on_error": "skip", "reuse": False}
        twin = optimize(
            self.edition.problem(), self.algorithm, stop=MaxEvaluations(budget), **options
        )
        self.entries = self.stored()
        repeats = Counter(map(key, CALLS))
        assert {key(each.design) for each in self.entries} == set(repeats), "not the twin's run"
        repeats.subtract(key(each.design) for each in self.entries)
        by_key = {key(each.design): each for each in self.entries}
        for first in map(by_key.get, repeats.elements()):
            self.entries.append(dataclasses.replace(first, is_repeat=True))
        self.may_hide_repeats, self.population = False, keys_of(twin.population)

    # What follows from that

    def stored(self):
        return [each for each in self.entries if not each.is_repeat]

    def counted(self):
        """Evaluations that lack one of today's variables are left out of the run altogether."""
        whole = (each for each in self.entries if not each.is_partial)
        return [each for each in whole if self.edition.has_variables_of(each.design)]

    def verdict(self, entry):
        edition = self.edition
        if entry.outputs is None:
            return "failed"
        if not (edition.has_variables_of(entry.design) and edition.has_outputs_in(entry.outputs)):
            return "incomplete"
        if entry.wall and not edition.is_within_bounds(entry.design):  # check is not called there
            edition = dataclasses.replace(edition, wall=entry.wall)
        return "feasible" if edition.meets_limits(entry.design, entry.outputs) else "infeasible"

    def counted_as(self, entry):
        """A result has no count of its own for feasible evaluations, or for incomplete ones."""
        verdict = self.verdict(entry)
        return verdict if verdict in ("failed", "infeasible") else "other"

    def has_answer(self, design):
        same = (each for each in self.entries + self.known if key(each.design) == key(design))
        return any(self.verdict(each) != "incomplete" for each in same)

    def means(self):
        """By key, each complete design and the means of its measurements."""
        groups = defaultdict(list)
        for each in self.stored() + self.known:
            if self.verdict(each) in ("feasible", "infeasible"):
                groups[key(each.design)].append(each)
        return {
            name: Entry(group[0].design, group[0].outputs | {"gain": _mean_gain(group)})
            for name, group in groups.items()
        }

    def front(self, among=None):
        points = {
            name: self.edition.costs(each.outputs)
            for name, each in self.means().items()
            if self.verdict(each) == "feasible" and self.edition.is_within_bounds(each.design)
            if among is None or name in among
        }
        return {
            name
            for name, p in points.items()
            if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points.values())
        }

    def allowed_fronts(self):
        """One front, unless the rule leaves open whether the run went in one piece."""
        if self.population is None:
            return [self.front()]
        of_population = self.front(among=self.population)
        if self.is_plain:
            return [of_population]
        return [of_population, self.front()] if of_population else [self.front()]

    # Checks

    def check(self, result, front_size=100):
        assert (result.algorithm, result.seed) == (self.algorithm, self.seed), "another run"
        self.check_counts(result)
        self.check_outputs(result)
        self.check_front(result, front_size)

    def check_counts(self, result):
        """Exact, but that a hidden repeat may be of any design that has an answer."""
        found = Counter(infeasible=result.infeasible, failed=result.failures)
        found["other"] = result.evaluations - found.total()
        true = Counter(map(self.counted_as, self.counted()))
        repeatable = set(map(self.counted_as, self.entries + self.known))
        for name, count in found.items():
            may_be_more = self.may_hide_repeats and name in repeatable
            is_right = count >= true[name] if may_be_more else count == true[name]
            assert is_right, f"counts: {dict(found)}, but the truth is {dict(true)}"

    def check_outputs(self, result):
        means = self.means()
        for design in filter(None, [*result.nondominated, *result.population, result.closest]):
            if self.edition.has_outputs_in(design.outputs):
                assert key(design.variables) in means, f"{design.variables} has no evaluation"
                true = means[key(design.variables)].outputs
                for name in "cost", "gain", "stress":
                    is_right = design.outputs[name] == pytest.approx(true[name], rel=1e-12)
                    assert is_right, f"{name} of {design} should be {true[name]}"

    def check_front(self, result, front_size):
        found, allowed = keys_of(result.nondominated), self.allowed_fronts()
        assert found in allowed, f"front: {len(found)} designs, not {[*map(len, allowed)]}"
        assert keys_of(result.front) <= found
        assert len(result.front) == min(len(found), front_size)

    def check_id(self, number, design):
        first = self.ids.setdefault(int(number), key(design))
        assert first == key(design), f"id {number} was {first}, and is now {key(design)}"

    def check_export(self, rows):
        """Each stored evaluation has one row, with its outputs as they stand."""
        found = sorted(_compared(row, row if not row["failure"] else {}) for row in rows)
        true = sorted(_compared(e.design, as_cells(e.outputs or {})) for e in self.stored())
        assert found == true, f"export: {set(found) - set(true)} for {set(true) - set(found)}"
        for row in rows:
            self.check_id(row["evaluation"], row)


def _mean_gain(entries):
    return statistics.mean(each.outputs["gain"] for each in entries)


def _compared(design, cells):
    """An evaluation as text, to the digits that a workbook keeps."""
    numbers = (cells.get(name, "") for name in ("cost", "gain", "stress[0]", "stress[1]"))
    return key(design), *(n and f"{float(n):.12g}" for n in numbers), cells.get("grade", "")
