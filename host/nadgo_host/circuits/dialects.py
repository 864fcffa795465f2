"""Tells the kinds of OpenQASM apart, and rewrites what a parser would misread.

No rewriting moves text to another line, so errors still name the right one.
"""

import re
from collections.abc import Collection
from enum import Enum, auto

from qiskit.circuit import CONTROL_FLOW_OP_NAMES


class Dialect(Enum):
    QASM2 = auto()
    EXTENDED_QASM2 = auto()
    """OpenQASM 2 with parts of version 3, as tket, Cirq and PennyLane write it."""
    QASM3 = auto()


_HEADER = re.compile(r"\s*OPENQASM\s+(\d)")
_ONLY_IN_QASM3 = re.compile(r"stdgates\.inc|(?:^|;)[ \t]*+(?:qu)?bit\b|\$\d|[@α-ω]", re.MULTILINE)
_EXTENSION = re.compile(
    r"""hqslib1(?:_dev)?\.inc
    | \bif\s*+\((?!\s*+\w++\s*+==\s*+\d++\s*+\))  # A test other than a register's equality.
    | [\w\]]\s*+=(?!=)  # An assignment.
    | \*\*
    """,
    re.VERBOSE,
)
_QASM3_CALL = re.compile(r"\b(gphase|arcsin|arccos|arctan)\s*+\(")

_RESERVED = {
    *("measure", "reset", "barrier", "delay", "gphase", "box", "inv", "pow", "ctrl", "negctrl"),
    *("input", "output", "in", "end", "def", "cal", "let", "case", "default", "switch"),
    *("angle", "array", "bit", "qubit", "bool", "int", "uint", "float", "duration", "stretch"),
}
"""Words of OpenQASM 3 that a user may well take for a name."""
_RESERVED_BY_QISKIT = {"measure", "reset", "barrier", "store", *CONTROL_FLOW_OP_NAMES}
_WORD = re.compile(r"(\bgate\s++|(?:=|\breturn\b)\s*+)?\b(\w++)")
_STILL_BUILT_IN = re.compile(r"measure[^;{}]{0,200}->|delay\s*+\[")

_STATEMENT = re.compile(r"[^;]+")
_ASSIGNMENT = re.compile(r"(?<![=!<>])=(?!=)")
_CARET_OR_BRACKET = re.compile(r"\bif\s*+\(|[()^]")
_OPAQUE = re.compile(r"\bopaque\b[^;]*+;")


def dialect_of(text: str, defined: Collection[str]) -> Dialect:
    """Tell which dialect a program is in. `defined` holds the names that it defines."""
    header = _HEADER.match(text)
    if header[1] == "3" if header else _ONLY_IN_QASM3.search(text):
        return Dialect.QASM3
    if _EXTENSION.search(text) or any(name not in defined for name in _QASM3_CALL.findall(text)):
        return Dialect.EXTENDED_QASM2
    return Dialect.QASM2


def for_parser(text: str, dialect: Dialect, defined: Collection[str]) -> str:
    """Rewrite a program so that the parser of its dialect reads it correctly."""
    reserved = _RESERVED_BY_QISKIT if dialect is Dialect.QASM2 else _RESERVED
    if clashes := reserved.intersection(defined):
        text = _renamed(text, clashes, defined, registers=dialect is Dialect.EXTENDED_QASM2)
    if dialect is Dialect.EXTENDED_QASM2:
        text = _OPAQUE.sub(lambda declaration: "\n" * declaration[0].count("\n"), text)
        text = _STATEMENT.sub(lambda statement: _with_powers(statement[0]), text)
    return text


def _renamed(text: str, names: set[str], taken: Collection[str], registers: bool) -> str:
    """Append underscores to `names`, from the point where each is defined as a gate or register.

    A `measure` that stores its result and a `delay` with a duration remain the built-in ones.
    """
    gates = set(re.findall(r"\bgate\s++(\w+)", text))
    active = names - gates if registers else set()
    suffix = "_"
    while any(name + suffix in taken for name in names):
        suffix += "_"

    def rename(word: re.Match[str]) -> str:
        before, name = word[1] or "", word[2]
        if name in names and before.startswith("gate"):
            active.add(name)
        elif name not in active or (
            name in gates and (before or _STILL_BUILT_IN.match(text, word.start(2)))
        ):
            return word[0]
        return word[0] + suffix

    return _WORD.sub(rename, text)


def _with_powers(statement: str) -> str:
    """Replace OpenQASM 2's `^` by `**`, except in tests and assignments, where it means XOR."""
    if "^" not in statement or _ASSIGNMENT.search(statement):
        return statement
    depth_in_test = 0

    def translate(token: re.Match[str]) -> str:
        nonlocal depth_in_test
        if token[0] == "^":
            return "^" if depth_in_test else "**"
        if depth_in_test or token[0].startswith("if"):
            depth_in_test += -1 if token[0] == ")" else 1
        return token[0]

    return _CARET_OR_BRACKET.sub(translate, statement)
