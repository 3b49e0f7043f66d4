"""Conditional variables: which of them exist in a design, given those that ``when`` names."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..errors import InputError, listed, unknown
from .variables import Key, Label, Listed, Real, Variable, label_of


class Conditions:
    """Each ``when`` among some entries of variables, by column. It is false if there is none.

    Attributes:
        order: All columns, each after those that decide whether it exists.
        deciding: The columns that some ``when`` names.
    """

    def __init__(self, entries: Sequence[Variable]) -> None:
        self._titles = [entry.name for entry in entries]
        self._may_be_none = {
            i for i, e in enumerate(entries) if None in map(label_of, getattr(e, "options", ()))
        }
        self._needs = {
            column: dict(_needs_of(entry, entries))
            for column, entry in enumerate(entries)
            if entry.when
        }
        self.deciding = {column for needs in self._needs.values() for column in needs}
        graph = {column: self._needs.get(column, {}) for column in range(len(entries))}
        try:
            self.order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            names = listed([self._titles[column] for column in error.args[1][1:]])
            raise InputError(f"the when of {names} goes round in a circle") from None
        self._needs = {
            column: self._needs[column] for column in self.order if column in self._needs
        }

    def __bool__(self) -> bool:
        return bool(self._needs)

    def exists(self, column: int, labels: Sequence[Any]) -> bool:
        """Whether a column exists in a design, of which only the deciding labels are read."""
        return all(
            labels[other] in allowed and self.exists(other, labels)
            for other, allowed in self._needs.get(column, {}).items()
        )

    def absent(self, labels: Sequence[Any]) -> list[int]:
        """The columns that do not exist in a design."""
        return [column for column in self._needs if not self.exists(column, labels)]

    def applied(self, key: Key) -> Key:
        """A design with None for each variable that does not exist in it."""
        if not (absent := self.absent(key)):
            return key
        return tuple(None if column in absent else label for column, label in enumerate(key))

    def unset(self, values: Mapping[str, Any]) -> list[str]:
        """The columns that are None, though they exist: as may be after an edit of ``when``."""
        labels = [label_of(values.get(title, "")) for title in self._titles]
        blank = (
            i for i, label in enumerate(labels) if label is None and i not in self._may_be_none
        )
        return [self._titles[column] for column in blank if self.exists(column, labels)]

    def completed(self, values: dict[str, Any]) -> dict[str, Any]:
        """Values by column, with None for the missing ones that the others show not to exist."""
        completed, absent = dict(values), set[int]()
        for column, needs in self._needs.items():
            given = {
                i: label_of(values[self._titles[i]]) for i in needs if self._titles[i] in values
            }
            if absent & needs.keys() or any(x not in needs[i] for i, x in given.items()):
                absent.add(column)
                completed.setdefault(self._titles[column], None)
        return completed


def _needs_of(entry: Variable, entries: Sequence[Variable]) -> Iterator[tuple[int, list[Label]]]:
    """The columns in an entry's ``when``, each with the labels under which the entry exists."""
    titles, where = [each.name for each in entries], f"the when of {entry.name.partition('[')[0]!r}"
    for name, labels in (entry.when or {}).items():
        if f"{name}[0]" in titles:
            raise InputError(f"{where} names a vector: name one entry, as in '{name}[0]'")
        if name not in titles:
            raise unknown(f"variable in {where}", name, titles)
        deciding = entries[titles.index(name)]
        if isinstance(deciding, Real):
            raise InputError(f"{where} names a Real: it takes a Choice, an Ordered or an Integer")
        for label in labels:
            if isinstance(deciding, Listed):
                _check_option(label, deciding, where)
            elif type(label) is not int:
                raise InputError(f"{where} needs whole numbers for {name!r}, not {label!r}")
        yield titles.index(name), labels


def _check_option(label: Label, deciding: Listed, where: str) -> None:
    options = list(map(label_of, deciding.options))
    if label not in options:
        raise unknown(f"option of {deciding.name!r} in {where}", label, map(str, options))
