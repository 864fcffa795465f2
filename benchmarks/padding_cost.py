"""What padding costs in time, entanglers and fidelity, against Qiskit level 2 on a path of Fez.

Takes a folder of OpenQASM files, and uses those of 3 to 6 qubits that measure only at the end.
Time and entanglers are those of a whole job, with every rung and every design block. Distributions
are exact, from density matrices under the snapshot's gate, readout and relaxation errors. Both
sides are scheduled, so both pay for idling. Exits 1 if a target is missed at feedback level 0.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector, hellinger_fidelity
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeFez

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.orchestration.plan import Block, Plan
from nadgo_host.padding import Brickwork, Template, fit_circuit
from nadgo_host.randomness import Streams
from nadgo_host.routing.qpu import Qpu
from nadgo_host.schedule.segments import Schedule

from .speed.timing import DEMO_CIRCUIT

SHOTS = 1024
INSTANCES = 4
"""Of fresh cover. A mirrored circuit is long enough to average over its own."""
MOST_LADDER_INTERVALS, LEAST_FIDELITY = 9, 0.95
MOST_DEMO_INTERVALS, MOST_ENTANGLERS = 1.2, 2
FEZ = Qpu(FakeFez())
UNCALIBRATED = cast(Artefact, SimpleNamespace(tiles=()))
"""A plan reads only the measured tiles from an artefact, and Fez is not one."""


class Cost(NamedTuple):
    """Means over a job's shots, at feedback level 0 unless the name says 1."""

    intervals: float
    intervals_1: float
    entanglers: float
    """Over Qiskit's, as are the figures below."""
    entanglers_1: float
    fidelity: float


class Stretch:
    """Fez, cut down to a path and numbered along it."""

    def __init__(self, qubits: tuple[int, ...]) -> None:
        whole = FEZ.target
        self.target = Target(
            num_qubits=len(qubits),
            dt=whole.dt,
            qubit_properties=[whole.qubit_properties[qubit] for qubit in qubits],
        )
        for name in ("cz", "rz", "sx", "x", "measure", "delay"):
            kept = {
                tuple(map(qubits.index, on)): properties
                for on, properties in whole[name].items()
                if set(on) <= set(qubits)
            }
            self.target.add_instruction(whole.operation_from_name(name), kept)
        noise = NoiseModel.from_backend(AerSimulator(target=self.target))
        self._simulator = AerSimulator(method="density_matrix", noise_model=noise)

    def distribution(self, circuit: QuantumCircuit) -> dict[int, float]:
        """Of the clbits. What follows a qubit's measurement cannot matter, and is left out."""
        played, sources = circuit.copy_empty_like(), {}
        for instruction in circuit.data:
            on = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
            if instruction.name == "measure":
                sources[on[0]] = circuit.find_bit(instruction.clbits[0]).index
            elif on[0] not in sources:
                played.append(instruction)
        played.save_probabilities(list(sources))
        chances = self._simulator.run(played, shots=1).result().data()["probabilities"]
        chances = chances.reshape([2] * len(sources))
        for axis, qubit in enumerate(reversed(sources)):
            error = self.target["measure"][qubit,].error
            chances = (1 - error) * chances + error * np.flip(chances, axis)
        return _by_clbits(chances.ravel(), list(sources.values()))


def _by_clbits(chances: np.ndarray, clbits: list[int]) -> dict[int, float]:
    return {
        sum((index >> place & 1) << clbit for place, clbit in enumerate(clbits)): chance
        for index, chance in enumerate(chances)
    }


def ideal(circuit: QuantumCircuit) -> dict[int, float]:
    measures = circuit.get_instructions("measure")
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    chances = state.probabilities([circuit.find_bit(each.qubits[0]).index for each in measures])
    return _by_clbits(chances, [circuit.find_bit(each.clbits[0]).index for each in measures])


def played(blocks: list[Block], level: int) -> tuple[float, float]:
    """The intervals and the entanglers of all the blocks, for each of their shots."""
    intervals = entanglers = 0
    for block in blocks:
        schedule = block.options[FEZ.name].template.schedules[level]
        intervals += schedule.dispatched_shots(block.shots) * len(schedule.segments)
        entanglers += block.shots * _entanglers(schedule)
        if schedule.prelude:
            entanglers += schedule.preludes(block.shots) * _entanglers(schedule.prelude)
    return intervals / SHOTS, entanglers / SHOTS


def _entanglers(schedule: Schedule) -> int:
    return sum(len(step.edges) for step in schedule.steps)


