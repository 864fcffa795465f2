"""Applies gates: finds their definitions, binds their arguments and spreads them over registers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Gate
from qiskit.circuit.library import GlobalPhaseGate

from .. import limits
from . import modifiers
from .expressions import Evaluator
from .library import LIBRARY
from .measured import Measured, combine
from .modifiers import Step
from .recording import Recording
from .refusal import Refusal, at_most
from .scope import Scope, Variable
from .values import OneQubit, Qubits, Type

_PHASE_OF_U = (
    "U, u2 and u3 have Qiskit's global phase here, which differs from that of OpenQASM 3.1. "
    "Under ctrl or a fractional pow the difference shows in the counts."
)


class Gates:
    """The gates that a program defines, and the library's where it does not.

    Args:
        run: Runs the statements of a gate's body in a scope.
        warn: Takes a warning about the current statement.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        recording: Recording,
        run: Callable[[Sequence[Any], Scope], None],
        warn: Callable[[str], None],
    ) -> None:
        self._evaluator = evaluator
        self._globals = evaluator.scope
        self._recording = recording
        self._run = run
        self._warn = warn
        self._defined: dict[str, tuple[int, ast.QuantumGateDefinition]] = {}
        self._expanded: dict[tuple[str, tuple[float, ...]], list[Step]] = {}
        self._open: list[tuple[int, list[Step]]] = []
        """The stack of gates being expanded: each one's order of definition, and its steps."""

    @property
    def expanding(self) -> bool:
        return bool(self._open)

    def define(self, node: ast.QuantumGateDefinition) -> None:
        if node.name.name in self._defined:
            raise Refusal(f"gate '{node.name.name}' is already defined")
        self._defined[node.name.name] = len(self._defined), node

    def call(self, node: ast.QuantumGate | ast.QuantumPhase) -> None:
        if isinstance(node, ast.QuantumPhase):
            name, arguments = None, [node.argument]
        else:
            name, arguments = node.name.name, node.arguments
        operands = [self._evaluator.qubits(each) for each in node.qubits]
        angles = combine(lambda *each: each, *map(self._evaluator.real, arguments))
        for case in dict.fromkeys(angles.table) if isinstance(angles, Measured) else [angles]:
            steps, width = self._steps(name, case)
            for modifier in reversed(node.modifiers):
                steps, width = self._modify(modifier, steps, width)
            # A phase may name any qubits beyond its controls, and does nothing to them.
            if len(operands) < width or (name and len(operands) > width):
                raise Refusal(f"'{name or 'gphase'}' takes {width} qubits, not {len(operands)}")
            with self._recording.only_if(combine(case.__eq__, angles)):
                self._spread(steps, operands)

    def apply(self, gate: Gate, operands: list[Any]) -> None:
        if len(operands) != gate.num_qubits:
            raise Refusal(f"this gate takes {gate.num_qubits} qubits, not {len(operands)}")
        step = Step(gate, tuple(range(gate.num_qubits)))
        self._spread([step], [self._evaluator.qubits(each) for each in operands])

    def _spread(self, steps: list[Step], operands: list[Qubits]) -> None:
        for qubits in _broadcast(operands):
            self._evaluator.charge(len(steps))
            if len(set(qubits)) < len(qubits):
                raise Refusal("a gate is given the same qubit twice")
            if self._open:
                self._open[-1][1].extend(step.on(qubits) for step in steps)
                at_most(len(self._open[-1][1]), limits.OPERATIONS, "operations in a gate")
            else:
                for step in steps:
                    self._recording.apply(step.on(qubits))

    def _steps(self, name: str | None, angles: tuple[float, ...]) -> tuple[list[Step], int]:
        """Expand a gate into steps on qubits 0, 1, …, and return those and its qubit count."""
        if name is None:
            return [Step(GlobalPhaseGate(*angles), ())], 0
        place, node = self._defined.get(name, (0, None))
        # A body sees only the gates that were defined before it.
        if node and not (self._open and place >= self._open[-1][0]):
            _check_angles(name, len(node.arguments), angles)
            if (name, angles) not in self._expanded:
                self._expanded[name, angles] = self._expand(place, node, angles)
            return self._expanded[name, angles], len(node.qubits)
        if not (gate := LIBRARY.get(name)):
            raise Refusal(f"gate '{name}' is not defined")
        _check_angles(name, gate.angles, angles)
        return [Step(gate.build(*angles), tuple(range(gate.qubits)))], gate.qubits

    def _expand(
        self, place: int, node: ast.QuantumGateDefinition, angles: tuple[float, ...]
    ) -> list[Step]:
        at_most(len(self._open) + 1, limits.NESTING, "nested gate definitions")
        scope = Scope(self._globals, is_gate=True)
        for argument, angle in zip(node.arguments, angles, strict=True):
            scope.declare(argument.name, Variable(Type("float"), angle, constant=True))
        for index, qubit in enumerate(node.qubits):
            scope.declare(qubit.name, OneQubit([index]))
        self._open.append((place, []))
        self._run(node.body, scope)
        return self._open.pop()[1]

    def _modify(
        self, modifier: ast.QuantumGateModifier, steps: list[Step], width: int
    ) -> tuple[list[Step], int]:
        kind = modifier.modifier.name
        self._evaluator.charge(len(steps))
        if kind == "inv":
            return modifiers.inverse(steps), width
        exponent = self._evaluator.real(modifier.argument) if kind == "pow" else None
        if isinstance(exponent, Measured):
            raise Refusal("an exponent cannot depend on a measurement. Use an if.")
        shows_phase = exponent is None or not exponent.is_integer()
        if shows_phase and any(step.gate.name in ("u", "u2", "u3") for step in steps):
            self._warn(_PHASE_OF_U)
        if exponent is not None:
            if shows_phase:  # A fractional power is computed from the gate's matrix.
                self._evaluator.charge(len(steps) * 4 ** min(width, limits.POWERED_GATE_QUBITS))
            return modifiers.power(steps, width, exponent), width
        count = self._evaluator.size(modifier.argument) if modifier.argument else 1
        at_most(width + count, limits.CONTROLLED_GATE_QUBITS, "qubits of a controlled gate")
        self._evaluator.charge(len(steps) * count)
        return modifiers.controlled(steps, width, count, int(kind == "ctrl")), width + count


def _check_angles(name: str, wanted: int, angles: tuple[float, ...]) -> None:
    if len(angles) != wanted:
        raise Refusal(f"'{name}' takes {wanted} arguments in brackets, not {len(angles)}")


def _broadcast(operands: list[Qubits]) -> Iterator[list[int]]:
    """Yield the qubits for each application of a gate, spreading it over whole registers."""
    sizes = {len(each) for each in operands if not isinstance(each, OneQubit)}
    if len(sizes) > 1:
        raise Refusal("a gate is given registers of different sizes")
    for index in range(max(sizes, default=1)):
        yield [each[0 if isinstance(each, OneQubit) else index] for each in operands]
