"""The hash by which a build of the gateware is known."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from nadgo_artefacts import fixed, parameters, verdicts

_DESIGN_FOLDERS = (".", "core", "link")
_NOT_DESIGN = {"bench.py", "reference.py", "verilator.py", "verilog.py"}


@cache
def design_hash() -> str:
    """SHA-256 of the code that the design is elaborated from. Nothing is elaborated.

    The hash is a constant in the design, so a new one moves the placement. Comments, docstrings
    and layout are therefore left out of it.
    """
    package = Path(__file__).parent
    own = [path for each in _DESIGN_FOLDERS for path in sorted((package / each).glob("*.py"))]
    shared = [Path(str(module.__file__)) for module in (fixed, parameters, verdicts)]
    sources = (path.read_bytes() for path in own + shared if path.name not in _NOT_DESIGN)
    return hashlib.sha256("".join(map(code_of, sources)).encode()).hexdigest()


def code_of(source: bytes) -> str:
    """The syntax tree without its docstrings. `ast.dump` would differ between Python's versions."""
    return " ".join(_words(ast.parse(source)))


def _words(node: object) -> Iterator[str]:
    if isinstance(node, ast.Constant):
        yield ascii(node.value)
    elif isinstance(node, list):
        for each in node:
            if not (isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant)):
                yield from _words(each)
    elif isinstance(node, ast.AST):
        yield f"{type(node).__name__}("
        for name, field in ast.iter_fields(node):
            if field is not None and field != []:
                yield f"{name}="
                yield from _words(field)
        yield ")"
    else:
        yield ascii(node)
