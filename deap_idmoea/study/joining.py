"""Whether new runs may join a study: its problems and algorithms must be what they were."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import notify
from ..formulation.definition import changes, definition_of
from ..formulation.problem import Problem
from ..run.evaluating.evaluator import evaluate_here
from ..run.options import Options, Setup
from ..run.presets import PROBLEM_SLOTS
from ..run.projection import projection_of
from ..run.seeding import own_random_state
from ..staleness.digests import ClosureDigests
from ..staleness.evidence import Evidence, Project
from ..staleness.spot_check import Sample, StaleError, most_telling, spot_check
from ..storage.folders import same_folder_after
from .editions import FIRST, edition_of
from .peers.peer import Peer, is_peer
from .store import Cell, Store
from .task import Task, made_for


def recipe_of(problem: Problem, maker: object, options: Options, seed: int) -> dict[str, Any]:
    """What makes an algorithm's runs: its operators by name, and digests of the user's parts."""
    is_named = isinstance(maker, str)
    parts: dict[str, object] = {}
    if is_peer(made := made_for(problem, maker)):
        peer, rules = Peer(made, problem, options, seed), []
        operators, edition = f"{peer.library}'s {type(peer.algorithm).__name__}", peer.edition
        if not is_named:
            parts["the function"] = maker
    else:
        setup = Setup(problem, made, options)
        operators = setup.name if is_named else setup.operators
        is_projected = projection_of(problem) is not None
        edition, rules = edition_of(setup.toolbox, is_projected=is_projected), list(setup.rules)
        for slot, operator in vars(setup.toolbox).items():
            if not is_named and getattr(operator, "func", None) not in PROBLEM_SLOTS:
                parts[slot] = operator
    parts |= {"the repair": problem.repair} if problem.repair else {}
    parts |= {f"stop {i}": r for i, r in enumerate(rules) if not dataclasses.is_dataclass(r)}
    return {"operators": operators, "carried": ClosureDigests(**parts).digests, "edition": edition}


def problem_entry(store: Store, problem: Problem, project: Project) -> dict[str, Any]:
    """The plan's entry for a problem, or a :class:`StaleError` if its stored runs do not hold."""
    definition, evidence = definition_of(problem), project.evidence(None)
    if made := store.made(problem.name):
        entry = store.plan["problems"][problem.name]
        if changed := changes(entry["definition"], definition):
            raise StaleError("; ".join(changed))
        old = Evidence(**entry["evidence"])
        evidence = project.evidence(old)
        if any(differences := project.differences(old, evidence)):
            samples = most_telling(list(_samples(store, made, problem)), problem)
            with own_random_state(), same_folder_after():
                findings = spot_check(
                    differences, samples, evaluate_here(problem), problem.internals.required
                )
            notify(f"Since the study of {problem.name} began, {findings.account}.")
    stored = dataclasses.asdict(evidence)
    del stored["outlines"]  # only a journal has a use for them
    return {"definition": definition, "evidence": stored, "reference": _reference_of(problem)}


def _reference_of(problem: Problem) -> dict[str, Any] | None:
    if (front := problem.reference_front) is None:
        return None
    source = "pymoo" if problem.internals.front_formula else "given"
    return {"source": source, "front": front.tolist()}


def _samples(store: Store, made: list[Cell], problem: Problem) -> Iterator[Sample]:
    encoding = problem.internals.encoding
    for cell in made[:10]:
        stored = store.read(cell)
        for variables, values in zip(stored["variables"], stored["front"]):
            if (design := encoding.design_of(encoding.key_of(variables))) is not None:
                yield Sample(design, dict(zip(problem.objectives, values)), cell.seed, 1, False)


def check_algorithm(
    store: Store, problem: str, algorithm: str, recipe: Mapping[str, Any], task: Task
) -> None:
    """Raise :class:`StaleError` unless the algorithm still makes the runs that are stored.

    Other operators are another algorithm. Where only digests differ, the shortest run is repeated.
    The runs of another edition need no check, since they are set apart.
    """
    if not (made := store.made(problem, algorithm)):
        return
    old = store.plan["algorithms"][algorithm][problem]
    if old["operators"] not in (None, recipe["operators"]):
        raise StaleError(f"it was {old['operators']} and is now {recipe['operators']}")
    if old["carried"] == recipe["carried"] or old.get("edition", FIRST) != recipe["edition"]:
        return
    cell = min(made, key=lambda cell: store.read(cell)["evaluations"])
    stored, again = store.read(cell), task(cell)
    if "error" in again:
        raise StaleError(f"seed {cell.seed} now fails: {again['error']}")
    fronts = np.array(stored["front"]), np.array(again["front"])
    same = fronts[0].shape == fronts[1].shape and np.allclose(*fronts, rtol=1e-6, atol=0)
    if not same or stored["evaluations"] != again["evaluations"]:
        raise StaleError(f"seed {cell.seed} on {problem} was repeated, and ended otherwise")
    notify(
        f"{algorithm} may have changed, but seed {cell.seed} on {problem} was repeated and agrees."
    )
