"""What stored answers rest on: what the function carries, its sources, and the files it reads."""

import copy
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..formulation.problem import Problem
from ..formulation.program import program_of
from ..formulation.sources import digest, file_digest, loaded_digest, source_of
from ..formulation.variables import Listed
from .digests import ClosureDigests, outline_digest
from .watch import CODE, INPUT, WRITTEN, Files

_STATES_KEPT = 4
"""Of a value that calls change, such as a cache: its first state and the latest few."""


@dataclass
class Evidence:
    """As stored. Files in the project's folder are named from there, so that it can be moved."""

    carried: dict[str, list[str]] | None
    """For each name, the digests that it is known to have had. None in version 1."""
    files: Files = field(default_factory=dict)
    released_files: dict[str, str] = field(default_factory=dict)
    """Version 1's digests of files, by their last name."""
    outlines: dict[str, str | None] = field(default_factory=dict)
    """For each source file, the digest of all but its ``derive``, objectives and limits."""


def evidence_in(records: Iterable[Mapping[str, Any]]) -> Evidence | None:
    """The evidence that a journal's records come to."""
    evidence = None
    for record in records:
        if "evidence" in record:
            evidence = Evidence(**copy.deepcopy(record["evidence"]))
        elif "fingerprint" in record:
            evidence = evidence_of_version_1(record["fingerprint"])
        elif evidence:
            evidence.files |= record.get("files", {})
    return evidence


def evidence_of_version_1(fingerprint: Mapping[str, str]) -> Evidence:
    """A fingerprint of format version 1 as evidence. Its digests of code are of no use today."""
    files = {k.removeprefix("the file "): v for k, v in fingerprint.items() if "the file " in k}
    return Evidence(carried=None, released_files=files)


class Differences(NamedTuple):
    """How a problem differs from its evidence, as lists of descriptions."""

    inputs: list[str]
    carried: list[str]
    others: list[str]


def closure_digests(problem: Problem, *, with_derive: bool = False) -> ClosureDigests:
    """What a problem's function carries, and any options that are more than plain values."""
    options: dict[str, object] = {
        f"the options of {variable.name}": variable.options
        for variable in problem.variables
        if isinstance(variable, Listed)
        if not all(isinstance(option, str | int | float | None) for option in variable.options)
    }
    options |= {"check": problem.check} if problem.check else {}
    options |= {"seed_argument": problem.seed_argument} if problem.seed_argument else {}
    options |= {"derive": problem.derive} if problem.derive and with_derive else {}
    return ClosureDigests(evaluate=problem.internals.function, **options)


class Project:
    """A problem as it is now, to be held against evidence.

    A journal's answers do not rest on ``derive``. A study's fronts do, so it asks ``with_derive``.
    """

    def __init__(self, problem: Problem, *, with_derive: bool = False) -> None:
        self._problem = problem
        carried = closure_digests(problem, with_derive=with_derive)
        origin = problem.internals.origin
        self._carried = carried.digests
        sources = {os.path.abspath(name) for name in carried.files if os.path.isfile(name)}
        self._folder = origin.path.parent if origin else Path(_common_folder(sources))
        digests = {name: loaded_digest(name) for name in sources}
        digests |= origin.digests if origin else {}
        self._outlines = {
            self.name_of(name): outline_digest(Path(name), then)
            for name, then in digests.items()
            if not with_derive
        }
        inputs = [*problem.depends_on, *program_of(problem.internals.function).input_files]
        self._files = self.named(
            {name: [CODE, then] for name, then in digests.items()}
            | {str(path): [INPUT, file_digest(path)] for path in inputs}
        )

    def name_of(self, path: str) -> str:
        """The name that evidence has for a file."""
        return path.removeprefix(os.path.join(self._folder, ""))

    def named(self, files: Files) -> Files:
        """Files by those names."""
        return {self.name_of(path): entry for path, entry in files.items()}

    def evidence(self, old: Evidence | None) -> Evidence:
        """The evidence for answers from now on. The files that ``old`` knows stay watched."""
        files: Files = {}
        loaded = {source_of(module) for module in list(sys.modules.values())}
        for name, (role, _) in old.files.items() if old else ():
            path = os.path.abspath(name if name.startswith("./") else self._folder / name)
            if role == WRITTEN:
                files[name] = [role, None]
            elif now := loaded_digest(path) if path in loaded else file_digest(Path(path)):
                files[name] = [role, now]
        carried = {name: [state] for name, state in self._carried.items()}
        return Evidence(carried, files | self._files, outlines=self._outlines)

    def only_judging_was_edited(self, old: Evidence, new: Evidence) -> bool:
        """Whether edits have touched no more than ``derive``, the objectives and the limits."""
        inputs, carried, others = self.differences(old, new)
        outlines = [(old.outlines.get(name), new.outlines.get(name)) for name in others]
        return not (inputs or carried) and all(then and then == now for then, now in outlines)

    def differences(self, old: Evidence, new: Evidence) -> Differences:
        """What differs between stored evidence and the :meth:`evidence` made from it."""
        found = Differences([], [], [])
        if old.carried is None:
            for path in self._problem.depends_on:
                held = digest([str(file_digest(path)).encode()])  # as version 1 held it
                namesakes = sum(other.name == path.name for other in self._problem.depends_on)
                if namesakes == 1 and old.released_files.get(path.name, held) != held:
                    found.inputs.append(path.name)
            found.others.append("the release")
            return found
        for name in old.files | new.files:
            then, now = old.files.get(name, [None, None]), new.files.get(name, [None, None])
            if then[1] != now[1]:
                edited_input = then[0] == now[0] == INPUT
                (found.inputs if edited_input else found.others).append(name.removeprefix("./"))
        for name in dict.fromkeys([*old.carried, *self._carried]):
            if self._carried.get(name) not in old.carried.get(name, ()):
                found.carried.append(name)
        return found

    def after_calls(self, evidence: Evidence) -> Evidence:
        """The evidence with the states in which calls have left counters and caches."""
        states = dict(evidence.carried or {})
        for name, now in closure_digests(self._problem).digests.items():
            if name in states and now not in states[name]:
                first, *later = [*states[name], now]
                states[name] = [first, *later[1 - _STATES_KEPT :]]
        return Evidence(states, evidence.files, outlines=evidence.outlines)


def news_in(seen: Files, known: Files) -> tuple[Files, list[str]]:
    """What to add to the known files, and those that were edited. The first digest stands."""
    news, edited = {}, []
    for name, entry in seen.items():
        if name not in known or (entry[0] == WRITTEN != known[name][0]):
            news[name] = entry
        elif known[name][0] == INPUT and entry[1] != known[name][1]:
            edited.append(name.removeprefix("./"))
    return news, edited


def _common_folder(files: set[str]) -> str:
    folders = [os.path.dirname(name) for name in files]
    return min(folders, key=lambda folder: (len(folder), folder), default=os.getcwd())
