"""Writes whole algorithms as OpenQASM 2 files, of the kinds and widths that benchmark suites hold.

`CIRCUITS` gives the text for each name. A name ends with the circuit's number of qubits.
"""

import random
from itertools import combinations, pairwise

from qiskit import qasm2

HEADER = "OPENQASM 2.0;\n"


def program(qubits, lines, bits="creg c[{n}];", ending="measure q -> c;"):
    declared = ['include "qelib1.inc";', f"qreg q[{qubits}];", bits.format(n=qubits)]
    return HEADER + "\n".join([*declared, *lines, ending]) + "\n"


def single_bits(count):
    return " ".join(f"creg c{k}[1];" for k in range(count))


def coins(qubits):
    """No two-qubit gate at all."""
    return program(qubits, ["h q;"])


def ghz(qubits):
    """Its first register is never written, and must still be in the keys of the counts."""
    chain = [f"cx q[{a}], q[{b}];" for a, b in pairwise(range(qubits))]
    return program(qubits, ["h q[0];", *chain, "barrier q;"], "creg spare[{n}]; creg c[{n}];")


def w_state():
    """A gate of the file's own, whose name differs from a standard one only by a capital."""
    gate = "gate cH a, b { s b; h b; t b; cx a, b; tdg b; h b; sdg b; }"
    body = ["u3(1.910633, 0, 0) q[0];", "cH q[0], q[1];", "cx q[1], q[2];"]
    return program(3, [gate, *body, "cx q[0], q[1];", "x q[0];"])


def hidden_string(qubits):
    """Bernstein and Vazirani's algorithm. Every gate meets one qubit, which is not measured."""
    last = qubits - 1
    oracle = [f"cx q[{k}], q[{last}];" for k in range(last) if k % 4 != 1]
    ending = "\n".join(f"measure q[{k}] -> c[{k}];" for k in range(last))
    body = [f"x q[{last}];", "h q;", "barrier q;", *oracle, "barrier q;", "h q;"]
    return program(qubits, body, f"creg c[{last}];", ending)


def adder():
    """Adds a superposed bit to a one, with Toffoli gates inside gates, over four registers."""
    return f"""{HEADER}include "qelib1.inc";
        gate carry c, b, a {{ cx a, b; cx a, c; ccx c, b, a; }}
        gate sum c, b, a {{ ccx c, b, a; cx a, c; cx c, b; }}
        qreg low[1]; qreg a[1]; qreg b[1]; qreg high[1]; creg total[2];
        h a; x b;  // The total is one or two.
        carry low, b, a; cx a, high; sum low, b, a;
        measure b[0] -> total[0]; measure high[0] -> total[1];
    """


def search(variables):
    """A round of Grover's search with a ladder of ancillas. The file has no version line."""
    ladder = ["ccx v[0], v[1], w[0];"]
    ladder += [f"ccx v[{k + 1}], w[{k - 1}], w[{k}];" for k in range(1, variables - 1)]
    mark = [*ladder, f"cx w[{variables - 2}], flag[0];", *reversed(ladder)]
    lines = [
        'include "qelib1.inc";',
        f"qreg v[{variables}]; qreg w[{variables - 1}]; qreg flag[1]; creg c[{variables}];",
        *("x flag; h flag; h v; x v[1];", *mark, "x v[1]; h v; x v;", *mark, "x v; h v;"),
    ]
    return "\n".join([*lines, "measure v -> c;"]) + "\n"


def inverse_fourier(qubits):
    """The lines that read a phase out of the first `qubits`."""
    for k in range(qubits):
        yield from (f"cu1(-pi / {2 ** (k - j)}) q[{j}], q[{k}];" for j in range(k))
        yield f"h q[{k}];"


def phase_estimation(qubits):
    """Gates with arguments inside one another, and a coupling between every pair of qubits."""
    last = qubits - 1
    gates = [
        "gate half(angle) a, b { u1(angle / 2) b; cx a, b; u1(-angle / 2) b; cx a, b; }",
        "gate kick(times) a, b { half(times * 2.1) a, b; u1(times * 1.05) a; }",
    ]
    kicks = [f"h q[{k}]; kick({2 ** (last - 1 - k)}) q[{k}], q[{last}];" for k in range(last)]
    return program(qubits, [*gates, f"x q[{last}];", *kicks, *inverse_fourier(last)])


