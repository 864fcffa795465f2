"""What OpenQASM programs mean once they are read and padded, and what is refused."""

import re

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import limits, load_circuit
from nadgo_host.circuits.interpreter.library import LIBRARY
from tests.exact import Exact
from tests.generated_qasm import X, Y, controlled
from tests.padded import padded_distribution

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[3] c;\n'
TKET = QASM2.replace("qelib1", "hqslib1")
FIRST_IS_ONE = "x q[0]; measure q[0] -> c[0]; measure q[1] -> c[1];"


def only_outcome(source):
    ((key, chance),) = padded_distribution(load_circuit(source)).most_common(1)
    assert chance == pytest.approx(1)
    return key


def matrix(qubits, body):
    return Operator(load_circuit(f"OPENQASM 3;\nqubit[{qubits}] q;\n{body}"))


OUTCOMES = {
    "argument order": (QASM3, "gate g(t, p) a { rx(t) a; rz(p) a; } g(pi, 0) q[0];", "001"),
    "constants": (QASM3, "const int n = 2; rx(pi * 2**n / 4) q[n]; ry(arccos(-1)) q[0];", "101"),
    "loop index": (QASM3, "x q[0]; for int i in [0:1] { cx q[i], q[i + 1]; }", "111"),
    "break": (QASM3, "for int i in [0:2] { if (i == 2) break; x q[i]; }", "011"),
    "while": (QASM3, "int i = 2; while (i > 0) { x q[i]; i -= 1; }", "110"),
    "array": (QASM3, "array[float, 2] t = {0, pi}; for int i in {0, 1} rx(t[i]) q[i];", "010"),
    "alias": (QASM3, "let r = q[2] ++ q[0:1]; let low = c[0:1]; x r[0];", "100"),
    "timing": (QASM3, "duration d = 2us; box { delay[d] q; x q[1]; }", "010"),
    "sxdg": (QASM3, "sxdg q[0]; sxdg q[0]; sx q[1]; sxdg q[1];", "001"),
    "root": (QASM3, "pow(0.5) @ x q[0]; sx q[0]; pow(0.5) @ x q[1]; sxdg q[1];", "001"),
    "bit": (QASM3, FIRST_IS_ONE + "if (c[0] == 1) x q[2];", "101"),
    "register": (QASM3, FIRST_IS_ONE + "if (c != 0) x q[2]; else x q[1];", "101"),
    "xor": (QASM3, FIRST_IS_ONE + "bool odd = c[0] ^ c[1]; if (odd) x q[2];", "101"),
    "switch": (QASM3, FIRST_IS_ONE + "switch (int(c)) { case 0 { } default { x q[2]; } }", "101"),
    "measured angle": (QASM3, FIRST_IS_ONE + "rx(pi * int(c[0])) q[2];", "101"),
    "local bit": (
        QASM3,
        "def copy(qubit a, qubit b) { bit m = measure a; if (m) x b; } x q[0]; copy(q[0], q[1]);",
        "011",
    ),
    "2: a bit and a power": (QASM2, FIRST_IS_ONE + "if (c[0]==1) rx(2^2*pi/4) q[2];", "101"),
    "2: xor": (QASM2, FIRST_IS_ONE + "if ((c[1]) ^ c[0]) rx(2^0*pi) q[2];", "101"),
    "2: division": (QASM2, "gphase(0.1) q[0]; rx(1/2*pi) q[1]; rx(arccos(0)) q[1];", "010"),
    "2: later keywords": (TKET, "qreg in[1]; gate inv a { x a; } inv in; cx in[0], q[1];", "010"),
    "2: unused opaque": (TKET, "opaque magic a; U1q(pi, 0) q[2];", "100"),
}


@pytest.mark.parametrize(("head", "body", "key"), OUTCOMES.values(), ids=OUTCOMES)
def test_programs_give_their_outcome(head, body, key):
    assert only_outcome(head + body + "measure q -> c;") == key


