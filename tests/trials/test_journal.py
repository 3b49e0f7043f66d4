import os
import signal
import sys
from collections import Counter
from pathlib import Path

import pytest
from pymoo.core.problem import ElementwiseProblem
from support import (
    IDMOEA,
    ROOT,
    calls,
    finished,
    is_gone,
    posix_only,
    problem_file,
    read_csv,
    started,
    wait_until,
)

from deap_idmoea import (
    EvaluationError,
    InputError,
    Interrupted,
    MaxEvaluations,
    Optimizer,
    StorageError,
    export_journal,
    from_pymoo,
    load_result,
    optimize,
)

JOURNAL = Path("journal.jsonl")
RUN = ["run", "plate.py", "--seed", "1", "--population", "10", "--evaluations", "150", "--out", "."]


def run(evaluations=150, **options):
    options = {"seed": 1, "population": 10, "journal": JOURNAL} | options
    return optimize("plate.py", stop=MaxEvaluations(evaluations), **options)


def test_a_larger_budget_extends_a_run_and_no_design_is_evaluated_twice():
    problem_file()
    run(75)
    extended = run(seed=None)
    assert len(calls()) == len(set(calls())) < 150
    assert extended.evaluations == 150 and extended.reused >= 75
    assert export_journal(JOURNAL, "all.csv") == len(calls())
    assert [(row["x"], row["y"]) for row in read_csv("all.csv")] == calls()
    assert extended.front == run(journal=None).front


def test_without_reuse_a_noisy_run_evaluates_everything_once_and_still_resumes():
    problem_file("y += random.random() / 100")
    run(75, reuse=False)
    resumed = run(reuse=False)
    assert (len(calls()), resumed.reused) == (150, 75)
    assert resumed.front == run(journal=None).front


