"""The gates that need no definition: the standard ones, Qiskit's, Braket's and Quantinuum's."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit import library as gates
from scipy.linalg import expm

_X, _Y, _Z = (gate().to_matrix() for gate in (gates.XGate, gates.YGate, gates.ZGate))


@dataclass(frozen=True)
class LibraryGate:
    angles: int
    qubits: int
    build: Callable[..., Gate]


def _of(build: Callable[..., Gate]) -> LibraryGate:
    arguments = inspect.signature(build).parameters.values()
    angles = sum(each.default is inspect.Parameter.empty for each in arguments)
    return LibraryGate(angles, build(*[0.0] * angles).num_qubits, build)


def _in_plane(phi: float) -> np.ndarray:
    return np.cos(phi) * _X + np.sin(phi) * _Y


def _turn(generator: np.ndarray) -> Gate:
    return gates.UnitaryGate(expm(-0.5j * generator), check_input=False)


def _phase_on(state: int) -> Callable[[float], Gate]:
    """Return a builder of the two-qubit gate that puts a phase on one basis state.

    Bit 0 of `state` is the gate's first qubit.
    """
    return lambda angle: gates.UnitaryGate(np.diag(np.exp(1j * angle * np.eye(4)[state])))


def _pswap(angle: float) -> Gate:
    return gates.UnitaryGate(np.diag(np.exp(1j * angle * np.array([0, 1, 1, 0])))[[0, 2, 1, 3]])


_QISKIT = {
    name: LibraryGate(len(gate.params), gate.num_qubits, gate.base_class)
    for name, gate in gates.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
_OTHER_NAMES = {
    # OpenQASM's own, and those of qelib1.inc.
    **{"U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "rc3x": "rcccx", "c3sqrtx": "c3sx"},
    # Braket.
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "cv": "csx", "prx": "r"},
    **{"cnot": "cx", "ccnot": "ccx", "phaseshift": "p", "cphaseshift": "cp"},
    **{"xx": "rxx", "yy": "ryy", "zz": "rzz"},
    # hqslib1.inc.
    **{"Rz": "rz", "U1q": "r", "RZZ": "rzz"},
}
_BUILT: dict[str, Callable[..., Gate]] = {
    "u0": lambda _cycles: gates.IGate(),
    "c3x": lambda: gates.C3XGate(),
    "c4x": lambda: gates.C4XGate(),
    # Braket.
    "cphaseshift00": _phase_on(0b00),
    "cphaseshift01": _phase_on(0b10),
    "cphaseshift10": _phase_on(0b01),
    "pswap": _pswap,
    "xy": lambda theta: gates.XXPlusYYGate(-theta),
    "gpi": lambda phi: gates.UnitaryGate(_in_plane(phi)),
    "gpi2": lambda phi: gates.RGate(np.pi / 2, phi),
    "ms": lambda first, second, theta: _turn(theta * np.kron(_in_plane(second), _in_plane(first))),
    # hqslib1.inc.
    "ZZ": lambda: gates.RZZGate(np.pi / 2),
    "Rxxyyzz": lambda x, y, z: _turn(
        x * np.kron(_X, _X) + y * np.kron(_Y, _Y) + z * np.kron(_Z, _Z)
    ),
}

LIBRARY = {
    **_QISKIT,
    **{name: _QISKIT[usual] for name, usual in _OTHER_NAMES.items()},
    **{name: _of(build) for name, build in _BUILT.items()},
}
