"""The journal's file: one descriptor, threads, damage, and the end of the process."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from support import finished

from deap_idmoea import InputError
from deap_idmoea.storage.formats import stamp
from deap_idmoea.trials.contents import evaluations_in
from deap_idmoea.trials.journal_file import JournalFile, records_in

PATH = Path("j.jsonl")


def evaluation(n, size=10):
    return {"n": n, "variables": {"x": "x" * size}}


def write(*records):
    with closing(JournalFile(PATH)) as file:
        return [file.append(record) for record in (stamp("journal"), *records)][1:]


def numbers():
    return [record["n"] for record in evaluations_in(PATH)]


def test_a_locked_journal_has_one_descriptor():
    (start,) = write(evaluation(1))
    with closing(JournalFile(PATH)) as file:
        list(file.records())
        assert file.record_at(file.append(evaluation(2))) == evaluation(2)
        assert file.record_at(start) == evaluation(1)
        paths = [each.path for each in psutil.Process().open_files()]
        assert paths.count(str(PATH.resolve())) == 1


def test_changing_folder_does_no_harm(tmp_path):
    (start,) = write(evaluation(1))
    Path("elsewhere").mkdir()
    with closing(JournalFile(PATH)) as file:
        list(file.records())
        os.chdir("elsewhere")
        assert file.record_at(file.append(evaluation(2))) == evaluation(2)
        assert file.record_at(start) == evaluation(1) and not os.listdir()
    os.chdir(tmp_path)
    assert numbers() == [1, 2]


def test_records_of_any_length_are_found_in_any_order():
    records = [evaluation(n, size) for n, size in enumerate([1, 8100, 300_000, 5, 70_000, 1])]
    starts = write(*records)
    with closing(JournalFile(PATH)) as file:
        for start, record in file.records():
            assert file.record_at(start) == record
        assert list(file.records())[1:] == list(zip(starts, records))
        assert [file.record_at(start) for start in starts[::-1]] == records[::-1]


def test_threads_append_while_another_reads():
    records = [evaluation(n, 9000) for n in range(20)]
    starts = write(*records)
    with closing(JournalFile(PATH)) as file, ThreadPoolExecutor(3) as pool:
        list(file.records())
        appends = [pool.submit(file.append, evaluation(n)) for n in range(20, 2020)]
        for n, append in enumerate(appends, 20):
            assert file.record_at(starts[n % 20]) == records[n % 20]
            assert file.record_at(append.result()) == evaluation(n)
    assert sorted(numbers()) == list(range(2020))


@pytest.mark.parametrize(("lost_bytes", "kept"), [(1, [1, 2, 3]), (2, [1, 3]), (30, [1, 3])])
def test_a_last_line_that_was_cut_short_is_mended(lost_bytes, kept):
    start, _ = write(evaluation(1), evaluation(2))
    PATH.write_bytes(PATH.read_bytes()[:-lost_bytes])
    with closing(JournalFile(PATH)) as file:
        assert all(file.record_at(at) == record for at, record in file.records())
        assert file.record_at(start) == evaluation(1)
        assert file.record_at(file.append(evaluation(3))) == evaluation(3)
    assert numbers() == kept


@pytest.mark.parametrize(
    "read",
    [
        lambda file: None,
        lambda file: next(file.records()),
        lambda file: list(file.records(evaluations=False)),
    ],
)
def test_appending_keeps_the_records_that_were_not_read(read):
    write(evaluation(1), evaluation(2))
    with closing(JournalFile(PATH)) as file:
        read(file)
        file.append(evaluation(3))
    assert numbers() == [1, 2, 3]


def test_a_damaged_line_can_be_restored_or_deleted():
    write(evaluation(1), evaluation(2))
    copy = PATH.read_bytes()
    PATH.write_bytes(copy.replace(b'"n":1', b'"n":7'))
    with pytest.raises(InputError, match=r"line 2.*restore it from a copy, or delete that line"):
        numbers()
    header, _, last = PATH.read_bytes().splitlines(keepends=True)
    PATH.write_bytes(header + last)
    assert numbers() == [2]
    PATH.write_bytes(copy)
    assert numbers() == [1, 2]


def test_a_journal_with_a_damaged_header_can_be_moved_away():
    write(evaluation(1))
    PATH.write_bytes(PATH.read_bytes().replace(b'"crc":', b'"crc":1', 1))
    with pytest.raises(InputError, match="move the file away to start afresh"):
        write()
    PATH.rename("damaged")
    with pytest.raises(InputError, match="there is no journal"):
        list(records_in(PATH))
    write(evaluation(2))
    assert numbers() == [2]


@pytest.mark.parametrize("holder", ["evaluate", "sys"])
def test_an_optimizer_that_is_left_open_exits_quietly(holder):
    Path("left_open.py").write_text(
        "import sys\n"
        "from deap_idmoea import Optimizer, Problem, Real\n"
        "def evaluate(x): return {'a': x, 'b': 1 - x}\n"
        "problem = Problem('p', [Real('x', 0, 1)], {'a': 'min', 'b': 'min'}, [], evaluate)\n"
        f"{holder}.optimizer = optimizer = Optimizer(problem, journal='j.jsonl')\n"
        "optimizer.tell([evaluate(**design) for design in optimizer.ask(2)])\n"
        f"{holder}.modules_in_use = list(sys.modules.values())\n"
    )
    assert finished(sys.executable, "left_open.py") == (0, "")
    assert len(numbers()) == 2