@pytest.mark.parametrize("head", [QASM2, QASM3, TKET], ids=["2", "3", "tket"])
@pytest.mark.parametrize(
    "name", ["measure", "reset", "delay", "barrier", "global_phase", "store", "if_else", "box"]
)
def test_a_users_gate_is_the_users_whatever_its_name(head, name):
    body = f"x q[0]; reset q[0]; gate {name} a {{ x a; }} {name} q[1]; measure q -> c;"
    assert only_outcome(head + body) == "010"


def test_physical_qubits_keep_their_numbers():
    circuit = load_circuit("OPENQASM 3;\nbit[2] c; x $2; c[1] = measure $2; c[0] = measure $0;")
    assert (circuit.num_qubits, padded_distribution(circuit)["10"]) == (3, pytest.approx(1))


def test_version_3_is_known_without_a_header():
    text = "gate g(θ) a, b { ctrl @ rx(θ) a, b; }\nqreg q[2]; creg c[2]; x q[0]; g(π) q[0], q[1];"
    assert only_outcome(text + "measure q -> c;") == "11"


def test_integers_divide_as_the_specification_says_with_a_warning(caplog):
    assert only_outcome(QASM3 + "pow(1/2) @ x q[0];\npow(4/2) @ sx q[3/2]; c = measure q;") == "010"
    (warning,) = caplog.messages
    assert re.match(r"the OpenQASM text, line 5: 1/2 is 0, .* Write 1\.0/2 for 0\.5", warning)


def test_a_controlled_u_has_qiskits_phase_with_a_warning(caplog):
    assert matrix(2, "ctrl @ U(pi, 0, pi) q[0], q[1];") == Operator(controlled(X))
    assert "line 3: U, u2 and u3 have Qiskit's global phase" in caplog.text


@pytest.mark.parametrize("name", [name for name, gate in LIBRARY.items() if gate.qubits < 4])
def test_every_library_gate_takes_modifiers(name):
    gate = LIBRARY[name]
    angles = [0.3, 0.5, 0.9, 1.7][: gate.angles]
    operands = ", ".join(f"q[{k}]" for k in range(gate.qubits + 2))
    call = f"negctrl @ inv @ ctrl @ {name}({str(angles)[1:-1]}) {operands};"
    expected = controlled(controlled(Operator(gate.build(*angles)).data.conj().T), 0)
    assert np.allclose(matrix(gate.qubits + 2, call).data, expected, atol=1e-6)


ADDER = """
gate carry a, b, c { cx c, b; cx c, a; ccx a, b, c; }
gate total a, b, c { ccx a, b, c; cx c, a; cx a, b; }
qubit[1] low; qubit[2] u; qubit[2] v; qubit[1] high; bit[3] sum;
uint[2] first = 3; uint[2] second = 2;
for uint i in [0:1] { if (bool(first[i])) x u[i]; if (bool(second[i])) x v[i]; }
carry low[0], v[0], u[0]; carry u[0], v[1], u[1];
cx u[1], high[0];
for uint i in [0:-1:0] { total u[i], v[i + 1], u[i + 1]; }
total low[0], v[0], u[0];
measure v[0:1] -> sum[0:1]; measure high[0] -> sum[2];
"""
REPETITION_CODE = """
qubit[3] data; qubit[2] spare; bit[3] word; bit[2] found;
def parities(qubit[3] d, qubit[2] spare) -> bit[2] {
  bit[2] seen;
  for int i in [0:1] { cx d[i], spare[i]; cx d[i + 1], spare[i]; }
  measure spare -> seen;
  return seen;
}
x data; x data[1];
found = parities(data, spare);
if (int[2](found) == 1) x data[0];
if (int[2](found) == 3) x data[1];
if (int[2](found) == 2) x data[2];
word = measure data;
"""
TELEPORT = """
qubit[3] q; bit flip; bit sign; bit[1] left;
gate nothing a { }
U(0.7, 1.1, 0.4) q[0]; h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0];
sign = measure q[0]; flip = measure q[1];
if (flip == 1) x q[2];
if (sign == 1) { z q[2]; }
nothing q[2]; inv @ U(0.7, 1.1, 0.4) q[2];
left[0] = measure q[2];
reset q; flip = measure q[0]; sign = measure q[0];
"""
FOURIER = """
qubit[3] q; bit[3] c;
reset q; h q;
for int i in [0:2] { p(tau * 5 / 2**(i + 1)) q[i]; }
barrier q;
for int i in [0:2] {
  for int j in [0:i - 1] { %s }
  h q[i]; c[i] = measure q[i];
}
"""
TEXTBOOK = {
    "adder": (ADDER, "101"),
    "repetition code": (REPETITION_CODE, "11 111"),
    "teleport": (TELEPORT, "0"),
    "inverse Fourier": (FOURIER % "cphase(-pi / 2**(i - j)) q[j], q[i];", "101"),
    "by measurement": (FOURIER % "if (c[j] == 1) rz(-pi / 2**(i - j)) q[i];", "101"),
}


