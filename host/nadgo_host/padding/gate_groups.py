"""Gathers a circuit's gates into groups, each of which one brick can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..schedule.steps import Condition
from .brick import SWAP, weyl
from .flatten import Gate
from .matrices import IDENTITY, Matrices
from .rounds import Action, Choice, Lowered, Round

SIMPLIFY_PASSES = 4
"""Each pass may uncover more to remove, and a mirrored circuit would take one for every layer."""
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Slot:
    """What one slot holds: `matrices[1]` if there is a condition and it holds, else `[0]`."""

    matrices: Matrices = field(default_factory=lambda: np.array([IDENTITY, IDENTITY]))
    condition: Condition | None = None


@dataclass(frozen=True, eq=False)
class GateGroup:
    """A slot on each qubit, then a two-qubit unitary. A group on one qubit is its slot alone."""

    slots: Mapping[int, Slot]
    matrix: Matrices | None = None

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits, the matrix's less significant first."""
        return tuple(self.slots)


@dataclass(frozen=True, eq=False)
class CircuitStage:
    """The groups between two readouts, the slots that follow them, and the qubit of the round."""

    groups: list[GateGroup]
    slots: Mapping[int, Slot]
    measured: int | None


def simplify(lowered: Lowered, qubits: int) -> Lowered:
    """Merges runs of gates on one pair, and removes those that are local or only swap."""
    for _ in range(SIMPLIFY_PASSES):
        merged = _merge(lowered.actions)
        wire = list(range(qubits))
        actions: list[Action] = []
        for action in merged:
            if not isinstance(action, Gate):
                actions.append(replace(action, qubit=wire[action.qubit]))
                continue
            parts = [action]
            if len(action.qubits) == 2:
                a, b = action.qubits
                k = weyl(action.matrix)
                swaps = np.pi / 4 - abs(k.c) < _NEGLIGIBLE
                if swaps:
                    wire[a], wire[b] = wire[b], wire[a]
                    k = weyl(action.matrix @ SWAP)
                if swaps or k.a < _NEGLIGIBLE:
                    parts = [Gate((a,), k.K1r @ k.K2r), Gate((b,), k.K1l @ k.K2l)]
            actions += [Gate(tuple(wire[q] for q in part.qubits), part.matrix) for part in parts]
        sources = {bit: wire[s] if s < qubits else s for bit, s in lowered.sources.items()}
        lowered = Lowered(actions, sources)
        if len(actions) == len(merged):
            break
    return Lowered(_merge(lowered.actions), lowered.sources)


def _merge(actions: list[Action]) -> list[Action]:
    merged: list[Action] = []
    # For each qubit, the index of the two-qubit gate that can still take in more.
    open_gates: dict[int, int] = {}
    for action in actions:
        if not isinstance(action, Gate):
            open_gates.pop(action.qubit, None)
            merged.append(action)
            continue
        indices = {open_gates.get(qubit) for qubit in action.qubits}
        if len(indices) == 1 and (index := indices.pop()) is not None:
            host = merged[index]
            assert isinstance(host, Gate)
            merged[index] = Gate(host.qubits, _on(host.qubits, action) @ host.matrix)
        else:
            if len(action.qubits) == 2:
                open_gates |= dict.fromkeys(action.qubits, len(merged))
            merged.append(action)
    return merged


def _on(pair: tuple[int, ...], gate: Gate) -> Matrices:
    """The gate's matrix on a pair of qubits that includes its own."""
    matrix = gate.matrix
    if len(gate.qubits) == 1:
        matrix = np.zeros((4, 4), dtype=complex)
        matrix[:2, :2] = matrix[2:, 2:] = gate.matrix
    return matrix if gate.qubits[0] == pair[0] else SWAP @ matrix @ SWAP


def stages(actions: list[Action]) -> list[CircuitStage]:
    """Cuts the circuit at its rounds. A slot holds one condition, so a second takes a group."""
    done: list[CircuitStage] = []
    groups: list[GateGroup] = []
    slots: dict[int, Slot] = {}
    empty = Slot()
    for action in actions:
        match action:
            case Gate((qubit,), matrix):
                slot = slots.get(qubit, empty)
                slots[qubit] = Slot(matrix @ slot.matrices, slot.condition)
            case Gate(pair, matrix):
                groups.append(GateGroup({qubit: slots.pop(qubit, empty) for qubit in pair}, matrix))
            case Choice(qubit, condition, matrices):
                if slots.get(qubit, empty).condition not in (None, condition):
                    groups.append(GateGroup({qubit: slots.pop(qubit)}))
                slots[qubit] = Slot(matrices @ slots.get(qubit, empty).matrices, condition)
            case Round(qubit):
                done.append(CircuitStage(groups, slots, qubit))
                groups, slots = [], {}
    return [*done, CircuitStage(groups, slots, None)]
