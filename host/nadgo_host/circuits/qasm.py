"""Parses OpenQASM 2 and 3, and reports errors by file and line.

Plain OpenQASM 2 goes through Qiskit's parser, which is fast. OpenQASM 3, and the OpenQASM 2 that
tket and PennyLane extend with parts of it, go through the reference parser and the interpreter.
"""

import contextlib
import io
import re

from qiskit import QuantumCircuit, qasm2

from nadgo_artefacts.errors import InputError

from . import limits
from .dialects import Dialect, dialect_of, for_parser
from .listing import Listing
from .screen import screen

_CONDITIONAL_COLLAPSE = re.compile(r"\bif\s*+\([^()]*+\)\s*+(measure|reset)\b")
_LOCATED = re.compile(r"(?:<input>:|line |L)?(\d+)(?:,|:C?)\d+:? (.*)", re.DOTALL)
_LONGEST_CAUSE = 200


def parse_qasm(listing: Listing) -> QuantumCircuit:
    if not listing.text.strip():
        raise InputError(f"{listing.name}: holds no circuit")
    defined = screen(listing, {gate.name for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS})
    dialect = dialect_of(listing.text, defined)
    text = for_parser(listing.text, dialect, defined)
    if dialect is Dialect.QASM2:
        return _parse_qasm2(listing, text, defined)
    return _interpret(listing, text, dialect)


def _parse_qasm2(listing: Listing, text: str, defined: set[str]) -> QuantumCircuit:
    if found := _CONDITIONAL_COLLAPSE.search(text):
        cause = f"a conditional '{found[1]}' cannot be padded. Move it out of the condition."
        raise listing.error_on_line(text.count("\n", 0, found.start()) + 1, cause)
    # Qiskit would silently put its own gate in place of the user's gate of the same name.
    legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    try:
        return qasm2.loads(
            text,
            include_path=(),
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except Exception as error:  # Gates and expressions raise their own kinds through the parser.
        raise _traced(listing, getattr(error, "message", str(error))) from error


def _interpret(listing: Listing, text: str, dialect: Dialect) -> QuantumCircuit:
    import openqasm3

    from .interpreter import interpret

    if len(listing.text) > limits.QASM3_CHARACTERS:
        raise InputError(
            f"{listing.name}: larger than the limit of {limits.QASM3_CHARACTERS // 2**20} MiB "
            "for OpenQASM 3 and extended OpenQASM 2. Save it as QPY or plain OpenQASM 2."
        )
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints what it also raises.
            program = openqasm3.parse(text, ignore_version=dialect is not Dialect.QASM3)
    except Exception as error:  # Its lexer, parser and tree builder each have their own.
        if token := _offending_token(error):
            cause = "unexpected end of file" if token[1] == "<EOF>" else f"unexpected {token[1]!r}"
            raise listing.error_on_line(token[0], cause) from error
        raise _traced(listing, str(error)) from error
    return interpret(program, listing, integer_division=dialect is Dialect.QASM3)


def _offending_token(error: Exception) -> tuple[int, str] | None:
    """Find the line and text at which ANTLR failed, by looking in the error's cause."""
    for cause in getattr(error.__cause__, "args", ()):
        if token := getattr(cause, "offendingToken", None):
            return token.line, token.text
    return None


def _traced(listing: Listing, message: str) -> InputError:
    if located := _LOCATED.match(message):
        return listing.error_on_line(int(located[1]), located[2])
    return InputError(f"{listing.name}: {message[:_LONGEST_CAUSE] or 'not valid OpenQASM'}")
