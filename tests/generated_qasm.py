"""Writes random OpenQASM programs, each beside the circuit that it is meant to be.

The meaning is worked out here with NumPy, from the specification, and shares no code with the
reader. A gate is a function from its angles to a matrix whose first qubit is the least significant.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate
from scipy.linalg import expm, fractional_matrix_power

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2


@dataclass(frozen=True)
class Gate:
    angles: int
    qubits: int
    matrix: Callable


def controlled(matrix, state=1):
    on = np.diag([1 - state, state])
    return np.kron(matrix, on) + np.kron(np.eye(len(matrix)), np.eye(2) - on)


def turn(axis):
    return lambda angle: expm(-0.5j * angle * axis)


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def widened(matrix, on, width):
    """A matrix on the qubits `on`, as a matrix on all `width`."""
    states = np.arange(1 << width)
    inside = sum((states >> qubit & 1) << place for place, qubit in enumerate(on))
    outside = states & ~sum(1 << qubit for qubit in on)
    return matrix[np.ix_(inside, inside)] * (outside[:, None] == outside)


STANDARD = {
    "x": Gate(0, 1, lambda: X),
    "h": Gate(0, 1, lambda: (X + Z) / math.sqrt(2)),
    "t": Gate(0, 1, lambda: phase(math.pi / 4)),
    "sx": Gate(0, 1, lambda: SX),
    "sxdg": Gate(0, 1, SX.conj),
    "p": Gate(1, 1, phase),
    "rx": Gate(1, 1, turn(X)),
    "ry": Gate(1, 1, turn(Y)),
    "rz": Gate(1, 1, turn(Z)),
    "cx": Gate(0, 2, lambda: controlled(X)),
    "cy": Gate(0, 2, lambda: controlled(Y)),
    "swap": Gate(0, 2, lambda: np.eye(4)[[0, 2, 1, 3]]),
    "crx": Gate(1, 2, lambda angle: controlled(turn(X)(angle))),
}
GATE_NAMES = ["delay", "store", "global_phase", "measure", "reset", "unitary", "swap", "sx", "mine"]
ANGLE_NAMES = ["theta", "phi", "alpha", "k", "z9", "z10"]


class Program:
    """One program: its `text`, and the circuit that it `meant`. One in five is OpenQASM 2."""

    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.modern = seed % 5 != 0
        self.gates, self.defined = dict(STANDARD), []
        self.constants, self.rounds = {}, 0
        self.lines = ['OPENQASM 2.0;\ninclude "qelib1.inc";']
        if self.modern:
            self.constants["k"] = rng.randint(1, 9) / 4
            self.lines = ['OPENQASM 3.0;\ninclude "stdgates.inc";', "const int two = 2;"]
            self.lines.append(f"const float k = {self.constants['k']};")
        self.declare_registers()
        for name in rng.sample(GATE_NAMES, rng.randint(1, 3)):
            self.define(name)
        for qubit, name in enumerate(self.qubits):
            angle = rng.randint(3, 28) / 10
            self.lines.append(f"ry({angle}) {name};")
            self.meant.ry(angle, qubit)
        kinds = [self.apply, self.apply, self.broadcast, self.reset, self.branch, self.branch]
        kinds += [self.loop, self.subroutine, self.switch, self.alias] * self.modern
        for _ in range(rng.randint(2, 4)):
            rng.choice(kinds)()
        for qubit, clbit in enumerate(rng.sample(range(3), 3)):
            self.measure(qubit, clbit)
        self.text = "\n".join(self.lines) + "\n"

    def declare_registers(self):
        self.qubits, self.clbits, self.meant = [], [], QuantumCircuit(3)
        for name, size in self.random.sample([("q", 2), ("b", 1)], 2):
            self.declare("qubit", "qreg", name, size)
            self.qubits += [f"{name}[{index}]" for index in range(size)]
        for name, size in self.random.sample([("c", 2), ("a", 1)], 2):
            self.declare("bit", "creg", name, size)
            self.clbits += [f"{name}[{index}]" for index in range(size)]
            self.meant.add_register(ClassicalRegister(size, name))
        self.q = [self.qubits.index(name) for name in ("q[0]", "q[1]")]
        self.b = self.qubits.index("b[0]")

    def declare(self, new, old, name, size):
        modern = self.modern and self.random.random() < 0.8
        self.lines.append(
            f"{new}[two - {2 - size}] {name};" if modern else f"{old} {name}[{size}];"
        )

    def angle(self, names):
        """An expression, and its value as a function of the values of `names`."""
        number, power = self.random.randint(1, 9) / 10, "**" if self.modern else "^"
        arccos = "arccos" if self.modern else "acos"
        if names and self.random.random() < 0.8:
            u, v = self.random.choice(names), self.random.choice(names)
            forms = [
                (u, lambda at: at[u]),
                (f"{u} - 2 * {v}", lambda at: at[u] - 2 * at[v]),
                (f"-{u}{power}2 / 3", lambda at: -(at[u] ** 2) / 3),
                (f"{number} + cos({u})", lambda at: number + math.cos(at[u])),
            ]
        else:
            forms = [
                (f"{number} * pi", lambda _: number * math.pi),
                (f"pi / 2{power}2 - {number}", lambda _: math.pi / 4 - number),
                (f"2 * {arccos}({number})", lambda _: 2 * math.acos(number)),
            ]
        return self.random.choice(forms)

    def call(self, most_qubits, names):
        """A gate with its modifiers and angles, as a `Gate` of the values of `names`."""
        fitting = [name for name, gate in self.gates.items() if gate.qubits <= most_qubits]
        name = self.random.choice(fitting + 4 * [name for name in self.defined if name in fitting])
        gate = self.gates[name]
        angles = [self.angle(names) for _ in range(gate.angles)]
        text = name + (f"({', '.join(text for text, _ in angles)})" if angles else "")
        qubits, changes = gate.qubits, []
        for _ in range(self.random.choice([0, 0, 1, 1, 2]) * self.modern):
            whole = self.random.choice([-2, 0, 2, 3])
            choices = {"inv": np.linalg.inv}
            choices[f"pow({whole})"] = lambda m, whole=whole: np.linalg.matrix_power(m, whole)
            if name in ("t", "sxdg") and not changes:  # Their eigenvalues are clear of the cut.
                choices["pow(0.5)"] = lambda m: fractional_matrix_power(m, 0.5)
            if qubits < most_qubits:
                choices |= {"ctrl": controlled, "negctrl": lambda m: controlled(m, 0)}
            modifier = self.random.choice(list(choices))
            text, qubits = f"{modifier} @ {text}", qubits + ("ctrl" in modifier)
            changes.append(choices[modifier])

        def matrix(at):
            plain = gate.matrix(*(value(self.constants | at) for _, value in angles))
            return reduce(lambda so_far, change: change(so_far), changes, plain)

        return text, Gate(0, qubits, matrix)

    def define(self, name):
        """A gate whose arguments are in no alphabetical order, and may hide global names."""
        if not self.modern:  # OpenQASM 2 cannot use a name and then define it.
            name += "2" * (name in STANDARD)
        angles = self.random.sample(ANGLE_NAMES, self.random.randint(0, 3))
        qubits = self.random.sample(["q", "b", "a", "w"], self.random.randint(1, 2))
        lines, parts = [], []
        for _ in range(self.random.randint(1, 3)):
            text, gate = self.call(len(qubits), [*angles, *self.constants])
            on = self.random.sample(range(len(qubits)), gate.qubits)
            lines.append(f"{text} {', '.join(qubits[k] for k in on)};")
            parts.append((gate, on))
        shift = self.random.choice([0, 0.7]) * self.modern
        lines += [f"gphase({shift});"] * bool(shift)

        def matrix(*values):
            at = dict(zip(angles, values, strict=True))
            factors = [widened(gate.matrix(at), on, len(qubits)) for gate, on in parts]
            return np.exp(1j * shift) * reduce(np.matmul, reversed(factors))

        signature = f"({', '.join(angles)})" if angles else ""
        self.lines.append(f"gate {name}{signature} {', '.join(qubits)} {{ {' '.join(lines)} }}")
        self.gates[name] = Gate(len(angles), len(qubits), matrix)
        self.defined.append(name)

    def mean(self, gate, on, **values):
        self.meant.append(UnitaryGate(gate.matrix(values), check_input=False), on[: gate.qubits])

    def apply(self, most_qubits=None):
        most_qubits = most_qubits or self.random.choice([2, 2, 2, 3])
        text, gate = self.call(most_qubits, list(self.constants))
        on = self.random.sample(range(3), gate.qubits)
        self.lines.append(f"{text} {', '.join(self.qubits[k] for k in on)};")
        self.mean(gate, on)

    def broadcast(self):
        text, gate = self.call(2, [])
        self.lines.append(f"{text} {', '.join(['q', 'b[0]'][: gate.qubits])};")
        for qubit in self.q:
            self.mean(gate, [qubit, self.b])

    def alias(self):
        text, gate = self.call(2, [])
        operands = ", ".join(["r[-1]", "r[1]"][: gate.qubits])
        self.lines.append(f"if (two == 2) {{ let r = b ++ q[{{1, 0}}]; {text} {operands}; }}")
        self.mean(gate, self.q)

    def loop(self):
        """Its counter hides the constant `k`, but not from the gates that it calls."""
        span, values = self.random.choice([("[1:2]", [1, 2]), ("[2:-1:1]", [2, 1]), ("{2}", [2])])
        angle, value = self.angle([])
        text, gate = self.call(2, [])
        operands = ", ".join(["q[k - 1]", "b[0]"][: gate.qubits])
        body = f"rx(k * ({angle})) q[k % 2]; {text} {operands};"
        self.lines.append(f"for int k in {span} {{ {body} }}")
        for k in values:
            self.meant.rx(k * value({}), self.q[k % 2])
            self.mean(gate, [self.q[k - 1], self.b])

    def subroutine(self):
        name, (text, gate) = f"routine{len(self.lines)}", self.call(2, ["z", "y"])
        on, clbit = self.random.sample(range(3), 2), self.random.randrange(3)
        operands = ", ".join(["q", "b"][: gate.qubits])
        self.lines += [
            f"def {name}(float z, qubit q, float y, qubit b) -> bit {{",
            f"  {text} {operands}; bit c = measure b; return c;\n}}",
            f"{self.clbits[clbit]} = {name}(0.4, {self.qubits[on[0]]}, 1.9, {self.qubits[on[1]]});",
        ]
        self.mean(gate, on, z=0.4, y=1.9)
        self.meant.measure(on[1], clbit)

    def measure(self, qubit, clbit):
        source, target = self.qubits[qubit], self.clbits[clbit]
        arrow = not self.modern or self.random.random() < 0.3
        self.lines.append(
            f"measure {source} -> {target};" if arrow else f"{target} = measure {source};"
        )
        self.meant.measure(qubit, clbit)

    def measure_some(self):
        for _ in range(self.random.randint(1, 2) if self.rounds < 2 else 0):
            self.measure(self.random.randrange(3), self.random.randrange(3))
            self.rounds += 1

    def reset(self):
        if "reset" not in self.defined:
            self.lines.append(f"reset {self.qubits[(qubit := self.random.randrange(3))]};")
            self.meant.reset(qubit)

    def test(self):
        """A condition, and when it holds given the registers `c` and `a`."""
        n, bit = self.random.randrange(4), self.random.randrange(2)
        forms = [(f"c == {n}", lambda c, a: c == n), (f"a == {bit}", lambda c, a: a == bit)]
        if self.modern or self.random.random() < 0.3:
            forms += [
                (f"c[{bit}] == 1", lambda c, a: c >> bit & 1),
                (f"c != {n}", lambda c, a: c != n),
                (f"c[{bit}] ^ a[0]", lambda c, a: c >> bit & 1 ^ a),
                (f"!a[0] && c[{bit}]", lambda c, a: not a and c >> bit & 1),
                (f"a != 0 || c > {n}", lambda c, a: a or c > n),
                (f'c == "{n:02b}"', lambda c, a: c == n),
            ]
        return self.random.choice(forms)

    def when(self, holds):
        """Opens a block of the meant circuit, with its condition spelled out value by value."""
        bits = [self.meant.clbits[self.clbits.index(name)] for name in ("c[0]", "c[1]", "a[0]")]
        literals = [(expr.logic_not(bit), expr.lift(bit)) for bit in bits]
        terms = [
            reduce(expr.logic_and, (pair[value >> k & 1] for k, pair in enumerate(literals)))
            for value in range(8)
            if holds(value & 3, value >> 2)
        ]
        return self.meant.if_test(reduce(expr.logic_or, terms or [expr.logic_and(*literals[0])]))

    def guarded(self, holds, opening, closing):
        self.lines.append(opening)
        with self.when(holds):
            self.apply(self.random.choice([1, 1, 2]))
        self.lines.append(closing)

    def branch(self):
        self.measure_some()
        text, holds = self.test()
        if not self.modern or self.random.random() < 0.4:
            self.guarded(holds, f"if ({text})", "")
            return
        self.guarded(holds, f"if ({text}) {{", "}")
        inner, also = self.test() if self.random.random() < 0.5 else ("true", lambda c, a: True)
        self.guarded(lambda c, a: not holds(c, a) and also(c, a), f"else if ({inner}) {{", "}")

    def switch(self):
        self.measure_some()
        one, *two = self.random.sample(range(4), 3)
        self.guarded(lambda c, a: c == one, f"switch (uint[2](c)) {{ case {one} {{", "}")
        self.guarded(lambda c, a: c in two, f"case {two[0]}, {two[1]} {{", "}")
        self.guarded(lambda c, a: c not in (one, *two), "default {", "} }")