@pytest.mark.parametrize(("text", "key"), TEXTBOOK.values(), ids=TEXTBOOK)
def test_textbook_programs(text, key):
    assert only_outcome('include "stdgates.inc";' + text) == key


@pytest.mark.slow
def test_the_shared_cases_give_the_outcome_in_their_first_line(shared):
    expected = {
        path: re.search("gives: (.*)", path.read_text())[1]
        for path in (shared / "cases").glob("*.qasm")
    }
    assert expected
    assert {path: only_outcome(path) for path in expected} == expected


@pytest.mark.parametrize("seed", range(3))
def test_qiskits_output_reads_as_it_was_written(seed):
    circuit = random_circuit(4, 5, measure=True, reset=True, seed=seed)
    found = Exact(load_circuit(qasm3.dumps(circuit))).distribution
    for outcome, chance in Exact(circuit).distribution.items():
        assert found[outcome] == pytest.approx(chance)


def test_tkets_output_reads_as_it_was_written():
    pytket = pytest.importorskip("pytket")
    from pytket.qasm import circuit_to_qasm_str

    circuit = pytket.Circuit(2).PhasedX(0.3, 0.2, 0).Rz(0.7, 1).ZZMax(0, 1).H(1).ZZPhase(0.4, 0, 1)
    circuit.TK2(0.1, 0.2, 0.3, 0, 1)
    read = load_circuit(circuit_to_qasm_str(circuit, header="hqslib1"))
    assert Operator(read).reverse_qargs().equiv(circuit.get_unitary())

    circuit = pytket.Circuit(3, 3).X(0).Measure(0, 0).Measure(1, 1)
    circuit.X(2, condition=circuit.bits[0] ^ circuit.bits[1]).Measure(2, 2)
    assert only_outcome(circuit_to_qasm_str(circuit, header="hqslib1")) == "101"


BRAKET = {
    "cphaseshift01(pi / 2)": np.diag([1, 1j, 1, 1]),
    "cphaseshift10(pi / 2)": np.diag([1, 1, 1j, 1]),
    "pswap(pi / 2)": [[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]],
    "xy(pi)": [[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]],
    "ms(0, pi / 2, pi)": -1j * np.kron(X, Y),
    "#pragma braket unitary([[0.0, 1.0000000000000001, 0, 0], [1.0im, 0, 0, 0], [0, 0, 1.0, 0], "
    "[0, 0, 0, 0.6 - 0.8im]])": [[0, 1, 0, 0], [1j, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0.6 - 0.8j]],
}


@pytest.mark.parametrize(("call", "expected"), BRAKET.items(), ids=range(len(BRAKET)))
def test_brakets_gates_have_brakets_matrices(call, expected):
    ending = "\n" if call.startswith("#") else ";"
    assert matrix(2, f"{call} q[0], q[1]{ending}").reverse_qargs() == Operator(np.array(expected))


@pytest.mark.parametrize(
    ("library", "key"), [("gate rx(t) a { }", "000"), ("opaque rx(t) a;", "111")]
)
def test_a_vendors_include_beside_the_file_is_read_if_it_has_bodies(tmp_path, library, key):
    (tmp_path / "hqslib1.inc").write_text(library)
    (tmp_path / "job.qasm").write_text(TKET + "rx(pi) q; measure q -> c;")
    assert only_outcome(tmp_path / "job.qasm") == key


