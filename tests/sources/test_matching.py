"""The index finds what a comparison with every design finds."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_idmoea import Choice, InputError, Integer, Optimizer, Problem, Real
from deap_idmoea.sources.matching import COARSE, FINE, Matcher, distance

VARIABLES = [Real("x", -3, 120), Real("r", 1e-3, 1e3, log=True), Integer("n", 0, 900)]
PROBLEM = Problem("p", [*VARIABLES, Choice("c", ["a", "b", 3])], {"f": "min"})


@given(st.integers(0, 999), st.integers(1, 8), st.sets(st.sampled_from("xrnc"), min_size=1))
def test_near_agrees_with_brute_force(seed, digits, names):
    encoding, rng = PROBLEM.internals.encoding, np.random.default_rng(seed)
    keys = encoding.keys(rng.uniform(encoding.low, encoding.up, (60, 4)))
    values = {
        name: x if name == "c" else type(x)(float(f"{x:.{digits}g}"))
        for name, x in zip(encoding.titles, keys[0])
        if name in names
    }
    every = {place: distance(encoding, values, key) for place, key in enumerate(keys)}
    for reach in (0.0, FINE, COARSE):
        found = Matcher(encoding, keys).near(values, reach)
        assert found == {place: each for place, each in every.items() if each <= reach}
        assert list(found.values()) == sorted(found.values())


@pytest.mark.slow
def test_memory_grows_with_the_rows():
    def peak(count):
        with Optimizer(PROBLEM, "nsga2", seed=1, population=count) as run:
            rows = [d | {"x": round(d["x"], 4), "f": 1.0} for d in reversed(run.ask()[1:])]
            tracemalloc.start()
            run.tell(rows)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert run.result().evaluations == count - 1
        return most

    assert peak(1000) < 6 * peak(250)


class TestCancel:
    @pytest.fixture
    def run(self):
        problem = Problem("p", [Real("t", 20, 120)], {"a": "min", "b": "min"})
        run = Optimizer(problem, "surrogate", seed=1, initial=[{"t": 80.0}, {"t": 83.7}])
        run.ask()
        return run

    def test_a_told_design_is_not_taken_for_an_open_one_nearby(self, run):
        run.tell([{"a": 1, "b": 2}], designs=[{"t": 80.0}])
        before = run.ask()
        with pytest.raises(InputError, match="is not open"):
            run.cancel([{"t": 80.0}])
        with pytest.raises(InputError, match="was told already"):
            run.tell([{"a": 1, "b": 2}], designs=[{"t": 80.0}])
        assert run.ask() == before

    def test_cancelling_twice_spares_the_neighbour(self, run):
        run.cancel([{"t": 80.0}])
        run.cancel([{"t": 80.0}])
        assert {"t": 83.7} in run.ask()

    def test_coarse_rounding_is_said(self, run, capsys):
        run.cancel([{"t": 84}])
        assert "t=84.0 is taken for the open design's t=83.7" in capsys.readouterr().err
        assert {"t": 83.7} not in run.ask()
