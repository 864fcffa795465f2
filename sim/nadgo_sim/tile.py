"""A simulated superconducting tile, as a Qiskit backend whose every imperfection is known."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Delay, IfElseOp, Measure, Parameter, QuantumCircuit, Reset
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, JobV1, Options, QubitProperties
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

DEFAULT_TILES = ("tile-a", "tile-b")
ROWS, COLUMNS = 6, 8

DT_S = 4e-9
SX_S = 24e-9
CZ_S = 84e-9
READOUT_S = 1560e-9
RESET_S = READOUT_S + SX_S

Pair = tuple[int, int]


@dataclass(frozen=True)
class Imperfections:
    """The values injected into a tile, by qubit or by coupled pair (lower index first).

    Gate errors are average infidelities. `zz_hz` is the shift in one qubit's frequency when its
    neighbour is excited, which is what a ZZ Ramsey experiment reports.
    """

    t1_s: tuple[float, ...]
    t2_s: tuple[float, ...]
    sx_error: tuple[float, ...]
    readout_error: tuple[float, ...]
    cz_error: Mapping[Pair, float]
    zz_hz: Mapping[Pair, float]

    @classmethod
    def of(cls, name: str) -> "Imperfections":
        """Draw a tile's imperfections from its name, identically on every machine and NumPy."""

        def spread(quantity: str, sites: Iterable[object], low: float, high: float) -> list[float]:
            digests = (hashlib.sha256(f"{name}/{quantity}/{s}".encode()).digest() for s in sites)
            return [low + (high - low) * int.from_bytes(d[:4]) / 2**32 for d in digests]

        qubits = range(ROWS * COLUMNS)
        pairs = sorted({(min(e), max(e)) for e in CouplingMap.from_grid(ROWS, COLUMNS)})
        t1_s = spread("t1", qubits, 100e-6, 200e-6)
        t2_over_t1 = spread("t2", qubits, 0.5, 1.0)
        return cls(
            t1_s=tuple(t1_s),
            t2_s=tuple(t1 * ratio for t1, ratio in zip(t1_s, t2_over_t1, strict=True)),
            sx_error=tuple(spread("sx", qubits, 1.5e-4, 3.5e-4)),
            readout_error=tuple(spread("readout", qubits, 0.005, 0.02)),
            cz_error=dict(zip(pairs, spread("cz", pairs, 0.003, 0.005), strict=True)),
            zz_hz=dict(zip(pairs, spread("zz", pairs, 3e3, 12e3), strict=True)),
        )


class Tile(BackendV2):
    """A 6 × 8 grid of transmons. All tiles share one timing; the name fixes the errors."""

    def __init__(self, name: str = DEFAULT_TILES[0]) -> None:
        super().__init__(name=name, description="simulated superconducting tile")
        self.imperfections = Imperfections.of(name)

    @cached_property
    def target(self) -> Target:
        return _target(self.imperfections)

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, memory=False, seed_simulator=None)

    @cached_property
    def crosstalk(self) -> NDArray[np.float64]:
        """Λ: the conditional phase, in radians, that each pair gathers during one entangler."""
        matrix = np.zeros((self.num_qubits, self.num_qubits))
        for (a, b), zz_hz in self.imperfections.zz_hz.items():
            matrix[a, b] = matrix[b, a] = 2 * np.pi * zz_hz * CZ_S
        matrix.flags.writeable = False
        return matrix

    def crosstalk_norm(self, path: Sequence[int]) -> float:
        """‖Λ‖_F over the qubits of `path`."""
        return float(np.linalg.norm(self.crosstalk[np.ix_(path, path)]))

    def run(self, run_input: QuantumCircuit | Sequence[QuantumCircuit], **options: Any) -> JobV1:
        """Simulate native circuits on Aer, gate by gate, with all of the tile's noise."""
        from .tile_noise import simulator_for, with_idle_noise

        circuits = [run_input] if isinstance(run_input, QuantumCircuit) else run_input
        noisy = [with_idle_noise(c, self.target, self.imperfections.zz_hz) for c in circuits]
        return simulator_for(self.target, circuits).run(noisy, **{**self.options, **options})


@lru_cache(maxsize=64)
def shared_tile(name: str) -> Tile:
    """The one `Tile` of this name that all jobs use. Callers must not change it."""
    return Tile(name)


def _target(values: Imperfections) -> Target:
    def on_each_qubit(duration_s: float, errors: Iterable[float]) -> dict[tuple[int], Any]:
        return {(q,): InstructionProperties(duration_s, error) for q, error in enumerate(errors)}

    count = len(values.t1_s)
    target = Target(
        num_qubits=count,
        dt=DT_S,
        qubit_properties=[
            QubitProperties(t1=t1, t2=t2) for t1, t2 in zip(values.t1_s, values.t2_s, strict=True)
        ],
    )
    target.add_instruction(RZGate(Parameter("angle")), on_each_qubit(0.0, [0.0] * count))
    target.add_instruction(SXGate(), on_each_qubit(SX_S, values.sx_error))
    target.add_instruction(XGate(), on_each_qubit(SX_S, values.sx_error))
    target.add_instruction(Measure(), on_each_qubit(READOUT_S, values.readout_error))
    target.add_instruction(Reset(), on_each_qubit(RESET_S, [0.0] * count))
    target.add_instruction(Delay(Parameter("duration")), {(q,): None for q in range(count)})
    target.add_instruction(
        CZGate(),
        {
            qubits: InstructionProperties(CZ_S, error)
            for pair, error in values.cz_error.items()
            for qubits in (pair, pair[::-1])
        },
    )
    target.add_instruction(IfElseOp, name="if_else")
    return target
