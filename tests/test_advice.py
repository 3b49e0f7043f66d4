"""Advice in a message is true: each test provokes a message, follows it, and sees it work."""

import contextlib
import math
import multiprocessing.pool
import re
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from deap import creator
from support import BOTH, DATA, LOW, UP, constr, constr_setup, kind, problem_file, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    Command,
    FeasibilityFitness,
    InputError,
    MaxEvaluations,
    MaxGenerations,
    Optimizer,
    Problem,
    Real,
    assess,
    eaIDMOEA,
    from_pymoo,
    get_problem,
    make_toolbox,
    optimize,
    run_study,
)
from deap_idmoea import tools as ours
from deap_idmoea.report.outside import read_comparison

SHORT = {"seed": 1, "population": 8, "stop": MaxEvaluations(24)}


@contextlib.contextmanager
def advises(words):
    with pytest.raises(InputError, match=re.escape(words)) as caught:
        yield caught


def after(words, caught):
    """What a message says after some words, such as the example that it gives."""
    return str(caught.value).partition(words)[2]


def line(**changes):
    arguments = {"variables": [Real("x", 0, 1)], "evaluate": lambda x: {"a": x, "b": 1 - x}}
    return Problem(**{"objectives": BOTH} | arguments | changes)


def solves(problem, algorithm="idmoea", **options):
    return len(optimize(problem, algorithm, **SHORT | options).front) > 1


@pytest.fixture(autouse=True)
def no_other_warnings_and_no_figures(monkeypatch):
    """Advice that was followed leaves no warning. Figures are slow, and no advice is about them."""
    monkeypatch.setattr("deap_idmoea.report.writing._pictures", lambda *_: [])
    monkeypatch.setenv("COLUMNS", "500")
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


class TestStatingAProblem:
    @pytest.mark.parametrize(
        ("advice", "wrong", "right"),
        [
            ("swap them", lambda: [Real("x", 1, 0)], [Real("x", 0, 1)]),
            ("leave it out", lambda: [Real("x", 0, 1, step=1e-15)], [Real("x", 0, 1)]),
            ("remove one", lambda: [Choice("x", [0.2, 0.7, 0.2])], [Choice("x", [0.2, 0.7])]),
            ("must be a list", lambda: [Choice("x", {0.2, 0.7})], [Choice("x", [0.2, 0.7])]),
        ],
    )
    def test_a_variable_is_mended(self, advice, wrong, right):
        with advises(advice):
            wrong()
        assert solves(line(variables=right))

    def test_options_that_read_alike_get_different_reprs(self):
        class Alloy:
            def __init__(self, label, density):
                self.label, self.density = label, density

            def __repr__(self):
                return self.label

        with advises("give them different names or reprs"):
            Choice("x", [Alloy("steel", 7.8), Alloy("steel", 7.9)])
        alloys = Choice("x", [Alloy("mild", 7.8), Alloy("stainless", 7.9)])
        assert solves(
            line(variables=[alloys], evaluate=lambda x: {"a": x.density, "b": -x.density})
        )

    def test_each_variable_gets_its_own_name_and_its_own_argument(self):
        with advises("give each its own name"):
            line(variables=[Real("x", 0, 1), Real("x", 0, 2)])
        variables = [Real("x", 0, 1), Real("y", 0, 2)]
        with advises("one keyword argument for each of x, y"):
            line(variables=variables)
        assert solves(line(variables=variables, evaluate=lambda x, y: {"a": x, "b": y - x}))

    def test_objectives_are_given_as_in_the_example(self):
        with advises("use 'min' or 'max'"):
            line(objectives={"a": "minimise", "b": "min"})
        with advises('such as {"mass": "min", "stiffness": "max"}'):
            line(objectives=["mass", "stiffness"])
        objectives = {"mass": "min", "stiffness": "max"}
        assert solves(line(objectives=objectives, evaluate=lambda x: {"mass": x, "stiffness": x}))

    def test_a_variable_that_spans_decades_takes_log(self):
        with advises("for a variable, use log=True"):
            line(variables=[Real("x", 1e-9, 1)], log_scale=["x"])
        result = optimize(line(variables=[Real("x", 1e-9, 1, log=True)]), **SHORT)
        assert result.objectives[:, 0].min() < 1e-5

    def test_an_objective_with_no_logarithm_gets_a_floor_or_leaves_log_scale(self):
        problem = line(evaluate=lambda x: {"a": x - 0.5, "b": 1 - x}, log_scale=["a"])
        with advises("add a floor to it, or take it out of log_scale"):
            optimize(problem, **SHORT)
        assert solves(problem.replace(evaluate=lambda x: {"a": max(x - 0.5, 1e-6), "b": 1 - x}))
        assert solves(problem.replace(log_scale=[]))

    def test_a_variant_of_a_problem_is_made_by_replace(self):
        original, limits = line(), [AtMost("a", 0.5)]
        with advises("use its replace"):
            line(constraints=limits, evaluate=original.evaluate, vectorized=True)
        assert optimize(original.replace(constraints=limits), **SHORT).objectives[-1, 0] <= 0.5

    def test_a_problem_with_no_evaluate_gets_one_or_is_asked_and_told(self):
        problem = line(evaluate=None)
        with advises("give it one, or use Optimizer"):
            optimize(problem, **SHORT)
        assert solves(problem.replace(evaluate=line().evaluate))
        optimizer = Optimizer(problem, **SHORT)
        optimizer.tell([line().evaluate(**design) for design in optimizer.ask()])
        assert len(optimizer.result().front) == 8

    def test_repair_returns_a_dict(self):
        with advises("repair must return a dict of the variables to use"):
            optimize(line(repair=lambda x: x / 2), **SHORT)
        assert optimize(line(repair=lambda x: {"x": x / 2}), **SHORT).objectives[-1, 0] <= 0.5


