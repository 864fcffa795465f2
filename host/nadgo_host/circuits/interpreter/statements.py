"""Runs the statements of a program: its blocks, branches, loops and subroutines."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from .. import limits
from ..listing import Listing
from . import pragmas
from .expressions import Evaluator
from .gates import Gates
from .measured import Measured, all_of, combine
from .recording import Recording
from .refusal import Refusal, at_most
from .scope import Register, Scope
from .values import OneQubit, Qubits
from .variables import Variables

_logger = logging.getLogger(__name__)
_MOST_WARNINGS = 10
_FAULTS = (ArithmeticError, ValueError, TypeError, LookupError, RecursionError, QiskitError)
"""The exceptions that evaluating a program's own expressions can raise."""


class _Jump(Exception):
    """Raised by `break`, `continue`, `return` and `end`, to leave the running block."""

    def __init__(self, line: int, value: Any = None) -> None:
        self.line, self.value = line, value


class _Break(_Jump): ...


class _Continue(_Jump): ...


class _Return(_Jump): ...


class _End(_Jump): ...


_JUMPS = {ast.BreakStatement: _Break, ast.ContinueStatement: _Continue, ast.EndStatement: _End}


def interpret(program: ast.Program, listing: Listing, *, integer_division: bool) -> QuantumCircuit:
    """The circuit that `program`, parsed from `listing`, describes."""
    return _Interpreter(listing, integer_division).circuit(program)


