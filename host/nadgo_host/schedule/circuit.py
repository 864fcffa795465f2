"""A program as a Qiskit circuit in the device's own gates, with every idle tick a delay."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial, reduce

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    Delay,
    IfElseOp,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping

from ..qiskit_internals import rz_instruction, unchecked_append
from .placement import Pulse
from .program import RAW_REGISTER, Program
from .pulses import after_slot
from .steps import PULSES_PER_SLOT, Branch, Condition, Step

_OPERATIONS = get_standard_gate_name_mapping()


def to_circuit(program: Program, wires: Sequence[int], width: int) -> QuantumCircuit:
    """The program on `width` qubits, with each position of the path on `wires[position]`."""
    placement, timing = program.placement, program.timing
    raw = ClassicalRegister(program.raw_bits, RAW_REGISTER)
    circuit = QuantumCircuit(QuantumRegister(width, "q"), raw, name="padded")
    wire = {q: circuit.qubits[w] for q, w in zip(placement.qubits, wires, strict=True)}
    barrier = CircuitInstruction(Barrier(len(wire)), tuple(wire.values()))
    branches = branches_by_slot(program)

    def idle(qubits: Sequence[int], ticks: int) -> list[CircuitInstruction]:
        delay = Delay(ticks, timing.unit)
        return [CircuitInstruction(delay, (wire[q],)) for q in qubits if ticks]

    def play(pulse: Pulse, window: int, bits: Sequence[Clbit] = ()) -> list[CircuitInstruction]:
        played = CircuitInstruction(_OPERATIONS[pulse.name], [wire[q] for q in pulse.qubits], bits)
        return [played, *idle(pulse.qubits, window - timing.ticks(pulse))]

    test = cache(partial(as_expression, raw=raw))

    def shift(condition: Condition, qubit: Qubit, angle: float) -> CircuitInstruction:
        bits = [raw[bit] for bit in condition.bits]
        # Qiskit's own name for a body would count the circuits that this process has built.
        body = QuantumCircuit([qubit], bits, name="shift")
        unchecked_append(body)(rz_instruction((qubit,), (angle,)))
        return CircuitInstruction(IfElseOp(test(condition), body), (qubit,), bits)

    @cache
    def ending(step: Step) -> list[CircuitInstruction]:
        window, pulses = timing.after_slot(step), after_slot(step, placement)
        bits = [[raw[bit]] for _, bit in step.measured] or [[]] * len(pulses)
        busy = {qubit for pulse in pulses for qubit in pulse.qubits}
        instructions = idle([q for q in placement.qubits if q not in busy], window)
        for pulse, written in zip(pulses, bits, strict=True):
            instructions += play(pulse, window, written)
        return instructions

    append = unchecked_append(circuit)
    sx = [play(site.sx, timing.sx) for site in placement.sites]
    for index, (step, slots) in enumerate(zip(program.steps, program.frames.tolist(), strict=True)):
        if index:
            append(barrier)
        if program.waits[index]:
            for instruction in idle(placement.qubits, program.waits[index]):
                append(instruction)
        for position, (qubit, angles) in enumerate(zip(wire.values(), slots, strict=True)):
            for place, angle in enumerate(angles):
                append(rz_instruction((qubit,), (angle,)))
                for branch in branches.get((index, position), ()):
                    append(shift(branch.condition, qubit, branch.shifts[place]))
                if place < PULSES_PER_SLOT:
                    for instruction in sx[position]:
                        append(instruction)
        last = index == len(program.steps) - 1
        for instruction in ending(step):
            # A delay after the last readout would make it look mid-circuit to a simulator.
            if not (last and instruction.name == "delay"):
                append(instruction)
    return circuit


def branches_by_slot(program: Program) -> dict[tuple[int, int], list[Branch]]:
    """The program's branches, by step and position."""
    slots = defaultdict(list)
    for branch in program.branches:
        slots[branch.step, branch.position].append(branch)
    return slots


def as_expression(condition: Condition, raw: ClassicalRegister) -> expr.Expr:
    terms, inverted = condition.terms()
    matches = [
        reduce(
            expr.logic_and,
            (expr.lift(raw[bit]) if high else expr.logic_not(raw[bit]) for bit, high in term),
        )
        for term in terms
    ]
    test = reduce(expr.logic_or, matches)
    return expr.logic_not(test) if inverted else test