def test_qiskits_importer_agrees_on_what_it_reads_correctly():
    text = QASM3 + (
        "qubit lone; bit outside; gate g(a, b) u, v { rx(a / 2 + b) u; cx u, v; }\n"
        "h q; g(0.3, euler) q[{0, 2}], lone; inv @ pow(3) @ ctrl(2) @ t q[0], q[1], q[-1];\n"
        "h q[0:2:2]; delay[20dt] q; barrier; measure q[0] -> c[0:1]; outside = measure lone;\n"
        'if (c == "011") { if (~outside) h q[1]; } else { rx(τ / 5) q[2]; }\n'
        "if (outside != true) { u2(0.1, 0.2) q[0]; } c = measure q;"
    )
    expected = Exact(qasm3.loads(text)).distribution
    assert dict(Exact(load_circuit(text)).distribution) == pytest.approx(dict(expected))


MEASURED = "c = measure q;"
REFUSALS = {
    "while": (QASM3 + MEASURED, "while (c[0]) { c = measure q; }", "while loop on a measurement"),
    "break": (QASM3 + MEASURED, "for int i in [0:1] { if (c[0]) break; }", "leaving a block"),
    "conditional measure": (QASM3 + MEASURED, "if (c[0]) c = measure q;", "conditional 'measure'"),
    "conditional reset": (QASM2, "if (c == 1) reset q;", "conditional 'reset'"),
    "opaque": (QASM2 + "opaque a q; gate b r { a r; }", "b q;", "'a' is opaque"),
    "extern": (QASM3, "extern vote(bit[3]) -> bit;", "extern function"),
    "pulses": (QASM3, "defcal x $0 { }", "pulses cannot be padded"),
    "noise": (QASM3, "#pragma braket noise bit_flip(0.1) q[0]\n", "noise pragma"),
    "measured index": (QASM3 + MEASURED, "x q[int(c[0])];", "cannot depend on a measurement"),
    "computed result": (QASM3 + MEASURED, "c[0] = c[1] ^ c[2];", "only measured bits"),
    "homeless result": (QASM3 + MEASURED, "measure q[0];", "no bit is free"),
    "wide test": (QASM3 + "qubit[11] r; bit[11] d = measure r;", "if (d == 1) x q;", "limit of 10"),
    "caret": (QASM3, "rx(pi^2) q;", r"Write \*\* for a power"),
    "domain": (QASM3, "rx(arccos(2)) q;", "cannot be evaluated"),
    "same qubit": (QASM3, "cx q[0], q[0];", "same qubit twice"),
    "sizes": (QASM3, "cx q, q[0:1];", "different sizes"),
    "mixed qubits": (QASM3, "x $0;", "cannot be mixed"),
    "no bits": (QASM3 + "const int n = 0;", "bit[n] d;", "at least one bit"),
    "loops": (QASM3, "for int i in [0:9999] for int j in [0:9999] x q;", "loops expanded"),
    "endless": (QASM3, "while (true) { }", "passes of a while loop"),
    "recursion": (QASM3, "def f() { f(); } f();", "nested calls"),
    "integer": (QASM3, "int n = 9**9**9;", "bits in an integer"),
    "power": (QASM3, "pow(10**9) @ ccx q[0], q[1], q[2];", "operations under pow"),
    "root": (QASM3, "pow(0.5) @ ctrl(6) @ x q;", "fractional pow"),
    "exponent": (QASM3, "pow(1e300) @ x q;", "exponent of pow"),
    "controls": (QASM3, "ctrl(999) @ x q;", "qubits of a controlled gate"),
}


@pytest.mark.parametrize(("head", "fault", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_give_file_line_and_reason(tmp_path, head, fault, cause):
    (tmp_path / "job.qasm").write_text(f"{head}\n{fault}\nbarrier q;")
    with pytest.raises(InputError, match=rf"job\.qasm, line 6: .*{cause}"):
        load_circuit(tmp_path / "job.qasm")


@pytest.mark.parametrize(
    ("limit", "cause"), [("OPERATIONS", "statements"), ("EVALUATIONS", "values computed")]
)
def test_work_that_no_loop_bound_shows_is_limited(monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match=f"line 5: {cause}"):
        load_circuit(QASM3 + "def f(int n) { if (n > 0) { f(n - 1); f(n - 1); } } f(30);")