def test_a_line_torn_anywhere_is_survived():
    problem_file()
    expected, whole = run(30).front, JOURNAL.read_bytes()
    for size in (0, 9, 200, len(whole) // 2, len(whole) - 20, len(whole) - 1):
        JOURNAL.write_bytes(whole[:size])
        assert run(30).front == expected
        assert run(30).reused == 30


@pytest.mark.parametrize("line", [0, 5, -1])
def test_damage_is_reported_and_nothing_is_deleted(line):
    problem_file()
    run(30)
    lines = JOURNAL.read_bytes().splitlines(keepends=True)
    lines[line] = lines[line].replace(b"0.", b"1.", 1).replace(b"stop_reason", b"stop_season")
    JOURNAL.write_bytes(b"".join(lines))
    with pytest.raises(InputError, match=f"damaged at line {line % len(lines) + 1}"):
        run(30, stale="fresh")
    assert JOURNAL.read_bytes() == b"".join(lines)


@pytest.mark.parametrize("text", ["my thesis", "x,y\n1,2\n", '{"a": 1}'])
def test_another_kind_of_file_is_left_alone(text):
    problem_file()
    JOURNAL.write_text(text)
    with pytest.raises(InputError, match="not a deap-idmoea journal"):
        run()
    assert JOURNAL.read_text() == text


def test_a_changed_function_is_refused_with_both_values_and_two_ways_on():
    problem_file()
    run(30)
    problem_file("x /= 2")
    old = JOURNAL.read_bytes()
    with pytest.raises(InputError, match=r"a was .* and is now .*--stale keep.*--stale fresh"):
        run(30)
    assert JOURNAL.read_bytes() == old
    assert run(10, stale="keep").reused == run(10).reused == 30
    kept = JOURNAL.read_bytes()
    assert run(10, stale="fresh").reused == run(10, stale="fresh").reused == 0
    assert Path("journal.old1.jsonl").read_bytes() == kept


def test_an_error_is_tried_again_unless_it_was_skipped():
    problem_file("assert x < 0.8 or (HERE / 'mended').exists()")
    with pytest.raises(EvaluationError):
        run()
    skipped = run(on_error="skip")
    Path("mended").touch()
    assert skipped.failures > 0 and run(on_error="skip").front == skipped.front
    assert run().failures == 0 and len(calls()) == len(set(calls()))


@pytest.mark.parametrize("fault", ["raise OSError", "x = float('nan')"])
def test_a_first_population_that_all_failed_is_tried_again(fault):
    problem_file(f"if not (HERE / 'licence').exists(): {fault}")
    with pytest.raises(EvaluationError, match="every design"):
        run(on_error="skip")
    Path("licence").touch()
    assert run(on_error="skip").failures == 0


def test_two_runs_cannot_write_one_journal():
    problem_file()
    with Optimizer("plate.py", journal=JOURNAL), pytest.raises(StorageError, match="in use"):
        run()


def test_a_notebooks_cell_can_be_run_twice():
    problem_file()
    first = Optimizer("plate.py", journal=JOURNAL)
    asked = first.ask()
    assert Optimizer("plate.py", journal=JOURNAL).ask() == asked
    with pytest.raises(InputError, match="a newer one"):
        first.ask()


def test_forked_children_do_not_keep_the_lock():
    problem_file("if os.fork() == 0: time.sleep(60)\nos._exit(0)")
    with started(*IDMOEA, *RUN) as process:
        process.wait(60)
        problem_file()
        assert run(10).evaluations == 10


def test_an_elementwise_pymoo_problem_is_journalled_design_by_design():
    class Interrupting(ElementwiseProblem):
        def _evaluate(self, x, out):
            if export_journal(JOURNAL, "all.csv") == 9:
                raise KeyboardInterrupt
            out["F"] = [x[0], 1 - x[0] + x[1]]

    with pytest.raises(Interrupted) as caught:
        optimize(
            from_pymoo(Interrupting(n_var=2, n_obj=2, xl=0, xu=1)),
            journal=JOURNAL,
            stop=MaxEvaluations(100),
        )
    assert caught.value.result.evaluations == len(read_csv("all.csv")) == 9


@pytest.mark.slow
def test_a_few_random_kills_in_each_mode():
    status, output = finished(sys.executable, ROOT / "tests" / "checks" / "soak.py", "--kills", 6)
    assert status == 0 and "0 faults" in output, output


@posix_only
def test_a_full_disk_is_a_clear_error_and_the_run_resumes():
    problem_file()
    script = (
        "import resource; from deap_idmoea.cli.main import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)); main()"
    )
    status, output = finished(sys.executable, "-B", "-c", script, *RUN)
    assert status == 1 and "cannot write journal.jsonl" in output and "Traceback" not in output
    assert run().front == run(journal=None).front


@pytest.mark.parametrize(("algorithm", "workers"), [("idmoea", 1), ("boundary", 3)])
@pytest.mark.slow
def test_kills_at_several_points_change_nothing_and_repeat_nothing_finished(algorithm, workers):
    problem_file("time.sleep(0.01)")
    command = [*IDMOEA, *RUN, "--algorithm", algorithm, "--workers", workers]
    for point in (3, 47, 101):
        with started(*command) as process:
            wait_until(lambda point=point: len(calls()) >= point)
            process.kill()
            pids = {int(line.split()[2]) for line in Path("calls.log").read_text().splitlines()}
            wait_until(lambda pids=pids: all(map(is_gone, pids)), 20)
    assert finished(*command)[0] == 0
    assert sum(Counter(calls()).values()) - len(set(calls())) <= 3 * workers  # those under way
    assert load_result(".").front == run(algorithm=algorithm, journal=None).front


@posix_only
@pytest.mark.parametrize(
    ("workers", "ending"), [(1, "SIGINT"), (2, "SIGINT"), (1, "SIGHUP"), (2, "SIGTERM")]
)
@pytest.mark.slow
def test_an_interruption_writes_the_front_and_says_how_to_resume(workers, ending):
    problem_file("if len(open(HERE / 'calls.log').readlines()) > 25: time.sleep(60)")
    Path("calls.log").touch()
    with started(*IDMOEA, *RUN, "--workers", workers) as process:
        wait_until(lambda: len(calls()) > 25)
        os.killpg(process.pid, getattr(signal, ending))
        assert process.wait(30) == 130
    output = Path("output.txt").read_text()
    assert "To resume, run the same command" in output and "Traceback" not in output
    assert len(read_csv("front.csv")) == len(load_result(".").front) > 0
