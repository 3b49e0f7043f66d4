"""A source file without the parts that only say how outputs are judged.

If two versions of a file have the same outline, an edit has touched no more than ``derive``, the
objectives and the limits. No stored evaluation can be the worse for that.
"""

import ast
from pathlib import Path

from ..formulation.sources import digest

_JUDGING = "derive", "objectives", "constraints", "units", "log_scale"
"""The arguments of ``Problem`` that ``evaluate`` does not depend on."""
_POSITIONS = slice(2, 4)
"""The places of ``objectives`` and ``constraints`` among its positional arguments."""


def outline_digest(path: Path, loaded: str | None) -> str | None:
    """The digest of a file's outline; None unless the file still has the digest ``loaded``."""
    try:
        tree = ast.parse(source := path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return None
    if digest([source]) != loaded:
        return None
    formulas = set()
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        if ast.unparse(call.func).rpartition(".")[2] == "Problem":
            formulas |= {ast.unparse(each.value) for each in call.keywords if each.arg == "derive"}
            call.keywords = [each for each in call.keywords if each.arg not in _JUDGING]
            del call.args[_POSITIONS]
    formulas -= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}  # used elsewhere
    kept = [
        node
        for node in tree.body
        if not (isinstance(node, ast.FunctionDef) and node.name in formulas)
        if not (isinstance(node, ast.ImportFrom) and node.module == "deap_idmoea")
    ]
    return digest(ast.unparse(node).encode() + b"\n" for node in kept)
