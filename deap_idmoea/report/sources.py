"""The files that ``idmoea assess`` is given: each one's algorithm and its objectives."""

import glob
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..storage.versions import read_json
from ..tables.opening import is_study_run, study_of
from ..text.file_names import file_name
from ..trials.contents import last_run_in
from ..trials.journal_file import is_journal

_PACKED = ".gz", ".xz", ".bz2"


def files_in(sources: Sequence[str]) -> list[tuple[str, Path]]:
    """Each file with its algorithm's name: as given, or as much of its path as sets it apart."""
    files: list[tuple[str, Path]] = []
    for source in sources:
        name, _, pattern = ("", "", source) if Path(source).exists() else source.rpartition("=")
        matches = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern)) or [pattern]
        for match in map(Path, matches):
            if runs := _study_runs(match):
                files += [(name or _algorithm_of(run), run) for run in runs]
            else:
                files.append((name, match / "front.csv" if match.is_dir() else match))
    problems = {path.resolve().parents[1] for _, path in files if is_study_run(path)}
    if len({problem.name for problem in problems}) > 1:
        raise InputError(f"these runs are of several problems: give one, such as {min(problems)}")
    paths = [path.resolve() for _, path in files]
    if len(set(paths)) < len(paths):
        raise InputError(f"{max(paths, key=paths.count)} is given twice")
    for depth in range(max(len(path.parts) for path in paths) + 1):
        tails = ["/".join(path.parts[-depth:]) if depth else _stem(path) for path in paths]
        unnamed = [tail for tail, (name, _) in zip(tails, files) if not name]
        if len(set(unnamed)) == len(unnamed):
            break
    return [
        (name or tail.removesuffix("/front.csv"), path) for tail, (name, path) in zip(tails, files)
    ]


def _stem(path: Path) -> str:
    return (path.with_suffix("") if path.suffix in _PACKED else path).stem


def _study_runs(path: Path) -> list[Path]:
    """The files of a study's runs at or under ``path``, in order of algorithm and seed."""
    if (path / "front.csv").exists():
        return []
    paths = (path / "runs" if (path / "study.json").exists() else path).rglob("*.json")
    runs = [each for each in (paths if path.is_dir() else [path]) if each.stem.isdigit()]
    return sorted(filter(is_study_run, runs), key=lambda run: (run.parent, int(run.stem)))


def _algorithm_of(path: Path) -> str:
    """The name of a stored run's algorithm. The study's plan renames those of earlier editions."""
    run = read_json(path, "run")
    folders = study_of(path).get("folders", {}).get(run["problem"], {})
    names = [name for name, own in folders.items() if file_name(own) == path.resolve().parent.name]
    return str(names[0] if names else run["algorithm"])


def saved_objectives(path: Path) -> dict[str, str]:
    """The objectives' directions by name, for a file that this library wrote; otherwise empty.

    Such a file holds variables too. The result, journal or study beside it tells them apart.
    """
    if is_study_run(path):
        problem = study_of(path)["problems"][read_json(path, "run")["problem"]]
        return dict(problem["definition"]["objectives"])
    if path.name == "front.csv" and (result := path.with_name("result.json")).is_file():
        return dict(read_json(result, "result")["problem"]["objectives"])
    if path.name and path.suffix == ".csv" and is_journal(journal := path.with_suffix(".jsonl")):
        return dict(last_run_in(journal)[0]["objectives"])
    return {}
