"""The data for a run's page: its evaluations (see assets/designs.js), and variable importance."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.bounds import ON_BOUND, entries_in, range_of
from ...analysis.convergence import best_values
from ...errors import InputError, listed
from ...formulation.definition import Definition, has_one_objective, output_names, unit_of
from ...formulation.variables import Choice, Integer, Listed, label_of
from ...pareto.arrays import Floats
from ...tables.titles import REPLICATIONS, column_titles, error_title
from ...text.notation import PREFIXED, percent, quantity, suits_logarithm
from ...trials.batch import MIN_REPLICATIONS, NEAR, ON, Batch, Z, limits_of
from ...trials.columns import packed
from ...trials.provenance import FailedDesign
from ...trials.record import Record
from ...trials.replicates import design_id
from ..design import Design, front_table, table_of
from ..noise import has_noise, importance_in, judged_in
from ..summary import Summary

_MAX_ARRAY_LENGTH = 500
"""An array with more entries and no limit is left off the page."""
_MAX_ENTRIES = 100_000
"""So are such arrays beyond this many numbers in all."""
_MAX_OUTPUTS, _MAX_VARIABLES = 8, 40
"""More would keep the user waiting at the end of a run."""
_MAX_LISTED, _MIN_LISTED = 6, 0.01
"""An output lists that many variables, each with at least this share."""


def page_data(run: Summary) -> dict[str, Any]:
    """The data for the page's scripts. The first rows are the designs of ``run.notable``.

    A verified design that is none of the evaluations is a further row, after the counted ``rows``.
    """
    record, designs = run.record, run.notable
    first, rest = table_of(run.record, list(designs.values())), judged_in(record)
    is_same: Any = np.isclose(
        rest.variables[:, None], first.variables, rtol=0, atol=0, equal_nan=True
    ).all(axis=2)
    numbers = np.array([[*rest.numbers[each], np.nan][0] for each in is_same.T])
    table = replace(first, numbers=numbers).joined(rest.take(~is_same.any(axis=1)))
    provenance, count = record.provenance, len(table)
    sample = table.front if len(table.front) > 2 else np.arange(count)
    table, verified = _with_verified(table, run)
    variables, outputs = list(_variables(table)), list(_outputs(table))
    columns = variables + outputs
    titles = column_titles(*([column["name"] for column in each] for each in (variables, outputs)))
    for column, title in zip(columns, titles):
        values = column.pop("values")
        suits = "options" not in column and suits_logarithm(values[sample])
        column |= {"title": title, "log": column.get("log") or suits, **packed(values)}
        column["unit"] = unit_of(run.problem, column.get("of", column["name"]))
    return {
        "name": run.problem["name"],
        "rows": count,
        "verified": verified,
        "header": front_table(run.problem, [*designs.values(), *run.front])[0],
        "columns": columns + list(_uncertainties(table, columns)),
        "confidence": {"errors": Z, "replications": MIN_REPLICATIONS},
        "limits": [
            {
                "output": limit.constraint.output,
                "kind": type(limit.constraint).__name__,
                "value": limit.value,
                "size": limit.size,
                "tolerance": getattr(limit.constraint, "tolerance", 0),
            }
            for limit in limits_of(record.evaluations)
        ],
        "notable": list(designs),
        "folders": list(map(record.folder_of, table.variables)) if provenance.folders else [],
        "numbers": packed(table.numbers),
        "initial": provenance.are_initial(table.variables).nonzero()[0].tolist(),
        "failed": [_failed(record, each) for each in provenance.failed],
        "arrays": list(_further_arrays(run, table)),
        "convergence": _convergence(run),
        "shares": {"on": ON, "near": NEAR, "bound": ON_BOUND},
        "prefixed": list(PREFIXED),
    }


def _with_verified(table: Batch, run: Summary) -> tuple[Batch, int | None]:
    """The table with any verified design, and its row. One that is out of bounds has none."""
    if run.verified:
        with contextlib.suppress(InputError, ValueError):  # the problem may have changed since
            design = table_of(run.record, [Design(**run.verified["design"], violation=0.0)])
            design = replace(design, numbers=np.array([run.verified["number"]], float))
            rows = [design_id(each) for each in (*table.variables, *design.variables)]
            row = rows.index(rows[-1])
            return table.joined(design) if row == len(table) else table, row
    return table, None


def _uncertainties(table: Batch, columns: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The columns that ``front.csv`` has for a noisy problem: errors, and then replications."""
    if table.replications is None:
        return
    errors = {
        title: values
        for name in table.errors
        for title, values in zip(table.titles(name), table.entry_errors(name).T)
    }
    for column in columns:
        if "of" in column and column["name"] in errors:
            about = {"role": "error", "title": error_title(column["name"]), "for": column["title"]}
            yield about | packed(errors[column["name"]])
    about = {"role": "count", "title": REPLICATIONS, "unit": ""}
    yield about | packed(table.replications)


def _failed(record: Record, design: FailedDesign) -> dict[str, Any]:
    variables = np.array(design.variables)
    is_initial = design_id(variables) in record.provenance.initial
    return design._asdict() | {"folder": record.folder_of(variables), "isInitial": is_initial}


