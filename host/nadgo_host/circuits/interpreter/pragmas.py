"""The pragmas that change what a program does, all of which are Braket's."""

import json
import re

import numpy as np
from openqasm3 import ast
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate

from .refusal import Refusal

_UNITARY = re.compile(r"\s*braket\s+unitary\s*\(([^()]*)\)(.*)")
_NOT_A_CIRCUIT = re.compile(r"\s*braket\s+(noise|result)\b")
_ENTRY = re.compile(r"[^][,]+")
_OPERAND = re.compile(r"(\$?\w+)(?:\[(\d+)\])?")
_ROUNDING = 1e-5


def gate_of(pragma: str) -> tuple[Gate, list[ast.QASMNode]] | None:
    """The gate that a pragma applies, with its operands, if it applies one."""
    if other := _NOT_A_CIRCUIT.match(pragma):
        raise Refusal(f"a Braket {other[1]} pragma cannot be run. Use gates and measurements.")
    if not (unitary := _UNITARY.match(pragma)):
        return None
    text = "".join(unitary[1].split()).replace("im", "j")
    rows = json.loads(_ENTRY.sub(lambda entry: json.dumps(entry[0]), text))
    matrix = np.array([[complex(entry) for entry in row] for row in rows])
    left, stretches, right = np.linalg.svd(matrix)
    if not np.allclose(stretches, 1, atol=_ROUNDING):
        raise Refusal("this matrix is not unitary")
    operands = [_operand(each) for each in "".join(unitary[2].split()).split(",")]
    # Braket's first qubit is the most significant, and Qiskit's the least.
    return UnitaryGate(left @ right), operands[::-1]


def _operand(text: str) -> ast.QASMNode:
    if not (found := _OPERAND.fullmatch(text)):
        raise Refusal(f"'{text}' is not a qubit")
    indices = [[ast.IntegerLiteral(int(found[2]))]] if found[2] else []
    return ast.IndexedIdentifier(ast.Identifier(found[1]), indices)  # type: ignore[arg-type]
