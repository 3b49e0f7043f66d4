"""A run's options, checked in one place for ``optimize``, ``Optimizer``, studies and commands."""

import copy
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Self, TypeAlias

from deap import base

from ..errors import InputError, brief, unknown, whole_number
from ..formulation.problem import Problem
from ..loop import POPULATION, check_size, facts_for_track
from ..results.result import Result
from ..sources.known import Initial, Known
from ..staleness.guard import STALE_CHOICES
from ..staleness.watch import Files
from ..state import RunState
from ..stopping import (
    GENERATIONS,
    Budget,
    MaxEvaluations,
    MaxGenerations,
    MaxTime,
    NormalizedDistance,
    Rule,
    Stop,
    rules_of,
)
from ..tools.search import check_moves
from ..workers.interface import Map
from .confirming import rules_for_the_search
from .presets import OPERATORS, evaluate_genes, make_toolbox, register_preparation
from .scoring import Scored

Algorithm: TypeAlias = str | base.Toolbox | Callable[[Problem], base.Toolbox]

ERROR_CHOICES = ("raise", "skip")
_SLOTS = ("track", "pair", "vary", "survive", "select", "mate", "mutate")


@dataclass(frozen=True)
class Limits:
    """The default stop rules, with the cap of 1000 generations replaced by any given budget."""

    generations: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    adaptive: bool = True

    def rules(self, toolbox: Any) -> list[Rule]:
        """The adaptive rule is the toolbox's ``stop``, or else the paper's."""
        rules: list[Rule] = []
        if self.adaptive:
            rule: Any = getattr(toolbox, "stop", NormalizedDistance())
            bare = isinstance(rule, partial) and not (rule.args or rule.keywords)
            rules.append(rule.func if bare else rule)
        if self.evaluations is not None:
            rules.append(MaxEvaluations(self.evaluations))
        if self.seconds is not None:
            rules.append(MaxTime(self.seconds))
        if self.generations is not None:
            rules.append(MaxGenerations(self.generations))
        elif self.evaluations is None and self.seconds is None:
            rules.append(MaxGenerations(GENERATIONS))
        return rules


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of a run. ``optimize`` describes each of them."""

    seed: int | None = None
    population: int | None = None
    stop: Stop | Limits = None
    operators: str = "deap"
    batch: int | None = None
    front_size: int | None = None
    initial: Initial | None = None
    known: Known | None = None
    guide: Known | None = None
    journal: str | os.PathLike[str] | None = None
    reuse: bool = True
    stale: str = "refuse"
    workers: int | None = None
    map: Map | None = None
    executor: Any = None
    asynchronous: bool = False
    on_error: str = "raise"
    retries: int = 0
    callback: Callable[[RunState], object] | None = None
    progress: bool = False
    in_study: bool = False
    """A study warns of its problems once, so its runs give no warnings and notices of their own."""
    in_lab: bool = False
    """A lab's command is over at once, so it gives notice of repeats only with its result."""
    revisable: bool = False
    """Whether evaluations may be corrected later, and so are kept even with no journal."""
    folder: Path | None = None
    """Where the result will be saved, for a journal that lies elsewhere to note."""
    on_scored: Callable[[Scored], None] | None = None
    """Called with the run's evaluations, in order, as the loop gets them."""
    on_files: Callable[[Files], None] | None = None
    """Called with the files that evaluations read."""
    on_step: Callable[[Callable[[], Result]], None] | None = None
    """Called after every evaluation and generation, with a way to the result so far."""

    def __post_init__(self) -> None:
        choices = {"on_error": ERROR_CHOICES, "stale": STALE_CHOICES, "operators": OPERATORS}
        for name, known in choices.items():
            if getattr(self, name) not in known:
                raise unknown(name, getattr(self, name), known)
        for name, least in (("seed", 0), ("population", 1), ("workers", 1), ("retries", 0)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if not isinstance(self.stop, Limits):
            object.__setattr__(self, "stop", rules_of(self.stop) or Limits())

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **changes: Any) -> Self:
        """The options among a function's arguments."""
        given = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        return cls(**given | changes)