def measured_fourier(qubits):
    """Each qubit is measured into its own register, on which the later gates depend."""
    lines = [f"h q[{k}]; u1({2 ** (qubits - 1 - k)} * 1.9) q[{k}];" for k in range(qubits)]
    for k in range(qubits):
        lines += [f"if (c{j} == 1) u1(-pi / {2 ** (k - j)}) q[{k}];" for j in range(k)]
        lines += [f"h q[{k}];", f"measure q[{k}] -> c{k}[0];"]
    return program(qubits, lines, single_bits(qubits), "")


def iterated_phase(bits):
    """One qubit is measured and reset again and again. Conditions compare a whole register."""
    lines = ["x q[1];"]
    for k in range(bits):
        lines += ["reset q[0];"] * bool(k)
        lines += ["h q[0];", f"cu1({2 ** (bits - 1 - k)} * 2.2) q[0], q[1];"]
        lines += [f"if (c == {n}) u1(-{n} * pi / {2**k}) q[0];" for n in range(1, 2**k)]
        lines += ["h q[0];", f"measure q[0] -> c[{k}];"]
    return program(2, lines, f"creg c[{bits}];", "")


def remeasured(qubits):
    """Every qubit is measured, turned and measured again into the same bit."""
    rng, lines = random.Random(qubits), []
    for _ in range(2):
        lines += [f"{rng.choice(['h', 'x', 'y', 'z'])} q[{k}];" for k in range(qubits)]
        lines += [f"measure q[{k}] -> c{k}[0];" for k in range(qubits)]
    return program(qubits, lines, single_bits(qubits), "")


def ising(qubits, edges, rounds):
    """Rounds of ZZ on the edges and X on every qubit, as in QAOA or a Trotter step."""
    rng, lines = random.Random(qubits), ["h q;"]
    for _ in range(rounds):
        for a, b in edges:
            couple = f"cx q[{a}], q[{b}];"
            lines += [couple, f"rz({rng.uniform(0.4, 1.2):.6e}) q[{b}];", couple]
        lines.append(f"rx(pi * {rng.uniform(-0.3, -0.1):.5f}) q;")
    return program(qubits, lines)


def chain(qubits):
    return sorted(pairwise(range(qubits)), key=lambda edge: edge[0] % 2)


def layered(qubits, layers):
    """A variational circuit on a ring, with many small gates on each pair."""
    rng, lines = random.Random(layers), []
    for a, b in [*chain(qubits), (qubits - 1, 0)] * layers:
        for gate in ("cx", "cz", rng.choice(["cx", "swap"])):
            angles = [f"{rng.uniform(-0.5, 0.5):.4f}" for _ in range(5)]
            lines += [f"u3({', '.join(angles[:3])}) q[{a}];", f"ry({angles[3]}) q[{b}];"]
            lines += [f"rz({angles[4]}) q[{b}];", f"{gate} q[{a}], q[{b}];"]
    return program(qubits, lines)


CIRCUITS = {
    "adder_n4": adder(),
    "chain_n10": ising(10, chain(10), 3),
    "chain_n26": ising(26, chain(26), 1),
    "coins_n4": coins(4),
    "deep_n4": layered(4, 12),
    "ghz_n4": ghz(4),
    "ghz_n23": ghz(23),
    "hidden_string_n2": hidden_string(2),
    "hidden_string_n14": hidden_string(14),
    "iterated_phase_n2": iterated_phase(3),
    "layered_n8": layered(8, 2),
    "layered_n16": layered(16, 1),
    "measured_fourier_n4": measured_fourier(4),
    "phase_estimation_n5": phase_estimation(5),
    "qaoa_n3": ising(3, list(combinations(range(3), 2)), 1),
    "qaoa_n6": ising(6, [*chain(6), (5, 0), (0, 3), (1, 4), (2, 5)], 2),
    "remeasured_n8": remeasured(8),
    "search_n6": search(3),
    "search_n10": search(5),
    "w_state_n3": w_state(),
}

INVALID = CIRCUITS["deep_n4"].replace("measure q ->", "measure reg ->")
"""A long file that is sound until its last line, which names a register that it never declared."""


def width(name):
    return int(name.rpartition("_n")[2])


def as_qiskit_reads(name):
    return qasm2.loads(CIRCUITS[name], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
