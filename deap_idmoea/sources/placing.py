"""Which design each told row is of, and which open design it closes.

Outputs are stored under the values that produced them. So the variables that a row carries have
the last word, and ``designs=`` or the row's position supplies only the others.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, listed
from ..formulation.designs import checked_key
from ..formulation.encoding import Encoding
from ..formulation.variables import Key, differences
from ..journal.journal import Line
from ..text.notation import counted
from .matching import COARSE, FINE, Matcher, is_rounding, legal_or_none
from .ordering import check_not_shared, order_of, outputs_named_like_variables
from .rows import OUTPUT_MARK, Kind, Row


class RunDesigns(NamedTuple):
    """The designs of a run that a told row may be of."""

    open: Mapping[int, Key]
    """Those that wait for an answer, by number; first those that were handed out."""
    handed_out: Sequence[int]
    last_ask: Sequence[int]
    """The numbers that the last ``ask`` gave, if nothing has been told since."""
    answered: Callable[[], Mapping[Key, bool]]
    """Gives those that have an answer already, and whether each worked."""
    lines: Callable[[Key, bool], list[Line]]
    """Gives a design's stored measurements. Unless told to, it may pass over complete ones."""
    reuse: bool
    """Whether a design is measured only once."""


@dataclass
class Placed:
    """A row, with all its variables."""

    row: Row
    values: dict[str, Any]
    position: int | None = None
    """The open design that the row was told for, by its position or by ``designs=``."""
    key: Key | None = None
    """Its design, once that is settled."""
    closes: int | None = None
    """The open design that it answers, or was made in place of."""
    repeats: bool = False
    """Whether it closes no open design, and its own had an answer before this call."""


def place_rows(
    rows: Sequence[Row],
    named: Sequence[Row] | None,
    encoding: Encoding,
    run: RunDesigns,
    *,
    correcting: bool,
) -> tuple[list[Placed], list[str]]:
    """Each row with its design, and the notices to give. ``named`` are the rows of ``designs=``.

    Rows that are ``correcting`` are of designs that were told, rather than of open ones near those.
    """
    placed, notices = _with_all_variables(rows, named, encoding, run)
    _close_rounded(placed, run, encoding)
    for each in placed:
        each.key = None if each.closes is None else run.open[each.closes]
    if others := [each for each in placed if each.key is None]:
        answered = list(run.answered())
        if not correcting:
            _close_matching(placed, {n: run.open[n] for n in run.handed_out}, encoding, COARSE)
            answered = list(itertools.compress(answered, encoding.genes_of(answered)[1]))
        for each in others:  # both parts of a measurement are of one design, however rounded
            if each.closes is not None and _is_told_in_part(run.open[each.closes], run):
                each.key = run.open[each.closes]
        _find_repeats(placed, answered, encoding)
        _close_by_position(placed, run.open, encoding)
        for each in others:
            each.key = each.key or _own_key(each, encoding)
        _find_first_parts(others, run, encoding)
        notices += _about_other_values(others, run.open, encoding)
    return placed, notices


def _with_all_variables(
    rows: Sequence[Row], named: Sequence[Row] | None, encoding: Encoding, run: RunDesigns
) -> tuple[list[Placed], list[str]]:
    """Fill in each row's variables from the design that it was told for."""
    numbers: Sequence[int | None]
    if named is None:
        numbers = asked = _asked_together(rows, run, encoding.titles)
        if not asked:
            return [Placed(row, dict(row.variables)) for row in rows], []
        designs = [run.open[number] for number in asked]
    else:
        designs = [checked_key(row.variables, encoding, row.place, bounded=False) for row in named]
        given = [Placed(row, dict(zip(encoding.titles, key))) for row, key in zip(named, designs)]
        _close_rounded(given, run, encoding)
        numbers = [each.closes for each in given]
    outputs = outputs_named_like_variables(rows, designs, encoding)
    carried = [{n: x for n, x in row.variables.items() if n not in outputs} for row in rows]
    order = order_of(rows, carried, designs, encoding, named=named is not None)
    entries, placed = dict(zip(encoding.titles, encoding.entries)), []
    for row, own, place in zip(rows, carried, order):
        design = dict(zip(encoding.titles, designs[place]))
        changed = {n: x for n, x in own.items() if not is_rounding(entries[n], x, design[n])}
        check_not_shared(row, changed)
        further = {name: row.variables[name] for name in outputs if name in row.variables}
        row = row._replace(outputs=further | row.outputs)
        placed.append(Placed(row, design | own if changed else design, numbers[place]))
    notices = [
        f"tell: {name} matches no asked design, so it is stored as an output." for name in outputs
    ]
    if (
        named is None
        and len(rows) > 1
        and not any(carried)
        and rows[0].source.kind is not Kind.DICTS
    ):
        notices.append(
            f"{rows[0].source.name} has no column of a variable, so its rows are taken in the "
            "order in which they were asked."
        )
    return placed, notices