class TestLoadingAProblem:
    def test_a_file_gets_a_problem_and_one_of_several_is_named(self):
        with advises("or give file.py or pymoo:NAME"):
            get_problem("plate")
        assert get_problem("pymoo:bnh").name == "bnh"
        Path("plate.py").write_text("")
        with advises("add one, as in problem = Problem(...)"):
            get_problem("plate.py")
        assert get_problem(problem_file()).name == "plate"
        with open("plate.py", "a") as file:
            file.write("other = problem.replace(name='other')\n")
        with advises("name one, as in ") as caught:
            get_problem("plate.py")
        assert get_problem(after("as in ", caught)).name == "plate"

    @pytest.mark.parametrize("bounds", [(0.0, 1.0), (np.zeros(2), np.ones(2))])
    def test_a_pymoo_problem_is_wrapped_and_given_bounds(self, bounds):
        from pymoo.core.problem import Problem as PymooProblem

        class Line(PymooProblem):
            def _evaluate(self, x, out):
                out["F"] = np.column_stack([x[:, 0], x[:, 1] - x[:, 0]])

        theirs = Line(n_var=2, n_obj=2)
        with advises("wrap a pymoo problem in from_pymoo"):
            optimize(theirs)
        with advises("set its xl and xu"):
            from_pymoo(theirs)
        theirs.xl, theirs.xu = bounds
        assert solves(from_pymoo(theirs))


class TestProgramsAndWorkers:
    def test_a_command_is_a_list_with_a_dict_of_templates_and_groups_in_its_patterns(self):
        Path("amp.cir.j2").write_text("gain = {{ 2 * x }} dB")
        words = [sys.executable, "-S", "-c", "print(open('amp.cir').read())"]
        with advises("Command takes a list"):
            Command(" ".join(words))
        with advises('a dict such as {"amp.cir": "amp.cir.j2"}'):
            Command(words, templates=["amp.cir.j2"])
        with advises("read takes a dict of regular expressions by output"):
            Command(words, read=r"gain = \S+")
        with advises("needs a group around the number, as in ") as caught:
            Command(words, read={"gain": r"gain = \S+"})
        read = {"gain": "gain = " + after("as in ", caught)}
        assert Command(words, templates={"amp.cir": "amp.cir.j2"}, read=read)(x=3) == {"gain": 6}

    def test_a_pool_is_given_by_its_imap_and_without_workers(self):
        with multiprocessing.pool.ThreadPool(2) as pool:
            with advises("a function such as Pool.imap"):
                optimize(line(), **SHORT, map=pool)
            with advises("give workers or map, not both"):
                optimize(line(), **SHORT, map=pool.imap, workers=2)
            assert solves(line(), map=pool.imap)

    def test_a_function_that_cannot_be_sent_is_loaded_from_its_file(self):
        problem = runpy.run_path(problem_file())["problem"]
        with advises('put the problem in a file and pass get_problem("file.py")'):
            optimize(problem, **SHORT, workers=2)
        assert solves(get_problem("plate.py"), workers=2)


