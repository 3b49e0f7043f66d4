"""What the runs in a table's folder say about its columns."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..formulation.definition import Definition, variables_of
from ..formulation.encoding import Encoding
from ..results.result import RESULT_NAME
from ..storage.versions import read_json
from ..tables.tables import Table
from ..trials.journal_file import is_journal, records_in


def variables_noted_beside(table: Table) -> list[str]:
    """The variables of the runs in the table's folder, of those that it could have come from."""
    header, found = set(table.header or ()), []
    for definition in _definitions_in(table.path.parent):
        titles = Encoding(variables_of(definition)).titles
        found += titles if header.issuperset(titles) else []
    return found


def _definitions_in(folder: Path) -> Iterator[Definition]:
    """A damaged file beside a table is no reason to refuse the table."""
    with contextlib.suppress(InputError, KeyError):
        yield read_json(folder / RESULT_NAME, "result")["problem"]
    for path in filter(is_journal, folder.glob("*.jsonl")):
        with contextlib.suppress(InputError):
            records = records_in(path, evaluations=False)
            yield from (record["problem"] for record in records if "problem" in record)
