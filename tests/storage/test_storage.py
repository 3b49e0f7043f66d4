"""Locks, syncs, and the advice that a failed write gives."""

import errno
import os
import stat
from pathlib import Path

import pytest
from support import posix_only

from deap_idmoea import InputError, MaxEvaluations, StorageError, optimize
from deap_idmoea.storage.atomic import check_writable, rename, write_text
from deap_idmoea.storage.formats import read_json, write_json
from deap_idmoea.storage.locks import open_locked

FSYNC = os.fsync


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def on_folder_sync(monkeypatch, action):
    def fsync(descriptor):
        return (action if stat.S_ISDIR(os.fstat(descriptor).st_mode) else FSYNC)(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.fixture
def synced(monkeypatch):
    """The names that were in folders when those were synced."""
    names = []
    on_folder_sync(monkeypatch, lambda descriptor: names.extend(os.listdir(descriptor)))
    return names


@posix_only
def test_a_replaced_file_and_its_new_folders_are_synced(synced):
    write_text(Path("a/b/c.txt"), "text")
    assert synced == ["a", "b", "c.txt"]


@posix_only
def test_a_new_journal_is_synced_in_its_folder(synced):
    optimize("two_bar_truss", stop=MaxEvaluations(4), journal="a/j.jsonl")
    assert synced == ["a", "j.jsonl"]


@posix_only
def test_renaming_syncs_both_folders(synced):
    for name in ("a/old", "a/other", "b/new"):
        write_text(Path(name), name)
    synced.clear()
    rename(Path("a/old"), Path("b/new"))
    assert synced == ["new", "other"] and Path("b/new").read_text() == "a/old"
    with pytest.raises(StorageError, match=r"cannot rename a/old to b/new: No such file[^;]*$"):
        rename(Path("a/old"), Path("b/new"))


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EACCES, errno.ENOTSUP])
def test_a_folder_need_not_be_able_to_sync(code, monkeypatch):
    on_folder_sync(monkeypatch, failing(code))
    write_text(Path("a/old"), "text")
    rename(Path("a/old"), Path("new"))
    open_locked(Path("lock"), "it").close()
    assert Path("new").read_text() == "text"


@posix_only
def test_a_disk_fault_in_a_sync_is_an_error_without_advice(monkeypatch):
    on_folder_sync(monkeypatch, failing(errno.EIO))
    with pytest.raises(StorageError, match=f"{os.strerror(errno.EIO)}$"):
        write_text(Path("t"), "text")


@posix_only
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_run_goes_on_with_a_notice(code, monkeypatch, capsys):
    monkeypatch.setattr("fcntl.flock", failing(code))
    options = {"stop": MaxEvaluations(8), "seed": 1, "journal": "j.jsonl"}
    optimize("two_bar_truss", **options)
    assert capsys.readouterr().err.count("cannot lock the journal") == 1
    assert optimize("two_bar_truss", **options).reused == 8


@posix_only
def test_another_fault_in_locking_is_an_error(monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing(errno.EIO))
    with pytest.raises(StorageError, match="cannot write"):
        open_locked(Path("lock"), "it")


def test_a_file_in_use_is_free_after_waiting_and_so_is_another_place():
    with open_locked(Path("lock"), "it"):
        with pytest.raises(StorageError, match="wait for it to end, or choose another place"):
            open_locked(Path("lock"), "it")
        open_locked(Path("other"), "it").close()
    open_locked(Path("lock"), "it").close()


@pytest.mark.parametrize(
    ("wrong", "advice", "right"),
    [
        ("folder", "give the name of a file", "folder/t"),
        ("file/t", "choose another path", "folder/t"),
        ("file/deeper/t", "choose another path", "folder/deeper/t"),
        ("t" * 300, "choose a shorter name", "t"),
    ],
)
@pytest.mark.parametrize(
    "write", [lambda path: write_text(path, ""), lambda path: open_locked(path, "it").close()]
)
def test_the_advice_on_a_wrong_path_works(wrong, advice, right, write):
    Path("folder").mkdir()
    Path("file").touch()
    with pytest.raises(StorageError, match=advice):
        write(Path(wrong))
    write(Path(right))
    assert Path(right).is_file()


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        (errno.ENOSPC, "free some space, or choose another disk"),
        (errno.EDQUOT, "free some space within your quota, or choose another disk"),
        (errno.EACCES, "choose a place that you may write to"),
        (errno.EROFS, "choose a place that you may write to"),
    ],
)
def test_a_refused_write_names_its_own_remedy_and_can_be_repeated(code, advice, monkeypatch):
    write_text(Path("t"), "old")
    with monkeypatch.context() as patch, pytest.raises(StorageError, match=f"; {advice}$"):
        patch.setattr(os, "fsync", failing(code))
        write_text(Path("t"), "new")
    assert os.listdir() == ["t"] and Path("t").read_text() == "old"
    write_text(Path("t"), "new")
    assert Path("t").read_text() == "new"


@posix_only
def test_raising_the_limit_on_a_files_size_works():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        with pytest.raises(StorageError, match=r"raise the limit on a file's size \(ulimit -f\)"):
            write_text(Path("t"), "x" * 200)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    write_text(Path("t"), "x" * 200)


def test_a_folder_for_results_is_checked_beforehand():
    Path("file").touch()
    with pytest.raises(InputError, match="choose another"):
        check_writable(Path("file/out"))
    check_writable(Path("new/out"))


def test_check_the_path_is_said_only_of_a_wrong_path(monkeypatch):
    write_json(Path("result.json"), "result", {"a": 1})
    for wrong, kind in (("results.json", "result"), ("result.json", "study")):
        with pytest.raises(InputError, match="check the path"):
            read_json(Path(wrong), kind)
    assert read_json(Path("result.json"), "result") == {"a": 1}
    monkeypatch.setattr(Path, "read_text", lambda *_, **__: failing(errno.EACCES)())
    with pytest.raises(InputError, match=r"Permission denied$"):
        read_json(Path("result.json"), "result")


def test_a_file_without_a_version_is_damaged_and_not_newer():
    Path("t").write_text('{"format": "deap-idmoea result"}')
    with pytest.raises(InputError, match="damaged"):
        read_json(Path("t"), "result")
