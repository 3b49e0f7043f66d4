"""A run's page: one file with its data, its scripts and the plotting library."""

import base64
import datetime
import hashlib
import importlib.util
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...formulation.definition import (
    has_one_objective,
    is_noisy,
)
from ...storage.atomic import write_text
from ...storage.formats import dumps
from ...text.notation import percent
from ...trials.batch import NEAR
from ...trials.thinning import Loss
from .. import sentences
from ..answer import answer
from ..noise import about_estimates, undeclared_noise
from ..prices import CAVEAT, Prices, price_list
from ..summary import RUNNING, Summary
from .data import importance_data, page_data

PAGE_NAME = "front.html"
SOME_PROBLEM = "YOUR_PROBLEM"
"""It stands for the problem's file in a command, since a result does not know that."""
_VERIFY = f"idmoea verify {SOME_PROBLEM} --out ITS_FOLDER"

_MODULES = (
    "numbers",
    "designs",
    "scatter",
    "parallel",
    "progress",
    "limits",
    "comparison",
    "evaluations",
    "choosing",
    "picking",
    "tables",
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


def write_priced_page(run: Summary, path: Path) -> Path:
    """Write the page, with the limits' prices, to a file or folder that the user named."""
    if path.is_dir():
        path /= PAGE_NAME
    elif path.suffix.lower() not in (".html", ".htm") and path.exists():
        raise InputError(f"{path} is no HTML file, and the page would replace it: choose another")
    return write_page(run, path, price_list(run, _VERIFY), _VERIFY)


def write_page(run: Summary, path: Path, prices: Prices | None, to_verify: str | None) -> Path:
    """Write a run's page to ``path``. Without ``prices``, it has no importance either.

    ``to_verify`` is the command that verifies this run's designs, if it has a simulator.
    """
    record, data = run.record, dumps(page_data(run) | {"toVerify": to_verify})
    single = has_one_objective(run.problem)
    loss = _LOSS_OF_ONE if single and record.loss else _LOSSES.get(record.loss, "")
    loss = loss.format(kept=len(record.evaluations), near=percent(NEAR))
    fields: dict[str, Any] = {
        "run": run,
        "answer": answer(run),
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
        "verified": run.verified,
    }
    stamp = hashlib.sha256(f"{data}{fields}".encode(errors="replace")).hexdigest()[:16]
    written = f"{datetime.datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}"
    # Inside a script element, "<" could begin its end tag.
    data = data.replace("<", "\\u003c")
    write_text(path, _template().render(fields, data=data, stamp=stamp, written=written))
    return path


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
