"""A run's page: one file with its data, its scripts and the plotting library."""

import base64
import datetime
import hashlib
import importlib.util
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...formulation.constraints import Constraint, excess, sides_of
from ...formulation.definition import (
    Definition,
    changes,
    constraints_of,
    has_one_objective,
    is_noisy,
    unit_of,
)
from ...storage.atomic import write_text
from ...storage.formats import dumps
from ...text.notation import percent, quantity
from ...trials.batch import NEAR
from ...trials.thinning import Loss
from .. import sentences, verification
from ..noise import about_estimates, undeclared_noise
from ..prices import CAVEAT, Prices, price_list
from ..summary import RUNNING, Summary
from ..verification import Verification
from .data import importance_data, page_data

PAGE_NAME = "front.html"
_VERIFY = "idmoea verify FILE --out DIR"
"""The command that measures prices. A ``Result`` knows neither its file nor its folder."""

_MODULES = (
    "numbers",
    "designs",
    "scatter",
    "parallel",
    "progress",
    "limits",
    "comparison",
    "evaluations",
    "page",
)
_LOSSES = {
    Loss.BACKGROUND: "This page holds {kept:,} of the evaluations. The front is complete, also "
    "when you move one limit by up to {near}. Beyond that, some of its designs may be missing.",
    Loss.NEIGHBOURS: "This page holds {kept:,} of the evaluations. The front has more designs than "
    "fit, so where they are close together it shows one of them, also when you move a limit.",
    Loss.UNRECORDED: "This result kept only its front and its last population. With its journal, "
    "idmoea show gives a page of all its evaluations.",
}
"""What the page says when it holds only some of the run's evaluations."""
_LOSS_OF_ONE = "This page holds {kept:,} of the evaluations, the best one among them."
_BINS = 40
_PADDING = 0.02
"""The share of a histogram's span that is left free at each end."""


class VerifiedSection(NamedTuple):
    """A verification, what its design is called, and its prices."""

    label: str
    found: Verification
    prices: Prices
    notices: Sequence[str] = ()
    """How it differs from the run that the rest of the page shows."""


def differences(run: Definition, verified: Definition) -> list[str]:
    """A notice if a design was verified under another problem than its run had."""
    if not (changed := changes(run, verified)):
        return []
    return [f"The problem has changed since the run: {'; '.join(changed)}."]


def write_priced_page(run: Summary, path: Path, verified: VerifiedSection | None) -> Path:
    """Write the page, with the limits' prices, to a file or folder that the user named."""
    if path.is_dir():
        path /= PAGE_NAME
    elif path.suffix.lower() not in (".html", ".htm") and path.exists():
        raise InputError(f"{path} is no HTML file, and the page would replace it: choose another")
    return write_page(run, path, price_list(run, _VERIFY), verified)


def write_page(
    run: Summary, path: Path, prices: Prices | None, verified: VerifiedSection | None = None
) -> Path:
    """Write a run's page to ``path``. Without ``prices``, it has no importance either."""
    record, data = run.record, dumps(page_data(run))
    single = has_one_objective(run.problem)
    loss = _LOSS_OF_ONE if single and record.loss else _LOSSES.get(record.loss, "")
    loss = loss.format(kept=len(record.evaluations), near=percent(NEAR))
    fields: dict[str, Any] = {
        "run": run,
        "single": single,
        "sought": sentences.sought(run),
        "running": run.stop_reason == RUNNING,
        "outline": sentences.outline(run)[:2],
        "estimates": about_estimates(record) if is_noisy(run.problem) else None,
        "noise": undeclared_noise(record),
        "convergence": sentences.convergence(run),
        "binding": list(sentences.binding(run)) if run.front else [],
        "prices": prices,
        "caveat": CAVEAT,
        "loss": loss,
        "importance": None if prices is None else importance_data(run),
        "verified": verified and _section_fields(verified),
    }
    stamp = hashlib.sha256(f"{data}{fields}".encode(errors="replace")).hexdigest()[:16]
    written = f"{datetime.datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}"
    # Inside a script element, "<" could begin its end tag.
    data = data.replace("<", "\\u003c")
    write_text(path, _template().render(fields, data=data, stamp=stamp, written=written))
    return path


def _section_fields(verified: VerifiedSection) -> dict[str, Any]:
    """What the page's template shows of it."""
    found = verified.found
    limits = constraints_of(found.problem) if found.samples else []
    return {
        "label": verified.label,
        "notices": verified.notices,
        "is_noisy": is_noisy(found.problem),
        "variables": verification.variables_in_words(found),
        "verdict": list(verification.yield_sentences(found)),
        "table": verification.yield_table(found),
        "histograms": list(filter(None, (_histogram(found, limit) for limit in limits))),
        "prices": verified.prices.paragraphs(),
    }


def _histogram(found: Verification, constraint: Constraint) -> dict[str, Any] | None:
    """Of each part's worst entry. Places and sizes are shares of the drawing, from 0 to 1."""
    values = found.internals.parts.worst(constraint)
    if not len(values := values[np.isfinite(values)]):
        return None
    exact = found.internals.for_prices.worst(constraint)[:1]
    exact, levels = exact[np.isfinite(exact)], [side.limit for side in sides_of(constraint)]
    low, high = (end([*values, *exact, *levels]) for end in (min, max))
    ends, span = (low, high), (high - low) or abs(high) or 1.0
    low, span = low - _PADDING * span, (1 + 2 * _PADDING) * span
    steps = levels[0] + span / _BINS * np.arange(-_BINS, _BINS + 1)  # no bar spans a limit
    edges = np.union1d(steps.clip(low, low + span), levels)
    is_broken = np.array([excess(constraint, value) > 0 for value in values.tolist()])
    counts = [np.histogram(values[is_broken == side], edges)[0] for side in (False, True)]
    limit = sentences.stated(constraint, found.problem)
    unit = unit_of(found.problem, constraint.output)
    return {
        "title": f"{limit}: broken by {verification.share_in_words(found.broken[limit])}",
        "bars": [
            ((left - low) / span, (right - left) / span, count / np.max(counts), broken)
            for broken, each in enumerate(counts)
            for left, right, count in zip(edges, edges[1:], each)
            if count
        ],
        "limits": [(level - low) / span for level in levels],
        "design": ((exact - low) / span).tolist(),
        "ends": [quantity(end, unit, 4) for end in ends],
    }


@cache
def _template() -> Any:
    import jinja2

    def asset(name: str) -> str:
        return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")

    modules = {
        name: "data:text/javascript;base64,"
        + base64.b64encode(asset(f"{name}.js").encode()).decode()
        for name in _MODULES
    }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    fixed = {"style": asset("run.css"), "live": asset("live.js"), "plotly": _plotly()}
    return environment.from_string(asset("run.html.j2"), fixed | {"modules": {"imports": modules}})


def _plotly() -> str:
    """The script that Plotly's package carries. Importing the package would take a second."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("the page needs Plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
