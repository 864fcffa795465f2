import json
import struct
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'
BELL = "h q[0];\ncx q[0], q[1];\n"


def bell():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def saved(folder, text, name="circuit.qasm"):
    (folder / name).write_text(text)
    return folder / name


def saved_qpy(folder, circuits, **options):
    with (folder / "circuit.qpy").open("wb") as file:
        qpy.dump(circuits, file, **options)
    return folder / "circuit.qpy"


@pytest.mark.parametrize("head", [QASM2, QASM3])
@pytest.mark.parametrize("header", [True, False])
def test_both_versions_read_with_or_without_a_header(tmp_path, head, header):
    text = (head if header else head.partition("\n")[2]) + BELL
    assert Operator(load_circuit(saved(tmp_path, text))) == Operator(bell())
    assert Operator(load_circuit(text)) == Operator(bell())


@pytest.mark.parametrize("head", [QASM2, QASM3])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_and_includes_read_however_they_were_saved(tmp_path, head, encoding, newline):
    files = {
        "circuit.qasm": f'// 5 µs; include "no.inc";\n{head}include "pair.inc"; pair q[0], q[1];',
        "pair.inc": "/* Schrödinger\n*/ gate pair a, b { h a; cx a, b; } // é",
    }
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.replace("\n", newline).encode(encoding))
    assert Operator(load_circuit(str(tmp_path / "circuit.qasm"))) == Operator(bell())


def test_legacy_gates_need_no_definition():
    circuit = load_circuit(QASM2 + "rzz(0.5) q[0], q[1]; sx q[0]; swap q[0], q[1];")
    assert [step.name for step in circuit.data] == ["rzz", "sx", "swap"]


def test_a_users_gate_wins_over_a_legacy_gate_of_its_name():
    circuit = load_circuit(QASM2 + "gate swap a, b { h a; cx a, b; }\nswap q[0], q[1];")
    assert Operator(circuit) == Operator(bell())


@pytest.mark.parametrize("version", range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1))
def test_qpy_of_each_version_reads_and_is_screened(tmp_path, version):
    assert load_circuit(saved_qpy(tmp_path, bell(), version=version)) == bell()
    path = saved_qpy(tmp_path, QuantumCircuit(7, 5), version=version)
    path.write_bytes(path.read_bytes().replace(struct.pack("!II", 7, 5), b"\xff" * 8, 1))
    with pytest.raises(InputError, match="qubits: more than the limit"):
        load_circuit(path)


def test_qpy_that_is_cut_short_or_holds_two_circuits_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds 2 circuits"):
        load_circuit(saved_qpy(tmp_path, [bell(), bell()]))
    path = saved_qpy(tmp_path, bell())
    whole = path.read_bytes()
    for length in range(6, len(whole) - 30, 17):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="not readable as QPY"):
            load_circuit(path)


def test_pytket_circuits_keep_their_meaning(tmp_path):
    pytket = pytest.importorskip("pytket")

    circuit = pytket.Circuit(3).H(0).ZZPhase(0.3, 0, 1).ISWAP(0.7, 1, 2).SWAP(0, 2)
    expected = Operator(circuit.get_unitary()).reverse_qargs()
    circuit.replace_SWAPs()
    path = saved(tmp_path, json.dumps(circuit.to_dict()), "circuit.json")
    assert Operator(load_circuit(circuit)).equiv(expected)
    assert Operator(load_circuit(path)).equiv(expected)


def test_a_missing_pytket_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pytket.circuit", None)
    with pytest.raises(InputError, match=r"pip install 'nadgo\[tket\]'"):
        load_circuit(saved(tmp_path, '{"commands": [], "qubits": []}'))


@pytest.mark.parametrize("head", [QASM2, QASM3])
@pytest.mark.parametrize("fault", ["nonsense q[0];", "h r[0];", "h q[0]];", "h ? q;", "h q[7];"])
def test_errors_name_the_file_and_line_through_includes(tmp_path, head, fault, capfd):
    saved(tmp_path, "// one\n// two\n", "good.inc")
    saved(tmp_path, f"\n{fault}\n", "bad.inc")
    with pytest.raises(InputError, match=r"circuit\.qasm, line 7: \S"):
        load_circuit(saved(tmp_path, f'{head}include "good.inc";\n\n{fault}\n'))
    with pytest.raises(InputError, match=r"bad\.inc, line 2: \S"):
        load_circuit(saved(tmp_path, f'{head}include "bad.inc";\n'))
    assert capfd.readouterr().err == ""


def chain(length, calls):
    gates = [f"gate g{i + 1} a {{ {f'g{i} a; ' * calls}}}\n" for i in range(length)]
    return "gate g0 a { x a; }\n" + "".join(gates) + f"g{length} q[0];"


