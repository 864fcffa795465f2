"""A driver for a controller that NADGO does not support. docs/own-controller.md explains it.

    python examples/own_controller.py PORT ARTEFACT

`TableController` is the part that you write. `PulseTable` stands in for the vendor's library.
"""

import sys
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, RGate, RZGate, SXGate
from qiskit.quantum_info import Statevector
from qiskit.transpiler import InstructionProperties, Target

import nadgo

QUBITS = 4


class TableController(nadgo.Controller):
    """Drives an instrument that plays one row of a table at each trigger."""

    def __init__(self, address="192.0.2.1"):
        self.address, self.instrument = address, None
        self.target = line_of_qubits()

    def compile(self, program):
        def row(segment):
            pulses = [
                (segment.lead_ns + p.start_ns, p.gate_ns, p.channel, p.kind, p.phase_rad, p.bit)
                for p in segment.pulses
            ]
            return segment.strobe_ns, pulses

        return [*map(row, program.prelude)], [*map(row, program.shot)], program.prelude_every

    def connect(self):
        self.instrument = PulseTable(self.address)

    def load(self, compiled, shots):
        prelude, shot, prelude_every = compiled
        rows = []
        for number in range(shots):
            if number % (prelude_every or shots) == 0:
                rows += prelude
            rows += shot
        self.instrument.arm(rows)

    def collect(self):
        return Counter(self.instrument.read())

    def close(self):
        if self.instrument:
            self.instrument.stop()


def line_of_qubits():
    """The qubits, with the length and the error of each pulse. Replace the numbers with yours."""
    qubits = [(q,) for q in range(QUBITS)]
    pairs = [(q, q + 1) for q in range(QUBITS - 1)]
    target = Target(num_qubits=QUBITS, dt=4e-9)
    for gate, places, duration_s, error in (
        (RZGate(Parameter("angle")), qubits, 0, 0),
        (SXGate(), qubits, 24e-9, 3e-4),
        (CZGate(), pairs, 84e-9, 4e-3),
        (Measure(), qubits, 1560e-9, 1e-2),
        (Reset(), qubits, 1584e-9, 0),
    ):
        properties = InstructionProperties(duration_s, error)
        target.add_instruction(gate, dict.fromkeys(places, properties))
    target.add_instruction(Delay(Parameter("duration")), dict.fromkeys(qubits))
    return target


class PulseTable:
    """A stand-in for an instrument and its qubits. It has no wires, so it cannot answer a board.

    A row holds the length of the strobe marker, and for each pulse its start, the length of its
    gate marker, its channel, kind and phase, and the bit that it reads.
    """

    def __init__(self, address):
        self.rows = []

    def arm(self, rows):
        self.rows = rows

    def stop(self):
        self.rows = []

    def read(self):
        """The outcome of each shot, from playing the table on ideal qubits."""
        state, shots, seen = Statevector.from_int(0, 2**QUBITS), [], set()
        for _, pulses in self.rows:
            for _, _, channel, kind, phase_rad, bit in pulses:
                qubits = [int(each) for each in channel[1:].split("_")]
                if kind == "sx":
                    state = state.evolve(RGate(np.pi / 2, phase_rad), qubits)
                elif kind == "cz":
                    state = state.evolve(CZGate(), qubits)
                elif kind == "reset":
                    state = state.reset(qubits)
                else:
                    if not shots or bit in seen:  # A bit is read once in each shot.
                        shots, seen = [*shots, 0], set()
                    value, state = state.measure(qubits)
                    shots[-1] |= int(value) << bit
                    seen.add(bit)
        return shots


def main(port, artefact):
    circuit = QuantumCircuit(QUBITS)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.x(3)
    circuit.measure_all()
    result = nadgo.run(
        circuit,
        backends=[TableController()],
        monitor=port,
        artefact=artefact,
        depth_class=4,
        shots=24,
    )
    print(result.counts, result.enforcement)
    return result


if __name__ == "__main__":
    main(*sys.argv[1:])
