"""Which design each told row belongs to.

A row is placed by the variables that it carries, by ``designs=``, or by its position. Whatever it
carries has the last word: outputs are stored under the values that produced them.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..decision.notation import counted
from ..errors import InputError
from ..formulation.designs import checked_key, legal_label
from ..formulation.problem import Problem
from ..formulation.variables import Key, Variable, described
from .matching import Matcher, is_rounding
from .rows import Row
from .table_rows import OUTPUT_MARK


class Open(NamedTuple):
    """The designs that wait for an answer."""

    keys: Mapping[int, Key]
    """By number, first those that were handed out."""
    handed_out: Sequence[int]
    last_ask: Sequence[int]
    """The numbers that the last ``ask`` gave, if nothing has been told since."""
    once: bool
    """Whether a design may be told in only one call."""


class Placed(NamedTuple):
    """A row's design."""

    number: int | None
    """The open design that the row answers, or was made in place of."""
    key: Key | None
    """That design, if the row has its values; None if it has others."""
    values: dict[str, Any]
    further: dict[str, Any]
    """What the row has under a variable's name, but is taken for an output."""


def place_rows(
    rows: Sequence[Row], named: Sequence[Row] | None, problem: Problem, waiting: Open
) -> tuple[list[Placed], list[str]]:
    """The design of each row, and the notices to give. ``named`` are the rows of ``designs=``."""
    encoding = problem.internals.encoding
    titles, entries = encoding.titles, dict(zip(encoding.titles, encoding.entries))
    if named is None:
        asked = _asked_together(rows, waiting, len(titles))
        bases = [dict(zip(titles, waiting.keys[number])) for number in asked]
    else:
        keys = [checked_key(row.variables, encoding, row.place, bounded=False) for row in named]
        bases = [dict(zip(titles, key)) for key in keys]
    outputs = _outputs_in_disguise(rows, bases, entries)
    carried = [{n: x for n, x in row.variables.items() if n not in outputs} for row in rows]
    if named is None:
        slots = dict(enumerate(_in_order_told(rows, carried, asked, problem, waiting)))
    else:
        slots = _claim(dict(enumerate(bases)), waiting.keys, problem)
    starts = dict(enumerate(bases)) | {
        i: dict(zip(titles, waiting.keys[n])) for i, n in slots.items()
    }

    # Rows that have the values of their design are settled. The others may have those of another.
    changes = {
        i: {
            n: x
            for n, x in values.items()
            if i not in starts or not is_rounding(entries[n], x, starts[i][n])
        }
        for i, values in enumerate(carried)
    }
    values = {i: starts.get(i, {}) | changed for i, changed in changes.items()}
    exact = {i: number for i, number in slots.items() if not changes[i]}
    free = dict(waiting.keys)
    for number in exact.values():
        del free[number]
    exact |= _claim({i: each for i, each in values.items() if i not in exact}, free, problem)

    placed, moved = [], []
    spare = sorted(set(slots.values()) - set(exact.values()))
    for i, row in enumerate(rows):
        further = {name: row.variables[name] for name in outputs if name in row.variables}
        if i in exact:
            placed.append(Placed(exact[i], waiting.keys[exact[i]], values[i], further))
            continue
        if i in starts and changes[i]:
            _check_not_shared(row, changes[i])
            moved.append((row, changes[i], {name: starts[i][name] for name in changes[i]}))
        closed = (slots[i] if slots[i] in spare else spare[0]) if i in slots and spare else None
        spare = [each for each in spare if each != closed]
        own = values[i] | carried[i] if len(carried[i]) == len(titles) else values[i]
        placed.append(Placed(closed, None, own, further))
    return placed, _notices(outputs, moved)


def _asked_together(rows: Sequence[Row], waiting: Open, width: int) -> Sequence[int]:
    """The open designs that the rows answer one for one; none if each row says which it is."""
    for asked in (waiting.last_ask, waiting.handed_out) if waiting.last_ask else ():
        if len(rows) == len(asked):
            return asked
    if rows and all(len(row.variables) == width for row in rows):
        return ()
    if not waiting.last_ask:
        raise InputError(
            "tell was called twice, or before ask: call ask for the next designs, "
            "or name those told with designs="
        )
    raise InputError(
        f"tell got {len(rows)} outputs, but ask gave {len(waiting.last_ask)} designs: "
        "to tell only some, name them with designs="
    )