class _Interpreter:
    def __init__(self, listing: Listing, integer_division: bool) -> None:
        self.listing = listing
        self.recording = Recording(listing)
        self.evaluator = Evaluator(self.recording, self.call, self.warn, integer_division)
        self.variables = Variables(self.evaluator, self.recording)
        self.gates = Gates(self.evaluator, self.recording, self.block, self.warn)
        self.globals = self.evaluator.scope
        self.subroutines: dict[str, ast.SubroutineDefinition] = {}
        self.warned: set[int] = set()
        self.statements = 0
        self.calls = 0
        self.repeats = 1

    def circuit(self, program: ast.Program) -> QuantumCircuit:
        with suppress(_End):
            self.block(program.statements, self.globals)
        return self.recording.circuit()

    def warn(self, message: str) -> None:
        if (line := self.recording.line) not in self.warned and len(self.warned) < _MOST_WARNINGS:
            self.warned.add(line)
            _logger.warning("%s: %s", self.listing.place_of(line), message)

    def block(self, statements: Sequence[Any], scope: Scope | None = None) -> None:
        """Runs statements in `scope`, or else in a new scope inside the current one."""
        outer, line = self.evaluator.scope, self.recording.line
        self.evaluator.scope = scope or Scope(outer)
        try:
            for statement in statements:
                self.recording.line = here = statement.span.start_line
                try:
                    self.count()
                    self.run(statement)
                except Refusal as refusal:
                    raise self.listing.error_on_line(here, str(refusal)) from None
                except _FAULTS as error:
                    cause = f"cannot be evaluated: {error}"
                    raise self.listing.error_on_line(here, cause) from error
        finally:
            self.evaluator.scope, self.recording.line = outer, line

    def count(self) -> None:
        self.statements += 1
        at_most(self.statements, limits.OPERATIONS, "statements, with loops expanded")

    def run(self, node: Any) -> None:
        evaluator, recording = self.evaluator, self.recording
        match node:
            case ast.QuantumGate() | ast.QuantumPhase():
                self.gates.call(node)
            case ast.QuantumMeasurementStatement(target=None):
                evaluator.value(node.measure)
            case ast.QuantumMeasurementStatement():
                self.variables.assign(node.target, "=", node.measure)
            case ast.QuantumReset():
                for qubit in evaluator.qubits(node.qubits):
                    recording.reset(qubit)
            case ast.QuantumBarrier() | ast.DelayInstruction():
                qubits = [qubit for each in node.qubits for qubit in evaluator.qubits(each)]
                if isinstance(node, ast.QuantumBarrier) and not self.gates.expanding:
                    recording.barrier(qubits)
            case ast.ClassicalAssignment():
                self.variables.assign(node.lvalue, node.op.name, node.rvalue)
            case ast.ExpressionStatement():
                evaluator.value(node.expression)
            case ast.BranchingStatement():
                self.choose([(evaluator.truth(node.condition), node.if_block)], node.else_block)
            case ast.SwitchStatement():
                self.switch(node)
            case ast.ForInLoop():
                self.for_loop(node)
            case ast.WhileLoop():
                self.loop(node.block, self.passes(node))
            case ast.Box(body=body) | ast.CompoundStatement(statements=body):
                self.block(body)
            case ast.ReturnStatement():
                value = node.expression and evaluator.value(node.expression)
                raise _Return(recording.line, value)
            case ast.BreakStatement() | ast.ContinueStatement() | ast.EndStatement():
                raise _JUMPS[type(node)](recording.line)
            case ast.Pragma():
                if applied := pragmas.gate_of(node.command):
                    self.gates.apply(*applied)
            case _:
                self.declare(node)

    def declare(self, node: Any) -> None:
        evaluator = self.evaluator
        match node:
            case ast.QubitDeclaration(qubit=ast.Identifier(name=name)):
                size = None if node.size is None else evaluator.size(node.size)
                evaluator.scope.declare(name, self.recording.declare_qubits(name, size))
            case ast.IODeclaration(io_identifier=ast.IOKeyword.input):
                name = node.identifier.name
                raise Refusal(f"parameters have no value: {name}. Make it a const, with its value.")
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                self.variables.declare(node, is_global=evaluator.scope is self.globals)
            case ast.AliasStatement():
                if not isinstance(bits := evaluator.place(node.value), Qubits | Register):
                    raise Refusal("let gives a name to qubits or bits, and to nothing else")
                evaluator.scope.declare(node.target.name, bits)
            case ast.QuantumGateDefinition():
                self.gates.define(node)
            case ast.SubroutineDefinition():
                if self.subroutines.setdefault(node.name.name, node) is not node:
                    raise Refusal(f"'{node.name.name}' is already defined")
            case ast.ExternDeclaration():
                raise Refusal("an extern function cannot be padded, since its code is not here")
            case ast.CalibrationStatement() | ast.CalibrationDefinition():
                raise Refusal("pulses cannot be padded. Write the circuit in gates.")
            case ast.Include() | ast.CalibrationGrammarDeclaration():
                pass
            case _:
                raise Refusal(f"this kind of statement ({type(node).__name__}) is not supported")

    def choose(self, cases: Iterable[tuple[Any, Sequence[Any]]], otherwise: Sequence[Any]) -> None:
        """Runs the first block whose test holds.

        If a test depends on measurements, its block is recorded as conditional on them.
        """
        untaken = True
        for test, body in [*cases, (True, otherwise)]:
            taken = all_of(untaken, test)
            if body and all_of(self.recording.guard, taken) is not False:
                try:
                    with self.recording.only_if(taken):
                        self.block(body)
                except _Jump as jump:
                    if taken is True:
                        raise
                    raise self.listing.error_on_line(
                        jump.line,
                        "leaving a block on a measurement cannot be padded, since the circuit's "
                        "length would depend on it. Put the rest of the block under an if.",
                    ) from None
            untaken = combine(lambda still, holds: still and not holds, untaken, test)

    def switch(self, node: ast.SwitchStatement) -> None:
        evaluator, cases = self.evaluator, []
        target = evaluator.number(node.target)
        for labels, body in node.cases:
            tests = [evaluator.operate("==", target, evaluator.integer(each)) for each in labels]
            cases.append((combine(lambda *each: any(each), *tests), body.statements))
        self.choose(cases, node.default.statements if node.default else [])

    def for_loop(self, node: ast.ForInLoop) -> None:
        kind, values = self.evaluator.type(node.type), self.evaluator.sequence(node.set_declaration)
        outer, name, repeats = self.evaluator.scope, node.identifier.name, self.repeats
        self.repeats *= len(values)
        at_most(self.repeats, limits.OPERATIONS, "operations, with loops expanded")
        try:
            counters = (self.variables.create(kind, value) for value in values)
            self.loop(node.block, (Scope(outer, names={name: each}) for each in counters))
        finally:
            self.repeats = repeats

    def passes(self, node: ast.WhileLoop) -> Iterable[Scope]:
        passes = 0
        while holds := self.evaluator.truth(node.while_condition):
            at_most(passes := passes + 1, limits.WHILE_PASSES, "passes of a while loop")
            if isinstance(holds, Measured):
                raise Refusal(
                    "a while loop on a measurement cannot be padded, since its length depends on "
                    "the data. Use a fixed count."
                )
            yield self.evaluator.scope

    def loop(self, body: Sequence[Any], scopes: Iterable[Scope]) -> None:
        with suppress(_Break):
            for scope in scopes:
                self.evaluator.charge(1)
                with suppress(_Continue):
                    self.block(body, Scope(scope))

    def call(self, name: str, arguments: list[Any]) -> Any:
        if not (node := self.subroutines.get(name)):
            return self.evaluator.function(name, arguments)
        if self.gates.expanding:
            raise Refusal(f"a gate cannot call the subroutine '{name}'")
        if len(arguments) != len(node.arguments):
            raise Refusal(f"'{name}' takes {len(node.arguments)} arguments, not {len(arguments)}")
        at_most(self.calls + 1, limits.NESTING, "nested calls of subroutines")
        caller, scope = self.evaluator.scope, Scope(self.globals)
        for formal, actual in zip(node.arguments, arguments, strict=True):
            scope.declare(formal.name.name, self.bind(formal, actual, scope))
        self.calls += 1
        try:
            self.block(node.body, scope)
        except _Return as returned:
            self.evaluator.scope = scope
            return node.return_type and self.evaluator.type(node.return_type).convert(
                returned.value
            )
        finally:
            self.evaluator.scope = caller
            self.calls -= 1
        return None

    def bind(self, formal: Any, actual: Any, callee: Scope) -> Any:
        """Binds an argument of a subroutine: qubits by reference, and numbers by value."""
        evaluator, caller = self.evaluator, self.evaluator.scope
        evaluator.scope = callee  # The sizes in a signature cannot see the caller's names.
        if isinstance(formal, ast.ClassicalArgument):
            kind = evaluator.type(formal.type)
            evaluator.scope = caller
            constant = isinstance(formal.type, ast.ArrayReferenceType)
            return self.variables.create(kind, evaluator.converted(actual, kind), constant)
        size = evaluator.size(formal.size) if formal.size else 1
        evaluator.scope = caller
        if len(qubits := evaluator.qubits(actual)) != size:
            raise Refusal(f"'{formal.name.name}' takes {size} qubits, not {len(qubits)}")
        return Qubits(qubits) if formal.size else OneQubit(qubits)
