"""Reads pytket circuits, in memory or saved as JSON, through pytket's own OpenQASM writer."""

import json
from typing import Any

from nadgo_artefacts.errors import InputError


def from_json(text: str, name: str) -> Any:
    """The pytket circuit whose `to_dict()` was saved as `text`."""
    try:
        saved = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name}: JSON nested too deeply, or with too long a number") from error
    if not {"commands", "qubits"} <= saved.keys():
        raise InputError(f"{name}: this JSON is not a circuit. Give OpenQASM, QPY or pytket JSON.")
    try:
        from pytket.circuit import Circuit
    except ImportError as error:
        raise InputError(
            f"{name}: reading a pytket circuit needs pytket: pip install 'nadgo[tket]'"
        ) from error
    try:
        return Circuit.from_dict(saved)
    except Exception as error:  # pytket's C++ errors arrive as many kinds.
        raise InputError(f"{name}: not a valid pytket circuit: {error}") from error


def to_qasm(circuit: Any, name: str) -> str:
    from pytket.circuit import OpType
    from pytket.passes import AutoRebase, DecomposeBoxes
    from pytket.qasm.qasm import circuit_to_qasm_str

    if symbols := sorted(map(str, circuit.free_symbols())):
        raise InputError(f"{name}: parameters have no value: {', '.join(symbols)}. Bind them.")
    plain = circuit.copy()
    try:
        DecomposeBoxes().apply(plain)
        AutoRebase({OpType.U3, OpType.CX}).apply(plain)
        plain.replace_implicit_wire_swaps()
        return circuit_to_qasm_str(plain, maxwidth=max(plain.n_bits, 1))
    except Exception as error:  # As above.
        raise InputError(f"{name}: cannot be converted from pytket: {error}") from error
