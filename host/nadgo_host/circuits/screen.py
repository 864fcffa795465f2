"""Refuses OpenQASM beyond the limits before a parser can spend time, memory or stack on it.

This is one pass over the statements, and no judge of syntax: that is left to the parsers.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from nadgo_artefacts.errors import InputError

from . import limits
from .listing import Listing

_STATEMENT = re.compile(r"[\s;]*([^;{}]*)([;{}]|\Z)")
_NAME = re.compile(r"[^\W\d]\w*")
_UNINDEXED_NAME = re.compile(r"\b([^\W\d]\w*+)(?!\s*+\[\s*+\d++\s*+\])")
_GATE = re.compile(r"gate\s+(\w+)")
_OPAQUE = re.compile(r"opaque\s+(\w+)")
_CALLED = re.compile(r"(?:if\s*+\([^()]*+\)\s*+)?(\w*)")
_REGISTER = re.compile(r"(?P<kind>[qc])reg\s+(?P<name>\w+)\s*+(?:\[(?P<size>[^\]]*)\])?")
_TYPED = re.compile(r"(?:\w+\s+)?(?P<kind>qu|)bit\b\s*+(?:\[(?P<size>[^\]]*)\])?\s*(?P<name>\w+)")
_ALIAS = re.compile(r"let\s+(\w+)")
_PHYSICAL_QUBIT = re.compile(r"\$(\d+)")
_LONG_INTEGER = re.compile(r"(?:\[\s*+|OPENQASM[\s.]*+(?:\d++\.)?)\d{10}|(?<!\d)\d{1300}")
_BRACKET = re.compile(r"[][()]")
_OPERATOR = re.compile(r"[-+*/^@!~&|<>%]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


@dataclass(frozen=True)
class _Size:
    operations: int = 0
    depth: int = 0
    opaque: str | None = None
    """The name of an opaque gate that this gate is or uses, if there is one."""


def screen(listing: Listing, built_in: Collection[str]) -> set[str]:
    """Check a program against the limits, and return the gate and register names it defines.

    The gates in `built_in` may be declared `opaque`. Any other opaque gate is refused where used.
    """
    if control := _CONTROL.search(listing.text):
        raise listing.error_at(control.start(), "not text. Give an OpenQASM, QPY or pytket file.")
    tally = _Tally(built_in)
    for statement in _STATEMENT.finditer(listing.text):
        try:
            _check_expressions(statement[1])
            tally.add(statement[1], statement[2])
        except InputError as error:
            raise listing.error_at(statement.start(1), str(error)) from None
    return {*tally.gates, *tally.registers}


def _at_most(value: int, limit: int, what: str) -> None:
    if value > limit:
        raise InputError(f"{what}: more than the limit of {limit:,}")


def _check_expressions(statement: str) -> None:
    if _LONG_INTEGER.search(statement):
        raise InputError("a number is too large")
    for index in _PHYSICAL_QUBIT.findall(statement):
        _at_most(int(index) + 1, limits.QUBITS, "qubits")
    if len(statement) <= limits.NESTING:
        return
    operators = len(_OPERATOR.findall(statement))
    _at_most(operators, limits.OPERATORS_IN_A_STATEMENT, "operators in one statement")
    depth = 0
    for bracket in _BRACKET.findall(statement):
        depth += 1 if bracket in "([" else -1
        _at_most(depth, limits.NESTING, "nested brackets")


class _Tally:
    """Counts the bits declared and the operations applied so far, with gates expanded."""

    def __init__(self, built_in: Collection[str]) -> None:
        self._built_in = built_in
        self.gates: dict[str, _Size] = {}
        self.registers: dict[str, int] = {}
        self._bits: Counter[str] = Counter()
        self._operations = 0
        self._statements = 0
        self._blocks = 0
        self._defining: str | None = None

    def add(self, statement: str, ending: str) -> None:
        self._statements += 1
        _at_most(self._statements, limits.OPERATIONS, "statements")
        if gate := _GATE.match(statement):
            self._defining = gate[1]
            self.gates[gate[1]] = _Size()
        elif opaque := _OPAQUE.match(statement):
            if opaque[1] not in self._built_in:
                self.gates[opaque[1]] = _Size(1, opaque=opaque[1])
        elif declaration := _REGISTER.match(statement) or _TYPED.match(statement):
            self._declare(declaration)
        elif alias := _ALIAS.match(statement):
            parts = _NAME.findall(statement, alias.end())
            self.registers[alias[1]] = sum(self.registers.get(part, 0) for part in parts)
            _at_most(self.registers[alias[1]], limits.CLBITS, "bits in an alias")
        elif statement:
            self._apply(statement)
        if ending == "{":
            self._blocks += 1
            _at_most(self._blocks, limits.NESTING, "nested blocks")
        elif ending == "}":
            self._blocks = max(self._blocks - 1, 0)
            self._defining = None

    def _declare(self, declaration: re.Match[str]) -> None:
        size = (declaration["size"] or "1").strip()
        if not size.isdecimal():  # The interpreter computes it, and holds it to the same limits.
            return
        self.registers[declaration["name"]] = int(size)
        self._bits[declaration["kind"][:1]] += int(size)
        _at_most(self._bits["q"], limits.QUBITS, "qubits")
        _at_most(self._bits.total() - self._bits["q"], limits.CLBITS, "classical bits")

    def _apply(self, statement: str) -> None:
        names = _UNINDEXED_NAME.findall(statement)
        called = [self.gates[name] for name in names if name in self.gates]
        operations = max((size.operations for size in called), default=1) or 1
        gate = _CALLED.match(statement)
        opaque = self.gates[gate[1]].opaque if gate and gate[1] in self.gates else None
        if self._defining is None:
            if opaque:
                raise InputError(f"'{opaque}' is opaque and cannot be padded. Define it in gates.")
            operands = _UNINDEXED_NAME.findall(statement.rpartition(")")[2])
            self._operations += operations * max([1, *(self.registers.get(n, 1) for n in operands)])
            _at_most(self._operations, limits.OPERATIONS, "operations, with gates expanded")
            return
        body = self.gates[self._defining]
        depth = 1 + max((size.depth for size in called), default=0)
        body = _Size(body.operations + operations, max(body.depth, depth), body.opaque or opaque)
        _at_most(body.depth, limits.NESTING, "nested gate definitions")
        _at_most(body.operations, limits.OPERATIONS, f"operations in gate {self._defining}")
        self.gates[self._defining] = body