def cost(circuit: QuantumCircuit, brickwork: Brickwork, *, count_only: bool) -> Cost:
    """What padding `circuit` as `brickwork` costs. With `count_only` nothing is simulated."""
    plan = Plan([brickwork], SHOTS, [FEZ], lambda *_: UNCALIBRATED, Streams(0))
    blocks = list(plan.blocks())
    template = blocks[0].options[FEZ.name].template
    path = Stretch(template.placements[0].qubits)
    plain = transpile(
        circuit,
        target=path.target,
        optimization_level=2,
        scheduling_method="alap",
        seed_transpiler=1,
    )
    (intervals, ours), (intervals_1, ours_1) = played(blocks, 0), played(blocks, 1)
    theirs = plain.count_ops().get("cz", 0)
    entanglers, entanglers_1 = (each / theirs if theirs else np.inf for each in (ours, ours_1))
    fidelity = np.nan
    if not count_only:
        fidelity = padded_fidelity(circuit, plan.subcircuits[0], template, path)
        fidelity /= hellinger_fidelity(ideal(circuit), path.distribution(plain))
    return Cost(intervals, intervals_1, entanglers, entanglers_1, fidelity)


def padded_fidelity(
    circuit: QuantumCircuit, brickwork: Brickwork, template: Template, path: Stretch
) -> float:
    """The Hellinger fidelity of the circuit's own rung, with the waits that it has in a shot."""
    rng = np.random.default_rng(0)
    instances = [
        template.instance(brickwork, template.placements[0], rng)
        for _ in range(INSTANCES if brickwork.mirror_step is None else 1)
    ]
    padded = dict.fromkeys(range(2**circuit.num_qubits), 0.0)
    for instance in instances:
        for raw, chance in path.distribution(instance.local_circuit()).items():
            padded[raw] += chance
    # Decoding only adds up what it is given, so it takes chances as well as counts.
    decoded = brickwork.decode_integers(cast(dict[int, int], padded))
    return float(hellinger_fidelity(ideal(circuit), decoded))


def classes(circuit: QuantumCircuit, *, mirror: bool) -> dict[str, Brickwork]:
    """The circuit with no flags, and with each `--depth-class` that is measured."""
    default = fit_circuit(circuit)
    found = {
        "default": default,
        "rung": fit_circuit(circuit, default.rung.depth_class),
        "tightest": fit_circuit(circuit, default.layers_needed),
    }
    if mirror:
        found["mirrored"] = fit_circuit(
            circuit, fit_circuit(circuit, mirror=True).layers_needed, mirror=True
        )
    return found


def static_circuits(folder: Path) -> Iterator[tuple[str, QuantumCircuit]]:
    for file in sorted(folder.glob("*.qasm")):
        try:
            circuit = load_circuit(file)
        except InputError as error:
            print(f"skipped: {error}", file=sys.stderr)
            continue
        unitary = circuit.remove_final_measurements(inplace=False).count_ops()
        if 3 <= circuit.num_qubits <= 6 and not unitary.keys() & {"measure", "reset", "if_else"}:
            yield file.stem, circuit


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count-only", action="store_true", help="skip the fidelities")
    parser.add_argument("--mirror", action="store_true", help="add the tightest mirrored class")
    arguments = parser.parse_args()
    circuits = dict(static_circuits(arguments.folder))
    if not circuits:
        parser.error(f"{arguments.folder} has no circuit of 3 to 6 qubits measured only at the end")

    print(f"{'':<18}{'class':<10}" + "".join(f"{name:>13}" for name in Cost._fields))
    demo, rows = load_circuit(DEMO_CIRCUIT), defaultdict[str, list[Cost]](list)
    demos = {}
    for kind, brickwork in classes(demo, mirror=arguments.mirror).items():
        demos[kind] = cost(demo, brickwork, count_only=True)
        _show("the demo", kind, demos[kind])
    for name, circuit in circuits.items():
        for kind, brickwork in classes(circuit, mirror=arguments.mirror).items():
            rows[kind].append(cost(circuit, brickwork, count_only=arguments.count_only))
            _show(name, kind, rows[kind][-1])
    medians = {kind: Cost(*np.median(costs, axis=0)) for kind, costs in rows.items()}
    for kind, median in medians.items():
        _show(f"median of {len(circuits)}", kind, median)

    met = {
        "the demo's time by default": demos["default"].intervals <= MOST_LADDER_INTERVALS,
        "the demo's time in a class": demos["tightest"].intervals <= MOST_DEMO_INTERVALS,
        "the tightest class's entanglers": medians["tightest"].entanglers <= MOST_ENTANGLERS,
    }
    if not arguments.count_only:
        for kind in ("default", "tightest"):
            met[f"the {kind} class's fidelity"] = medians[kind].fidelity >= LEAST_FIDELITY
    for target in (target for target, held in met.items() if not held):
        print(f"missed: {target}")
    return 0 if all(met.values()) else 1


def _show(name: str, kind: str, figures: Cost) -> None:
    cells = "".join(f"{each:>13.3f}" for each in figures).replace("nan", "  -")
    print(f"{name:<18}{kind:<10}{cells}", flush=True)


if __name__ == "__main__":
    sys.exit(main())
