"""Sequencer programs for tests: from circuits, and with random words in every field."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from qiskit.circuit import IfElseOp
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

from nadgo_gateware.sequencer.program import (
    ENDS_SEGMENT_BIT,
    LEAD_SHIFT,
    MAGIC,
    VERSION,
    Header,
    Program,
    Section,
    Tail,
)
from nadgo_gateware.sequencer.train import PHASE_BITS
from nadgo_host.padding import Template, fit_circuit


def device(qubits=8, entangler="cz", dt=None, **changes_ns):
    """A line of qubits, by default with the tile's durations."""
    durations_ns = {"rz": 0, "delay": 0, "sx": 24, entangler: 84, "measure": 1560, "reset": 1584}
    target, gates = Target(num_qubits=qubits, dt=dt), get_standard_gate_name_mapping()
    for name, duration_ns in (durations_ns | changes_ns).items():
        sites = pairwise(range(qubits)) if name == entangler else zip(range(qubits))
        timed = {site: InstructionProperties(duration_ns * 1e-9, 1e-3) for site in sites}
        target.add_instruction(gates[name], timed)
    target.add_instruction(IfElseOp, name="if_else")
    return target


def instance_of(circuit, target=None, depth_class=None, seed=0):
    brickwork = fit_circuit(circuit, depth_class)
    template = Template(brickwork.public_class, target or device())
    rng = np.random.default_rng(seed)
    return brickwork, template.instance(brickwork, template.placements[0], rng)


def random_program(
    seed,
    qubits,
    rounds,
    sx_ns=24,
    cz_ns=84,
    stage_steps=2,
    segment_steps=5,
    rungs=1,
    prelude_shots=0,
    design_every=0,
):
    """Short pulses, and a condition of its own on every slot. `seed` changes only the secrets."""
    stage = [Tail.CZ] * stage_steps
    rung = [Tail.RESET, *[*stage, Tail.ROUND] * rounds, *stage, Tail.READOUT]
    shot = [Tail.CZ, *rung * rungs]
    ahead = prelude_shots * math.ceil(len(shot) / segment_steps) * segment_steps
    tails = np.array([*np.resize([Tail.CZ, Tail.TURN, Tail.TURN], ahead), *shot])
    steps, plain = len(tails), ahead + 2 if rounds else len(tails)
    sizes = qubits, steps, ahead, design_every, plain, rungs, rounds, min(rounds, 10)
    header = Header(MAGIC, VERSION, *sizes, sx_ns, cz_ns, 37, 20, 200)
    rng, index = np.random.default_rng(seed), np.arange(steps)
    words = rng.integers(0, 1 << 32, header.words, np.uint32)
    words[: len(header)] = header
    program = Program(qubits, words)

    ends = (index % segment_steps == segment_steps - 1) | (index == steps - 1)
    leads_ns = (index % segment_steps == 0) * (index * 7 % 30)
    program.section(Section.CONTROLS).flat = (
        tails | ends << ENDS_SEGMENT_BIT | leads_ns << LEAD_SHIFT
    )
    for step, tail in enumerate(tails):
        on = {
            Tail.CZ: range(step % 2, qubits - 1, 2),
            Tail.ROUND: [step % qubits],
            Tail.TURN: range(step % qubits + 1),
        }
        mask = sum(1 << position for position in on.get(tail, range(qubits)))
        program.section(Section.MASKS)[step, 0] = np.frombuffer(
            mask.to_bytes(4 * math.ceil(qubits / 32), "little"), "<u4"
        )
    for section in (Section.PHASES, Section.SHIFTS):
        program.section(section)[:] &= (1 << PHASE_BITS) - 1
    read = program.rounds_read[plain:]
    program.selectors[:] = program.selectors % np.maximum(read, 1)[:, None, None]
    return Program.of(words)


def fixture_program():
    """Teleportation in the second of five rungs, with a prelude, as format 1 stored it."""
    return Program.of((Path(__file__).parent / "fixtures" / "program-v1.bin").read_bytes())