class TestDeapScripts:
    def test_a_fitness_a_population_a_slot_and_a_rule_are_mended(self):
        population, toolbox = constr_setup()
        with advises('creator.create("Fitness", FeasibilityFitness, weights=(-1.0, -1.0))'):
            eaIDMOEA([list(each) for each in population], toolbox)
        creator.create("AdvisedFitness", FeasibilityFitness, weights=(-1.0, -1.0))
        creator.create("Advised", list, fitness=creator.AdvisedFitness)
        population = [creator.Advised(each) for each in population]
        with advises("2 objectives need at least 4"):
            eaIDMOEA(population[:3], toolbox)
        with advises("a rule such as MaxGenerations(100)"):
            eaIDMOEA(population[:4], toolbox, stop=100)
        toolbox.unregister("evaluate")
        with advises("no 'evaluate': register one"):
            eaIDMOEA(population[:4], toolbox)
        toolbox.register("evaluate", lambda x: (*constr(x)[0], *constr(x)[1]))
        with advises("return (objectives, constraints)"):
            eaIDMOEA(population[:4], toolbox)
        toolbox.register("evaluate", constr)
        assert len(eaIDMOEA(population[:4], toolbox, stop=MaxGenerations(100))[1]) == 100

    def test_a_boolean_constraint_becomes_a_number(self):
        population, toolbox = constr_setup()
        toolbox.register("evaluate", lambda x: (constr(x)[0], [x[0] >= 0.5]))
        with pytest.warns(UserWarning, match="a number that is at most 0 where the design is fea"):
            eaIDMOEA(population, toolbox, ngen=1)
        toolbox.register("evaluate", lambda x: (constr(x)[0], [0.5 - x[0]]))
        final, _ = eaIDMOEA(constr_setup()[0], toolbox, ngen=3)
        assert {each.fitness.feasible == (each[0] >= 0.5) for each in final} == {True}

    def test_a_tiny_gene_is_crossed_in_a_smaller_unit_or_by_numpy(self):
        def crosses(span, mate=None):
            _, toolbox = constr_setup()
            toolbox.register("mate", mate or toolbox.mate.func, eta=15, low=[0], up=[span])
            toolbox.register("mutate", lambda individual: (individual,))
            pool = [kind()([span * i / 40]) for i in range(40)]
            return any(child not in pool for child in ours.varPairs(pool, toolbox, 1.0))

        with pytest.warns(UserWarning, match="in a smaller unit.*or use cxSimulatedBinaryNumPy"):
            assert not crosses(1e-15)
        assert crosses(1e-15 / 1e-12)  # from farads to picofarads
        assert crosses(1e-15, ours.cxSimulatedBinaryNumPy)

    def test_the_boundary_search_gets_its_archive(self):
        population, toolbox = constr_setup()
        toolbox.register("vary", ours.varBoundary)
        with advises("register trackArchive as track, with the bounds as low= and up="):
            eaIDMOEA(population, toolbox, ngen=3)
        toolbox.register("track", ours.trackArchive, low=LOW, up=UP)
        assert eaIDMOEA(population, toolbox, ngen=3)[1].select("nevals")[1:] == [10, 10]

    def test_a_repair_in_a_decorator_moves_to_the_slot_or_the_problem(self):
        def decorated(problem):
            toolbox = make_toolbox(problem, "boundary")
            toolbox.decorate("mutate", lambda mutate: lambda *given, **kw: mutate(*given, **kw))
            return toolbox

        with pytest.warns(UserWarning, match="register the slot repair, or give the Problem a rep"):
            optimize(line(), decorated, **SHORT)
        toolbox = decorated(line())
        toolbox.register("repair", lambda genes: [min(genes[0], 0.5)])
        assert optimize(line(), toolbox, **SHORT).objectives[-1, 0] <= 0.5
        repaired = line(repair=lambda x: {"x": min(x, 0.5)})
        assert optimize(repaired, decorated, **SHORT).objectives[-1, 0] <= 0.5

    @pytest.mark.parametrize("algorithm", ["boundary", "surrogate"])
    def test_a_batch_goes_with_the_algorithms_that_have_one(self, algorithm):
        with advises("batch is for boundary and surrogate"):
            make_toolbox(line(), batch=4)
        result = optimize(line(), make_toolbox(line(), algorithm, batch=4), **SHORT)
        assert set(result.logbook.select("nevals")[1:]) == {4}


class TestResults:
    def test_with_nothing_feasible_the_closest_is_there(self):
        result = optimize(line(constraints=[AtLeast("a", 2)]), **SHORT)
        with advises("see closest"):
            result.best("a")
        assert result.closest.outputs["a"] > 0.8

    def test_a_run_that_finds_nothing_feasible_does_with_a_looser_limit(self, idmoea):
        command = "--seed", 1, "--population", 8, "--evaluations", 16, "--no-journal"
        status, output, _ = idmoea("run", problem_file(limit=-1), *command)
        assert status == 3 and "Loosen these" in output
        reached = float(re.search(r"load <= -1, with load = (\S+)", output)[1])
        assert idmoea("run", problem_file(limit=math.ceil(reached)), *command)[0] == 0

    def test_the_page_goes_to_another_file(self):
        result = optimize(line(), **SHORT)
        Path("notes.txt").write_text("mine")
        with advises("choose another"):
            result.page("notes.txt")
        assert result.page("notes.html").exists() and Path("notes.txt").read_text() == "mine"

    def test_an_old_results_page_gets_all_evaluations_from_its_journal(self, idmoea):
        def page():
            assert idmoea("show", "run")[0] == 0
            return Path("run/front.html").read_text("utf-8")

        shutil.copytree(DATA / "formats" / "v1" / "run", "run")
        Path("run/journal.jsonl").rename("journal.jsonl")
        without = page()
        assert "With its journal, idmoea show gives a page of all its evaluations" in without
        Path("journal.jsonl").rename("run/journal.jsonl")
        before, now = (int(re.search(r'"rows": ?(\d+)', text)[1]) for text in (without, page()))
        assert now > before


