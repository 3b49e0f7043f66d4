"""A row: a design and its outputs as a source gives them, before either is checked."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from ..formulation.designs import Dropped
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Failure

OUTPUT_MARK = " (output)"
"""After a title, this marks the output where a variable has the same name."""


class ReadMode(Enum):
    """What rows are read for. The value is the argument's name, for messages."""

    KNOWN = "known"
    """Each row has all variables, and outputs."""
    GUIDE = "guide"
    """Each row has all variables, and any outputs."""
    INITIAL = "initial"
    """Each row has all variables. Outputs are not read, and a run gives only its front."""
    TELL = "tell"
    """Each row has outputs or a failure, and any of the variables."""
    DESIGNS = "designs"
    """Each row has all variables, and names the design of a told row. Outputs are not read."""
    SHEET = "the table"
    """As for ``tell``, from a table with a column ``id``. Rows without results are left out."""

    @property
    def needs_variables(self) -> bool:
        """Whether each row must have all variables, apart from those that have a ``was``."""
        return self not in (ReadMode.TELL, ReadMode.SHEET)

    @property
    def reads_outputs(self) -> bool:
        """Whether outputs are wanted."""
        return self not in (ReadMode.INITIAL, ReadMode.DESIGNS)


class Kind(Enum):
    """The kinds of source, which differ in how they show that an output is missing."""

    DICTS = "dicts"
    TABLE = "table"
    FRAME = "frame"
    """A pandas frame, which has NaN for an empty cell."""
    RUN = "run"
    """A result or a journal, which marks its failures: a design that lacks an output worked."""


@dataclass(eq=False)
class Source:
    """Where some rows came from, and what it has that the problem does not."""

    name: str
    kind: Kind
    from_run: bool = False
    """Whether a run wrote it, so that other sources may have the same measurements."""
    notices: dict[str, str] = field(default_factory=dict)
    """What was assumed in reading it, with one notice for each subject."""
    dropped: Dropped = field(default_factory=Dropped)
    conditional: Sequence[str] = ()
    """The columns that had a ``when`` in the run that wrote it."""
    unknown: dict[str, None] = field(default_factory=dict)
    """Its other columns that are neither variables, nor objectives, nor constrained outputs."""


class Row(NamedTuple):
    """``variables`` has those of today's problem that the row gives, with vectors by entries."""

    source: Source
    place: str
    """Where the row is, in words."""
    variables: dict[str, Any]
    outputs: dict[str, Any]
    failure: Failure | None = None
    checked: Sequence[str] | None = None
    """The outputs that came from ``check``; None if the source does not say."""
    shared: Sequence[str] = ()
    """The names of both a variable and a needed output, for which the row has a single value."""
    number: int | None = None
    """Its ``id`` in a sheet."""


def if_an_output(row: Row, encoding: Encoding) -> str:
    """Advice for a row with only some variables, one of which may be an output of that name."""
    if row.number is not None or not 0 < len(row.variables) < encoding.width:
        return ""
    return f". If that is an output, call it as in {next(iter(row.variables)) + OUTPUT_MARK!r}"


def joined_outputs(row: Row, arrays: Iterable[str]) -> dict[str, Any]:
    """A row's outputs without the empty ones, and with ``stress[0]``, ``stress[1]`` as ``stress``.

    An array that is empty throughout is missing. An empty entry among others is NaN.
    """
    joined = {name: value for name, value in row.outputs.items() if value is not None}
    if row.source.kind is Kind.FRAME:
        joined = {n: x for n, x in joined.items() if not (isinstance(x, float) and math.isnan(x))}
    for name in arrays:
        entries = (f"{name}[{i}]" for i in itertools.count())
        titles = list(itertools.takewhile(row.outputs.__contains__, entries))
        if any(title in joined for title in titles):
            joined[name] = [joined.pop(title, math.nan) for title in titles]
    return joined