def _outputs_in_disguise(
    rows: Sequence[Row], designs: Sequence[Mapping[str, Any]], entries: Mapping[str, Variable]
) -> list[str]:
    """The variables' names under which the rows have an output that means something else.

    That is so if no row's value is that of any of the ``designs``, and if it is either a needed
    output or never a legal value. Rows that spell out a whole design mean what they say.
    """
    if not designs or any(len(r.variables) == len(entries) > len(r.shared) for r in rows):
        return []
    found = []
    for name in dict.fromkeys(name for row in rows for name in row.variables):
        entry, having = entries[name], [row for row in rows if name in row.variables]
        values = [row.variables[name] for row in having]
        suspect = all(name in row.shared for row in having) or not any(
            _is_legal(entry, x) for x in values
        )
        if suspect and not any(
            is_rounding(entry, x, each[name]) for x in values for each in designs
        ):
            found.append(name)
    return found


def _is_legal(variable: Variable, value: Any) -> bool:
    try:
        legal_label(variable, value, bounded=True)
    except InputError:
        return False
    return True


def _claim(
    rows: Mapping[int, Mapping[str, Any]], keys: Mapping[int, Key], problem: Problem
) -> dict[int, int]:
    """For each row that has the values of one of these designs, that design's number."""
    numbers = list(keys)
    claimed = Matcher(problem.internals.encoding, list(keys.values())).claim(rows) if rows else {}
    return {row: numbers[place] for row, place in claimed.items()}


def _in_order_told(
    rows: Sequence[Row],
    carried: Sequence[Mapping[str, Any]],
    asked: Sequence[int],
    problem: Problem,
    waiting: Open,
) -> Sequence[int]:
    """The asked design of each row: by position, unless what the rows carry shows another order."""
    carrying = {i: values for i, values in enumerate(carried) if values}
    if not (carrying and asked):
        return asked
    encoding, keys = problem.internals.encoding, [waiting.keys[number] for number in asked]
    matcher = Matcher(encoding, keys)
    distances = {i: matcher.distances(values) for i, values in carrying.items()}
    if all(each[i] == each.min() for i, each in distances.items()):
        # Part of a design that matches none may be coarsely rounded, and from another position.
        unmatched = [
            i for i in carrying if distances[i][i] > 1 and len(carried[i]) < encoding.width
        ]
        gaps = {i: matcher.gaps(carried[i]) for i in unmatched}
        if all(gaps[i][i] <= gaps[i][unmatched].min() for i in unmatched):
            return asked
    claimed = matcher.claim(carrying)
    unclear = [
        i
        for i in claimed
        if len({k for k, d in zip(keys, distances[i]) if d == distances[i].min()}) > 1
        if len(carried[i]) < encoding.width
    ]
    # Rows that match nothing take the designs that are left, if it does not matter which.
    rest = [i for i in range(len(rows)) if i not in claimed]
    whole = all(len(carried[i]) == encoding.width for i in rest)
    if len(rest) > 1 and not (whole or all(rows[i].failure and not carried[i] for i in rest)):
        unclear += [i for i in rest if len(carried[i]) < encoding.width]
    if unclear:
        names = ", ".join(carried[min(unclear)]) or "what this one has"
        raise InputError(
            f"{rows[min(unclear)].place}: the rows are out of order, and {names} does not tell "
            "their designs apart. Name each with designs="
        )
    left = iter([place for place in range(len(asked)) if place not in claimed.values()])
    return [asked[claimed[i] if i in claimed else next(left)] for i in range(len(rows))]


def _check_not_shared(row: Row, changed: Mapping[str, Any]) -> None:
    for name in set(row.shared).intersection(changed):
        raise InputError(
            f"{row.place}: {name} is both a variable and an output, and its value is not the one "
            f"that was asked for. Give the variable as {name!r} and the output as "
            f"{name + OUTPUT_MARK!r}"
        )


def _notices(
    outputs: Sequence[str],
    moved: Sequence[tuple[Row, Mapping[str, Any], Mapping[str, Any]]],
) -> list[str]:
    notices = [
        f"tell: the rows' {name} is not that of their designs, and is taken for an output that "
        "only shares the variable's name."
        for name in outputs
    ]
    if moved:
        row, made, asked = moved[0]
        notices.append(
            f"{row.place} has {described(made)} where {described(asked)} was asked for. A row with "
            f"other values is stored under its own, which goes for {counted(len(moved), 'row')}."
        )
    return notices