REFUSALS = {
    "empty": ("// nothing\n", "holds no circuit"),
    "no qubits": ("OPENQASM 2.0;", "has no qubits"),
    "binary": ("\x7fELF\x02\x01", "not text"),
    "open comment": (QASM2 + "/* h q;", "line 5: this comment is never closed"),
    "large file": (" " * (8 * 2**20 + 1), "limit of 8 MiB"),
    "large version 3": (QASM3 + " " * 2**20, "limit of 1 MiB"),
    "qreg": ("qreg q[999999999];", "line 1: qubits: more than the limit of 1,024"),
    "qregs": ("qreg q[1000];\nqreg r[25];", "line 2: qubits"),
    "creg": ("creg c[999999999];", "classical bits"),
    "qubit": (QASM3 + "qubit[999999999] r;", "line 5: qubits"),
    "computed size": (QASM3 + "qubit[2**30] r;", "line 5: qubits: more than the limit"),
    "physical qubit": ("OPENQASM 3;\nreset $999999999;", "line 2: qubits"),
    "index": (QASM2 + f"h q[{10**30}];", "too large"),
    "version": (f"OPENQASM {10**30}.0;", "too large"),
    "brackets": (QASM2 + f"rz({'(' * 9999}1{')' * 9999}) q;", "nested brackets"),
    "operators": (QASM2 + f"gate g(t) a {{ rz({'t+' * 9999}t) a; }}", "operators"),
    "blocks": (QASM3 + "if (c[0]) {" * 999 + "}" * 999, "nested blocks"),
    "deep gates": (QASM2 + chain(999, 1), "nested gate definitions"),
    "wide gates": (QASM2 + chain(30, 2), "operations in gate g20"),
    "wide gates 3": (QASM3 + chain(30, 2), "operations in gate g20"),
    "broadcast": (QASM2 + "qreg r[1000];" + "h r;" * 1001, "operations"),
    "loop": (QASM3 + "for int i in [0:999999999] { x q[0]; }", "operations"),
    "infinite angle": (QASM2 + "rz(1e999) q[0];", "not a finite number"),
    "division": (QASM2 + "gate g(t) a { rz(1/t) a; } g(0) q[0];", "gate g cannot be evaluated"),
    "unbound": (QASM3 + "input float beta; rz(beta) q[0];", "no value: beta"),
    "missing include": (QASM2 + 'include "no.inc";', "line 5: cannot include"),
    "include cycle": ('include "circuit.qasm";', "include itself"),
    "other JSON": ('{"a": 1}', "not a circuit"),
}


@pytest.mark.parametrize(("text", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_name_their_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_circuit(saved(tmp_path, text))
    assert "circuit.qasm" in str(refusal.value)


def test_circuits_at_the_limits_are_read():
    assert load_circuit(QASM2 + chain(31, 1)).size() == 1
    assert load_circuit("qreg q[1024];\ncreg c[4096];").num_qubits == 1024


def test_includes_stay_within_the_circuits_folder(tmp_path):
    saved(tmp_path, BELL, "outside.inc")
    (tmp_path / "job").mkdir()
    with pytest.raises(InputError, match="circuit's folder"):
        load_circuit(saved(tmp_path / "job", QASM2 + 'include "../outside.inc";'))


def test_objects_are_checked_like_files(tmp_path):
    circuit = bell()
    assert load_circuit(circuit) == bell()
    circuit.rz(Parameter("gamma"), 0)
    for source, cause in [
        (circuit, "no value: gamma"),
        (QuantumCircuit(1025), "qubits"),
        (7, "int is not a circuit"),
        (tmp_path / "absent.qasm", "absent.qasm: cannot be read"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_circuit(source)


@settings(max_examples=100)
@given(st.sampled_from([QASM2, QASM3]), st.integers(0, 90), st.text('[](){};"/*-.,q09 \nµ'))
def test_a_damaged_program_is_read_or_refused(head, place, damage):
    text = head + BELL
    try:
        assert load_circuit(text[:place] + damage + text[place:]).num_qubits > 0
    except InputError as error:
        assert str(error).startswith("the OpenQASM text")  # noqa: PT017


@pytest.mark.slow
def test_the_third_party_circuits_read_but_for_the_invalid_one(shared):
    for path in (shared / "circuits").glob("*.qasm"):
        if path.stem == "vqe_uccsd_n4":
            with pytest.raises(InputError, match=r"n4\.qasm, line 225: 'q' is not defined"):
                load_circuit(path)
        else:
            assert load_circuit(path).num_qubits == int(path.stem.rpartition("_n")[2])
