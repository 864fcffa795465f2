"""What padding costs in entanglers and fidelity, against Qiskit level 2 on the same path of Fez.

Takes a folder of OpenQASM files, and uses those of 3 to 6 qubits that measure only at the end.
Distributions are exact, from density matrices under the snapshot's gate, readout and relaxation
errors. Both sides are scheduled, so both pay for idling. Entanglers are counted with and without
the design block. Exits 1 if the tightest class misses a median of 2× the entanglers without that
block, or 0.95 of the fidelity.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector, hellinger_fidelity
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeFez

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.padding import Brickwork, Template, fit

INSTANCES = 4
"""Of fresh cover. A mirrored circuit is long enough to average over its own."""
MOST_ENTANGLERS, LEAST_FIDELITY = 2, 0.95
FEZ = FakeFez()


class Cost(NamedTuple):
    """A padded circuit's figures, each over Qiskit's."""

    entanglers: float
    """In a whole shot, design block included."""
    without_design: float
    """The entanglers after the reset that ends the design block."""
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


def cost(circuit: QuantumCircuit, brickwork: Brickwork, *, count_only: bool) -> Cost:
    """What padding `circuit` as `brickwork` costs. With `count_only` nothing is simulated."""
    template = Template(brickwork.public_class, FEZ.target)
    placement, rng = template.placements[0], np.random.default_rng(0)
    path = Stretch(placement.qubits)
    plain = transpile(
        circuit,
        target=path.target,
        optimization_level=2,
        scheduling_method="alap",
        seed_transpiler=1,
    )
    instances = [
        template.instance(brickwork, placement, rng)
        for _ in range(INSTANCES if brickwork.mirror_step is None else 1)
    ]
    entanglers = plain.count_ops().get("cz", 0)
    whole_shot, after_reset = (
        played.count_ops()["cz"] / entanglers if entanglers else np.inf
        for played in (instances[0].isa_circuit(), instances[0].local_circuit())
    )
    if count_only:
        return Cost(whole_shot, after_reset, np.nan)
    padded = dict.fromkeys(range(2**circuit.num_qubits), 0.0)
    for instance in instances:
        for raw, chance in path.distribution(instance.local_circuit()).items():
            padded[raw] += chance
    ours = hellinger_fidelity(ideal(circuit), brickwork.decode_integers(padded))
    theirs = hellinger_fidelity(ideal(circuit), path.distribution(plain))
    return Cost(whole_shot, after_reset, ours / theirs)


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
    arguments = parser.parse_args()
    rows = []
    print(f"{'':<18}{'tightest':>27}{'ladder':>27}{'mirrored':>27}")
    print(f"{'':<18}" + f"{'all CZ':>8}{'no design':>10}{'fidelity':>9}" * 3)
    for name, circuit in static_circuits(arguments.folder):
        ladder, mirrored = fit(circuit), fit(circuit, mirror=True)
        variants = (
            fit(circuit, ladder.layers_needed),
            ladder,
            fit(circuit, mirrored.layers_needed, mirror=True),
        )
        rows.append([cost(circuit, each, count_only=arguments.count_only) for each in variants])
        _show(name, rows[-1])
    if not rows:
        parser.error(f"{arguments.folder} has no circuit of 3 to 6 qubits measured only at the end")
    medians = [Cost(*each) for each in np.median(rows, axis=0)]
    _show(f"median of {len(rows)}", medians)
    tightest = medians[0]
    faithful = arguments.count_only or tightest.fidelity >= LEAST_FIDELITY
    return 0 if faithful and tightest.without_design <= MOST_ENTANGLERS else 1


def _show(name: str, costs: list[Cost]) -> None:
    cells = (f"{whole:>8.2f}{part:>10.2f}{fidelity:>9.3f}" for whole, part, fidelity in costs)
    print(f"{name:<18}" + "".join(cells).replace("nan", "  -"))


if __name__ == "__main__":
    sys.exit(main())
