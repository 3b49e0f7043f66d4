"""Designs that the user already has, to start from: ``initial=``."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import notify
from ..formulation.designs import checked_key
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..results.design import Design
from ..results.result import Result
from .reading import read_rows
from .rows import Door

Initial = Result | str | os.PathLike[str] | Mapping[str, Any] | Iterable[Mapping[str, Any] | Design]


def initial_designs(initial: Initial, problem: Problem) -> list[Key]:
    """The designs in dicts or a table, or on the front of a run. Each must be a legal one."""
    rows, notices = read_rows(initial, problem, Door.INITIAL)
    keys = [checked_key(row.variables, problem.internals.encoding, row.place) for row in rows]
    for notice in notices:
        notify(notice)
    return keys