def _further_arrays(run: Summary, table: Batch) -> Iterator[dict[str, Any]]:
    """The arrays of numbers that have no limit. Only the front's designs keep those."""
    designs, remaining = [*run.notable.values(), *run.front], _MAX_ENTRIES
    names = dict.fromkeys(
        name for each in designs for name in each.outputs if name not in table.outputs
    )
    if not names:
        return
    rows = {
        design_id(variables): row for row, variables in reversed(list(enumerate(table.variables)))
    }
    places = [rows.get(design_id(each)) for each in table_of(run.record, designs).variables]
    for name in names:
        found = {
            row: value
            for row, design in zip(places, designs)
            if row is not None and isinstance(value := design.outputs.get(name), list)
            if 0 < len(value) <= _MAX_ARRAY_LENGTH
            and all(type(entry) in (int, float) for entry in value)
        }
        length = max(map(len, found.values()), default=0)
        if 0 < length * len(found) <= remaining:
            remaining -= length * len(found)
            values = [[*each, *[np.nan] * (length - len(each))] for each in found.values()]
            about = {"name": name, "unit": unit_of(run.problem, name), "rows": list(found)}
            yield about | packed(np.array(values, float))


def _convergence(run: Summary) -> dict[str, Any]:
    """Under noise, the best evaluations so far would show luck and not progress."""
    curves = run.record.convergence._asdict()
    if has_noise(run.record):
        return curves | {"hypervolume": None}
    if not has_one_objective(run.problem):
        return curves
    _, values = best_values(run.record.convergence, run.problem)
    return curves | {"best": [value if np.isfinite(value) else None for value in values.tolist()]}


def _variables(table: Batch) -> Iterator[dict[str, Any]]:
    for entry, values in zip(entries_in(table.definition), table.variables.T):
        column: dict[str, Any] = {"name": entry.name, "role": "variable", "values": values}
        if isinstance(entry, Listed):
            column["options"] = [x if _is_number(x) else str(x) for x in entry.options]
        else:
            column |= {"log": entry.log, "searchedInLog": entry.log}
            column["whole"] = isinstance(entry, Integer)
        low, high = range_of(entry)
        if not isinstance(entry, Choice) and low < high:
            column["bounds"] = [float(low), float(high)]
        yield column


def _is_number(label: object) -> bool:
    return type(label) is int or (type(label) is float and bool(np.isfinite(label)))


def _outputs(table: Batch) -> Iterator[dict[str, Any]]:
    definition = table.definition
    directions = definition["objectives"]
    for name in dict.fromkeys([*directions, *table.outputs]):
        values: Floats = table.outputs[name]
        column = {"name": name, "of": name, "role": "objective" if name in directions else "output"}
        if values.dtype == object:
            options = list(dict.fromkeys(str(cell) for cell in values if cell == cell))
            places = {option: place for place, option in enumerate(options)}
            codes = [places[str(cell)] if cell == cell else np.nan for cell in values]
            yield column | {"options": options, "values": np.array(codes, float)}
        elif values.ndim == 2:
            for i, entries in enumerate(values.T):
                yield column | {"name": f"{name}[{i}]", "role": "entry", "values": entries}
        else:
            log = name in definition.get("log_scale", ())
            yield column | {
                "values": values,
                "log": log,
                "positive": log,
                "way": directions.get(name),
            }


def importance_data(run: Summary) -> dict[str, Any]:
    """For each output whose importance is known, its rows and a note; and remarks on the others."""
    names, evaluations = output_names(run.problem), run.record.evaluations
    shown = names[:_MAX_OUTPUTS] if run.record.encoding.width <= _MAX_VARIABLES else []
    cards, reasons = [], dict[str, list[str]]()
    for name in shown if len(evaluations) else ():
        if not (found := importance_in(run.record, name)):
            reasons.setdefault(found.reason, []).append(name)
            continue
        extents = {each: _extent(run.problem, each, found.region[each]) for each in found.region}
        rows = [
            (variable, share, extents[variable])
            for variable, share in list(found.items())[:_MAX_LISTED]
            if share >= _MIN_LISTED
        ]
        note = f"The model explains {percent(found.explained)} of the variance in unseen designs."
        title = f"{name}, in its logarithm" if found.logarithmic else name
        region = "; ".join(f"{variable}: {extent}" for variable, extent in extents.items())
        cards.append({"title": title, "rows": rows, "note": note, "region": region})
    remarks = [f"Not known for {listed(each)}: {reason}." for reason, each in reasons.items()]
    if left := names[len(shown) :]:
        remarks.append(f"Left out to save time: {listed(left)}. result.importance gives them.")
    return {"cards": cards, "remarks": remarks}


def _extent(definition: Definition, variable: str, region: tuple[object, ...]) -> str:
    labels: list[Any] = list(map(label_of, region))
    if not all(isinstance(label, int | float) for label in labels):
        return listed(list(map(str, labels)), 3)
    ends = (quantity(end(labels), unit_of(definition, variable), 3) for end in (min, max))
    return " to ".join(ends)
