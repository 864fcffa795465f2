"""The target for OpenQASM 2 and 3."""

from pathlib import Path

from nadgo_host.circuits import load_circuit

from .target import NUMBERS, Target, saved

_QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
_QASM3 = 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[3] c;\n'
_PROGRAMS = (
    _QASM2 + "gate g(t) a, b { rz(t / 2) a; cx a, b; }\ng(pi ^ 2) q[0], q[1];\nmeasure q -> c;\n",
    _QASM2.replace("qelib1", "hqslib1")
    + "U1q(0.5 * pi, 0) q[0];\nmeasure q[0] -> c[0];\nif (c[0] == 1) rz(1) q[1];\n",
    _QASM3 + "gate g(t, p) a { U(t, p, 0) a; }\nctrl @ pow(2) @ inv @ g(1, 2) q[0], q[1];\n",
    _QASM3 + "const int n = 2;\nfor int i in [0:1:n - 1] { rx(arccos(0.5) ** i) q[i + 1]; }\n",
    _QASM3 + "c[0:1] = measure q[0:1];\nif (c[0] ^ c[1]) { z q[2]; } else { s q[2]; }\n",
    _QASM3 + "def f(qubit a, float t) -> bit { ry(t) a; return measure a; }\nc[0] = f(q[0], 1);\n",
    _QASM3 + "uint[4] k = 5;\nswitch (k % 3) { case 1, 2 { x q[k >> 2]; } default { h q; } }\n",
    _QASM3 + 'let r = q[{0, 2}];\nconst bit[2] b = "01";\nif (bool(b[0])) x r;\ndelay[10ns] r;\n',
)
_WORDS = (b"q", b"c", b"pi", b"true", b"1im", b"1ns", b"$0", b"1/0", b"q[0]", b'"1"', b"1.5")


def _read(data: bytes, folder: Path) -> None:
    load_circuit(saved(folder / "circuit.qasm", data))


QASM = Target(_read, lambda: [each.encode() for each in _PROGRAMS], (*NUMBERS, *_WORDS))