def _asked_together(rows: Sequence[Row], run: RunDesigns, titles: Sequence[str]) -> Sequence[int]:
    """The open designs that the rows answer one for one; none if each row says which it is."""
    for asked in (run.last_ask, run.handed_out) if run.last_ask else ():
        if len(rows) == len(asked):
            return asked
    partial = next((row for row in rows if len(row.variables) < len(titles)), None)
    if rows and partial is None:
        return ()
    if not run.last_ask and partial and partial.variables:
        lacking = listed([title for title in titles if title not in partial.variables])
        raise InputError(
            f"{partial.place} has no value of {lacking}, so its design is unclear: give all the "
            "variables in each row, or name the rows' designs with designs="
        )
    if not run.last_ask:
        raise InputError(
            "tell was called twice, or before ask: call ask for the next designs, "
            "or name those told with designs="
        )
    raise InputError(
        f"tell got {len(rows)} outputs, but ask gave {len(run.last_ask)} designs: "
        "to tell only some, name them with designs="
    )


def _still_open(placed: Sequence[Placed], designs: Mapping[int, Key]) -> dict[int, Key]:
    closed = {each.closes for each in placed}
    return {number: key for number, key in designs.items() if number not in closed}


def _close_matching(
    placed: Sequence[Placed], designs: Mapping[int, Key], encoding: Encoding, reach: float
) -> None:
    """Let each row close a design whose values it has, rounded no more than ``reach`` allows."""
    for each in placed:  # the usual case needs no search
        if each.closes is None and tuple(each.values.values()) == designs.get(each.position or 0):
            each.closes = each.position
    free = _still_open(placed, designs)
    rows = {i: each.values for i, each in enumerate(placed) if each.closes is None}
    if rows:
        numbers = list(free)
        for i, place in Matcher(encoding, list(free.values())).claim(rows, reach).items():
            placed[i].closes = numbers[place]


def _close_rounded(placed: Sequence[Placed], run: RunDesigns, encoding: Encoding) -> None:
    """Close the open designs that rows have the values of, to five digits or more.

    A row with the very values of an answered design is of that one, however near an open one is.
    """
    _close_matching(placed, run.open, encoding, 0.0)
    if any(each.closes is None for each in placed):
        answered = run.answered()
        new = [each for each in placed if each.closes or _exact_key(each, encoding) not in answered]
        _close_matching(new, run.open, encoding, FINE)


def _exact_key(placed: Placed, encoding: Encoding) -> Key:
    entries = zip(encoding.titles, encoding.entries)
    return tuple(legal_or_none(e, placed.values.get(title), bounded=False) for title, e in entries)


def _find_repeats(placed: Sequence[Placed], answered: list[Key], encoding: Encoding) -> None:
    """Give a row that repeats a design, perhaps rounded, the key of that design."""
    now = [each.key for each in placed if each.key]
    keys = now + answered
    matcher = Matcher(encoding, keys)
    for each in (each for each in placed if each.key is None):
        if (distances := matcher.distances(each.values)).min(initial=COARSE) <= FINE:
            each.key = keys[nearest := int(distances.argmin())]
            each.repeats = nearest >= len(now) and each.closes is None


def _is_told_in_part(key: Key, run: RunDesigns) -> bool:
    return any(line.outcome.partial for line in run.lines(key, False))


def _find_first_parts(placed: Sequence[Placed], run: RunDesigns, encoding: Encoding) -> None:
    """Give a row with an asked design's own values to the part of it that was told rounded."""
    new = [each for each in placed if each.closes is None and not each.repeats]
    for number, key in run.open.items() if new else ():
        if not _is_told_in_part(key, run):
            continue
        rounded = dict(zip(encoding.titles, key))
        distances = Matcher(encoding, [each.key or () for each in new]).distances(rounded)
        if distances.min() <= COARSE:
            nearest = new[int(distances.argmin())]
            nearest.key, nearest.closes = key, number


def _close_by_position(
    placed: Sequence[Placed], designs: Mapping[int, Key], encoding: Encoding
) -> None:
    """Let a row with values of its own close the nearest design that the rows were told for."""
    positions = {each.position for each in placed}
    for each in placed:
        if each.position is None or each.closes is not None or each.key is not None:
            continue
        if free := {n: key for n, key in _still_open(placed, designs).items() if n in positions}:
            gaps = Matcher(encoding, list(free.values())).gaps(each.values)
            each.closes = list(free)[int(gaps.argmin())]


def _own_key(placed: Placed, encoding: Encoding) -> Key:
    try:
        return checked_key(placed.values, encoding, placed.row.place)
    except InputError as error:
        if not 0 < len(placed.row.variables) < encoding.width:
            raise
        marked = next(iter(placed.row.variables)) + OUTPUT_MARK
        raise InputError(f"{error}. If that is an output, call it as in {marked!r}") from None


def _about_other_values(
    others: Sequence[Placed], designs: Mapping[int, Key], encoding: Encoding
) -> list[str]:
    closing = [(each, designs[each.closes]) for each in others if each.closes is not None]
    if not (moved := [(each, asked) for each, asked in closing if each.key != asked]):
        return []
    first, asked = moved[0]
    made, wanted = differences(encoding.titles, first.key or (), asked)
    are, their = ("is", "its") if len(moved) == 1 else ("are", "their")
    return [
        f"{counted(len(moved), 'row')} {are} stored under {their} own values, in place of those "
        f"asked for: {first.row.place} has {made} for {wanted}."
    ]