class Setup:
    """An algorithm made ready for a problem: its toolbox, population size and stop rules."""

    def __init__(self, problem: Problem, algorithm: Algorithm, options: Options) -> None:
        if options.front_size is not None:
            whole_number("front_size", options.front_size, len(problem.objectives))
        self.toolbox = toolbox = _toolbox(problem, algorithm, options)
        stop = options.stop
        self.rules = stop.rules(toolbox) if isinstance(stop, Limits) else rules_of(stop)
        self.budget = Budget(self.rules)
        self.search_rules = rules_for_the_search(self.rules) if problem.noisy else self.rules
        self.reuse = options.reuse and not problem.noisy
        own_size = getattr(toolbox.population, "keywords", {}).get("n", POPULATION)
        self.size = int(options.population or own_size)
        self.has_default_size = options.population is None
        check_size(self.size, len(problem.objectives))
        self.batch = getattr(getattr(toolbox, "vary", None), "keywords", {}).get("batch")
        """The children in each step, if the toolbox fixes that."""
        self.name = name_of(algorithm)
        self.operators = ", ".join(name_of(_unbound(getattr(toolbox, s, "-"))) for s in _SLOTS)
        self.fits_models = "varSurrogate" in self.operators
        """Whether the search is known to fit models, and so can begin with fewer designs."""
        is_preset = isinstance(algorithm, str)
        self.identity = self.name if is_preset else f"{self.name} ({self.operators})"
        """What tells runs of one seed apart in a journal. Other settings do not change it."""
        self.asynchronous = options.asynchronous
        self.logs_at_once = not options.revisable
        """An ``Optimizer`` logs nothing until it is asked or told, so a refusal leaves no trace."""
        self.settings: dict[str, Any] = {
            "population": self.size,
            "batch": self.batch,
            "operators": options.operators,
            "reuse": self.reuse,
            "on_error": options.on_error,
            "guide": "none" if options.guide is None else "given",
            "the release": release(),
        }
        """The options that bear on the run's path."""
        planned = facts_for_track(toolbox, self.size, self.rules).get("budget")
        if budget := (problem.noisy and self.budget.limit) or planned:
            self.settings["the budget"] = budget


@cache
def release() -> str:
    """This package's version, as a journal and a study note it."""
    try:
        return version("deap-idmoea")
    except PackageNotFoundError:  # a copy of the source runs without being installed
        return "unknown"


def name_of(algorithm: object) -> str:
    """What an algorithm is called in results."""
    return algorithm if isinstance(algorithm, str) else getattr(algorithm, "__name__", "custom")


def _unbound(operator: object) -> object:
    return _unbound(operator.func) if isinstance(operator, partial) else operator


def _toolbox(problem: Problem, algorithm: Algorithm, options: Options) -> Any:
    if isinstance(algorithm, str) and algorithm.startswith(("pymoo:", "optuna:")):
        raise InputError(f"{algorithm} is another library's algorithm, which only a study can run")
    if isinstance(algorithm, str):
        return make_toolbox(problem, algorithm, options.operators, batch=options.batch)
    if options.operators != "deap" or options.batch is not None:
        raise InputError("operators and batch are for named algorithms: pass them to make_toolbox")
    toolbox = algorithm(problem) if callable(algorithm) else algorithm
    for slot in ("population", "select"):
        if not hasattr(toolbox, slot):
            raise InputError(
                f"the algorithm must be a preset's name, a toolbox, or a function that returns "
                f"one, but {brief(toolbox)} has no {slot!r}: start from make_toolbox(problem)"
            )
    if getattr(getattr(toolbox, "evaluate", None), "func", evaluate_genes) is not evaluate_genes:
        warnings.warn(
            "the toolbox's own evaluate is not used here, only the problem's; eaIDMOEA uses it",
            stacklevel=7,
        )
    check_moves(toolbox)
    register_preparation(toolbox := copy.copy(toolbox), problem)
    return toolbox