class TestAssessing:
    def test_fronts_are_a_dict_of_lists(self):
        front = [[0, 1], [1, 0]]
        with advises('a dict such as {"name": [front, ...]}'):
            assess([front])
        with advises("give a list of fronts, each with one row per point"):
            assess({"name": front})
        assert assess({"name": [front]}).r2["name"].tolist() == [0]

    def test_objectives_are_named_or_numbered(self, idmoea):
        def assessed(*arguments):
            return idmoea("assess", *arguments, "--out", "out")

        Path("a.csv").write_text("mass,cost,x,y\n1,2,0,0\n2,1,0,0\n")
        Path("b.csv").write_text("weight,price\n2,3\n3,2\n")
        assert "name the objectives among them with --objectives" in assessed("a.csv")[2]
        assert assessed("a.csv", "--objectives", "mass", "cost")[0] == 0
        Path("a.csv").write_text("mass,cost\n1,2\n2,1\n")
        assert "give --objectives by column number" in assessed("a.csv", "b.csv")[2]
        assert assessed("a.csv", "b.csv", "--objectives", 1, 2)[0] == 0
        assert [row["algorithm"] for row in read_csv("out/ranking.csv")] == ["a", "b"]

    def test_an_export_with_no_verdicts_is_made_again(self, idmoea):
        optimize(line(constraints=[AtMost("a", 0.5)]), **SHORT, journal="j.jsonl")
        idmoea("export", "j.jsonl")
        rows = Path("j.csv").read_text().splitlines()
        Path("j.csv").write_text("".join(row.rpartition(",")[0] + "\n" for row in rows))
        assert "export the journal again" in idmoea("assess", "j.csv", "--out", "out")[2]
        idmoea("export", "j.jsonl")
        ((run,),) = read_comparison(["j.csv"], [], [], "p").runs.values()
        assert 0.3 < run.front[:, 0].max() <= 0.5


class TestStudies:
    @staticmethod
    def study(problems=("two_bar_truss",), algorithms=("idmoea",), out="study", **options):
        options = {"generations": 2, "population": 8, "workers": 1} | options
        return run_study(problems, algorithms, 1, out, **options)

    def test_a_study_is_set_up_and_one_of_its_problems_is_assessed(self, idmoea):
        with advises("give each its own name"):
            self.study([line(), line()])
        with advises("give either stop, or generations"):
            self.study(stop=MaxGenerations(2))
        with advises("or give file.py:function"):
            self.study(algorithms=["mine"])
        Path("mine.py").write_text(
            "import deap_idmoea\ndef mine(problem):\n    return deap_idmoea.make_toolbox(problem)\n"
        )
        with advises("the function takes a problem and returns a toolbox"):
            self.study(algorithms=["mine.py"])
        problems = [line(name="one"), line(name="two")]
        report = self.study(problems, ["mine.py:mine"], generations=None, stop=MaxGenerations(2))
        assert report.complete
        (one,) = re.findall("give one, such as (.*)", idmoea("assess", "study", "--out", "out")[2])
        assert idmoea("assess", one, "--out", "out")[0] == 0

    @pytest.mark.slow
    def test_a_study_is_made_and_its_folder_is_put_right(self, idmoea):
        assert "make one with idmoea study --out" in idmoea("report", "study")[2]
        options = "--algorithms idmoea --seeds 1 --generations 2 --population 8 --workers 1"
        assert idmoea("study", "two_bar_truss", *options.split(), "--out", "study")[0] == 0
        assert idmoea("report", "study")[0] == 0

        with advises("population was 8 and is now 12. Undo the difference, or use another folder"):
            self.study(population=12)
        assert self.study().complete and self.study(population=12, out="other").complete

        Path("study/study.json").rename("study.json")
        with advises("no study.json: restore it"):
            self.study()
        Path("study.json").rename("study/study.json")
        assert self.study().complete

        run = Path("study/runs/two_bar_truss/idmoea/1.json")
        whole = run.read_text()
        run.write_text(whole[:50])
        with advises("delete it and run the study again"):
            self.study()
        run.unlink()
        assert self.study().complete and run.read_text() == whole
