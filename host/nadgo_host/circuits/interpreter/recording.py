"""Collects what a program does to its qubits, and writes it out as a circuit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from qiskit.circuit import (
    Barrier,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    Instruction,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
    Reset,
)
from qiskit.circuit.classical import expr

from ...qiskit_internals import mark_physical
from .. import limits
from ..listing import Listing
from .measured import Measured, all_of, as_outcome
from .modifiers import Step, plain_gates
from .refusal import Refusal, at_most
from .scope import Register, Variable
from .values import OneQubit, Qubits


@dataclass(frozen=True, slots=True)
class _Operation:
    instruction: Instruction | None
    """None for a measurement, whose bits are chosen at the end."""
    qubits: tuple[int, ...]
    guard: Measured | bool
    line: int


class Recording:
    """Records a program's operations. A measurement is identified by its position among them."""

    def __init__(self, listing: Listing) -> None:
        self.line = 1
        self.guards: list[Measured | bool] = []
        """For each enclosing condition on measurements, what must hold inside it."""
        self._listing = listing
        self._circuit = QuantumCircuit()
        self._physical = False
        self._operations: list[_Operation] = []
        self._results: dict[Variable, Clbit] = {}
        self._first_held_in: dict[int, Clbit] = {}

    @property
    def guard(self) -> Measured | bool:
        return self.guards[-1] if self.guards else True

    @contextmanager
    def only_if(self, test: Measured | bool) -> Iterator[None]:
        outside = len(self.guards)
        if test is not True:
            self.guards.append(all_of(self.guard, test))
        try:
            yield
        finally:
            del self.guards[outside:]

    def declare_qubits(self, name: str, size: int | None) -> Qubits:
        if self._physical:
            raise Refusal("declared qubits cannot be mixed with physical qubits such as $0")
        first = self._circuit.num_qubits
        at_most(first + (1 if size is None else size), limits.QUBITS, "qubits")
        if size is None:
            self._circuit.add_bits([Qubit()])
            return OneQubit([first])
        self._circuit.add_register(QuantumRegister(size, name))
        return Qubits(range(first, first + size))

    def physical_qubit(self, index: int) -> Qubits:
        if self._circuit.num_qubits and not self._physical:
            raise Refusal("physical qubits such as $0 cannot be mixed with declared qubits")
        at_most(index + 1, limits.QUBITS, "qubits")
        self._physical = True
        self._circuit.add_bits([Qubit() for _ in range(self._circuit.num_qubits, index + 1)])
        return OneQubit([index])

    def declare_results(self, name: str | None, bits: Register) -> None:
        """Makes bits a part of the counts. A bit outside any register has no name."""
        at_most(len(self._results) + len(bits), limits.CLBITS, "classical bits")
        if name is None:
            self._circuit.add_bits(clbits := [Clbit()])
        else:
            self._circuit.add_register(clbits := ClassicalRegister(len(bits), name))
        self._results.update(zip(bits, clbits, strict=True))

    def assigned(self, bit: Variable) -> None:
        """Notes which bit the program stored a measurement in, so the circuit can use it too."""
        bit.line = self.line
        if bit in self._results and (outcome := as_outcome(bit.value)) is not None:
            self._first_held_in.setdefault(outcome, self._results[bit])

    def apply(self, step: Step) -> None:
        for gate, qubits in plain_gates(step):
            if qubits:
                self._add(gate, qubits)
            elif self.guard is True:
                self._circuit.global_phase += gate.params[0]

    def barrier(self, qubits: Sequence[int]) -> None:
        qubits = tuple(dict.fromkeys(qubits or range(self._circuit.num_qubits)))
        if qubits and self.guard is True:
            self._add(Barrier(len(qubits)), qubits)

    def reset(self, qubit: int) -> None:
        self._unconditional("reset")
        self._add(Reset(), (qubit,))

    def measure(self, qubit: int) -> Measured:
        self._unconditional("measure")
        self._add(None, (qubit,))
        return Measured((len(self._operations) - 1,), (0, 1))

    def circuit(self) -> QuantumCircuit:
        circuit, homes = self._circuit, self._homes()
        for guard, run in groupby(enumerate(self._operations), lambda each: each[1].guard):
            if isinstance(guard, Measured):
                read = [homes[outcome][0] for outcome in guard.outcomes]
                self._write_conditional(_test(read, guard.table), read, [op for _, op in run])
                continue
            for position, operation in run:
                if operation.instruction is None:
                    circuit.measure(operation.qubits[0], homes[position])
                else:
                    circuit.append(operation.instruction, operation.qubits, copy=False)
        if self._physical:
            mark_physical(circuit)
        return circuit

    def _unconditional(self, what: str) -> None:
        if self.guard is not True:
            raise Refusal(f"a conditional '{what}' cannot be padded. Move it out of the condition.")

    def _add(self, instruction: Instruction | None, qubits: tuple[int, ...]) -> None:
        if self.guard is not False:
            self._operations.append(_Operation(instruction, qubits, self.guard, self.line))
        at_most(len(self._operations), limits.OPERATIONS, "operations, with gates expanded")

    def _homes(self) -> dict[int, list[Clbit]]:
        """Choose the classical bits that each measurement writes.

        A measurement that ends up in the counts goes straight to its bits. Any other borrows a bit
        that a later measurement overwrites, so that the counts have the declared bits and no more.
        """
        homes: dict[int, list[Clbit]] = {}
        needed_from: dict[Clbit, int] = {}
        for bit, clbit in self._results.items():
            if (outcome := as_outcome(bit.value)) is not None:
                homes.setdefault(outcome, []).append(clbit)
                needed_from[clbit] = outcome
            elif bit.value != 0:
                raise self._listing.error_on_line(
                    bit.line,
                    "counts hold only measured bits, and this one is set or computed. "
                    "Keep the value in a bool, an int or a const.",
                )
        last_read = {
            outcome: position
            for position, operation in enumerate(self._operations)
            for outcome in getattr(operation.guard, "outcomes", ())
        }
        busy_until = dict.fromkeys(needed_from, -1)
        for outcome, operation in enumerate(self._operations):
            if operation.instruction is None and outcome not in homes:
                until, own = last_read.get(outcome, outcome), self._first_held_in.get(outcome)
                for clbit in [own, *needed_from]:
                    if needed_from.get(clbit, 0) > until and busy_until[clbit] < outcome:
                        homes[outcome], busy_until[clbit] = [clbit], until
                        break
                else:
                    raise self._listing.error_on_line(
                        operation.line,
                        "no bit is free to hold this measurement. "
                        "Store it in a bit of its own, declared outside any block.",
                    )
        return homes

    def _write_conditional(self, test: expr.Expr, read: list[Clbit], run: list[_Operation]) -> None:
        everyone = self._circuit.qubits
        qubits = [everyone[k] for k in dict.fromkeys(k for each in run for k in each.qubits)]
        body = QuantumCircuit(qubits, read)
        for operation in run:
            body.append(operation.instruction, [everyone[k] for k in operation.qubits], copy=False)
        self._circuit.append(IfElseOp(test, body), qubits, read, copy=False)


def _test(bits: list[Clbit], table: tuple[Any, ...]) -> expr.Expr:
    """An expression with the given truth table, which must be neither all true nor all false."""
    low, high = table[: len(table) // 2], table[len(table) // 2 :]
    if low == high:
        return _test(bits[:-1], low)
    terms = [
        literal if all(half) else expr.logic_and(literal, _test(bits[:-1], half))
        for literal, half in ((expr.logic_not(bits[-1]), low), (expr.lift(bits[-1]), high))
        if any(half)
    ]
    return expr.logic_or(*terms) if len(terms) == 2 else terms[0]
