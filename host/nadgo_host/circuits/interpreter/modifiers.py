"""Applies the modifiers `inv`, `pow`, `ctrl` and `negctrl` to a sequence of gates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, UnitaryGate, XGate
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag, schur

from .. import limits
from .refusal import at_most

_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Step:
    """A gate on `targets`, which acts where each of `controls` has its value in `states`."""

    gate: Gate
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()
    states: tuple[int, ...] = ()

    def on(self, qubits: Sequence[int]) -> "Step":
        """The same step, with `qubits[k]` in place of qubit `k`."""
        targets, controls = (tuple(qubits[k] for k in old) for old in (self.targets, self.controls))
        return Step(self.gate, targets, controls, self.states)


def inverse(steps: list[Step]) -> list[Step]:
    return [Step(s.gate.inverse(), s.targets, s.controls, s.states) for s in reversed(steps)]


def controlled(steps: list[Step], width: int, count: int, state: int) -> list[Step]:
    """Add `count` control qubits, numbered first, to steps that act on `width` qubits."""
    moved = (step.on(range(count, count + width)) for step in steps)
    return [
        Step(s.gate, s.targets, (*range(count), *s.controls), (state,) * count + s.states)
        for s in moved
    ]


def power(steps: list[Step], width: int, exponent: float) -> list[Step]:
    """Raise a sequence of steps to a power.

    A fractional power is the principal one: the phases of the eigenvalues are taken in (-π, π].
    """
    at_most(int(abs(exponent)), limits.EXPONENT, "the exponent of pow")
    if exponent.is_integer() and (width > 2 or abs(exponent) <= 1):
        at_most(len(steps) * int(abs(exponent)), limits.OPERATIONS, "operations under pow")
        return (inverse(steps) if exponent < 0 else steps) * int(abs(exponent) if steps else 0)
    at_most(width, limits.POWERED_GATE_QUBITS, "qubits of a gate under a fractional pow")
    product = Operator(np.eye(1 << width))
    for step in steps:
        for gate, qubits in plain_gates(step):
            if qubits:
                product = product.compose(Operator(gate), list(qubits))
            else:
                product *= np.exp(1j * gate.params[0])
    diagonal, basis = schur(product.data, output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < _ROUNDING - np.pi] = np.pi
    if not width:
        return [Step(GlobalPhaseGate(exponent * phases[0]), ())]
    matrix = basis * np.exp(1j * exponent * phases) @ basis.conj().T
    return [Step(UnitaryGate(matrix, check_input=False), tuple(range(width)))]


def plain_gates(step: Step) -> Iterator[tuple[Gate, tuple[int, ...]]]:
    """A step as Qiskit gates, each with its qubits."""
    gate, qubits = step.gate, step.controls + step.targets
    if not step.controls:
        yield gate, qubits
    elif 0 in step.states:
        flips = [
            (XGate(), (q,)) for q, state in zip(qubits, step.states, strict=False) if not state
        ]
        yield from flips
        yield from plain_gates(Step(gate, step.targets, step.controls, (1,) * len(step.states)))
        yield from flips
    elif not step.targets:
        phase = PhaseGate(gate.params[0])
        yield from plain_gates(Step(phase, qubits[-1:], qubits[:-1], step.states[:-1]))
    elif len(qubits) == 2:
        matrix = block_diag(np.eye(2), gate.to_matrix())
        yield UnitaryGate(matrix, check_input=False), qubits[::-1]
    elif gate.name in ("x", "cx", "ccx", "z", "p", "rx", "ry", "rz", "u", "swap"):
        yield gate.control(len(step.controls), annotated=False), qubits
    elif gate.name != "id":
        for part in _parts(gate.definition):
            part = part.on(step.targets)
            yield from plain_gates(Step(part.gate, part.targets, step.controls, step.states))


def _parts(definition: QuantumCircuit) -> Iterator[Step]:
    if definition.global_phase:
        yield Step(GlobalPhaseGate(definition.global_phase), ())
    for part in definition.data:
        yield Step(part.operation, tuple(definition.find_bit(q).index for q in part.qubits))
