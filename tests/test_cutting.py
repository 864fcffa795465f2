"""Cut circuits give the whole circuit's expectation values, and show only the cut."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.quantum_info import DensityMatrix, Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

import nadgo as api
from nadgo_host.audit.stream import read
from tests.command import nadgo


def chain(qubits, seed=0):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.ry(rng.uniform(0.3, 1.2), qubit)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
        circuit.rx(rng.uniform(0.3, 0.8), qubit)
    return circuit


def hourglass():
    """Two dense halves that share one qubit, so that cutting its wire is cheapest."""
    circuit = chain(3).compose(chain(3, 1))
    wide = QuantumCircuit(5).compose(circuit, [0, 1, 2])
    return wide.compose(circuit, [2, 3, 4])


def with_toffoli_and_idle_qubits():
    circuit = QuantumCircuit(6).compose(chain(3), [0, 2, 4])
    circuit.ccx(0, 2, 4)
    circuit.barrier()
    return circuit


@pytest.fixture
def quick(tmp_path, any_class):
    return {"monitor": "model", "noise": False, "artefact": any_class, "seed": 0, "out": tmp_path}


@pytest.mark.parametrize(
    ("circuit", "widths", "overhead"),
    [(chain(6), (3, 3), 9), (hourglass(), (3, 3), 16), (with_toffoli_and_idle_qubits(), (3, 3), 1)],
)
def test_values_match_the_uncut_state(circuit, widths, overhead, quick):
    n = circuit.num_qubits
    observables = [
        "Z" * n,
        "I" * (n - 4) + "ZZII",
        SparsePauliOp(["X" * n, "Z" + "I" * (n - 1), "I" * n], [0.5, -1, 2]),
    ]
    exact = [Statevector(circuit).expectation_value(SparsePauliOp(o)).real for o in observables]
    cut = api.Cut(circuit.measure_all(inplace=False), observables, 3)
    assert (cut.widths, cut.overhead) == (widths, pytest.approx(overhead))

    result = cut.run(shots=4000, **quick)

    assert result.values == pytest.approx(exact, abs=0.06)
    routes = [entry for entry in read(result.folder) if entry.kind == "route"]
    assert {route.subcircuit for route in routes} == set(range(cut.subexperiments))
    assert {route.backend for route in routes} == {"tile-a", "tile-b"}


def test_observables_in_each_form_keep_their_coefficients(quick):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    forms = [
        {"IZ": -3.0, Pauli("-ZI"): 0.5},
        SparseObservable.from_list([("01", 2.0), ("Z0", 7.0), ("ZZ", 0.25)]),
        SparseObservable.zero(2),
    ]
    cut = api.Cut(circuit, iter(forms), 2)
    assert cut.run(shots=4, **quick).values == pytest.approx([2.5, 1.75, 0])
    for index, value in enumerate([2.5, 1.75]):
        alone = quick | {"out": quick["out"] / str(index)}
        assert api.Cut(circuit, forms[index], 2).run(shots=4, **alone).values == (value,)


def test_resets_boxes_loops_and_a_subcircuit_named_measure(quick):
    plain, basis = chain(4), QuantumCircuit(1, name="measure")
    basis.ry(1.0, 0)
    circuit = QuantumCircuit(4)
    circuit.reset(range(4))
    with circuit.box():
        circuit.compose(plain, inplace=True)
    with circuit.for_loop(range(3)) as turn:
        circuit.ry(turn / 4, 0)
    circuit.reset(2)
    circuit.append(basis, [3])
    circuit.measure_all()
    circuit.delay(16)
    plain.ry(0.75, 0)
    plain.reset(2)
    plain.ry(1.0, 3)
    observables = ["ZIII", "IZII", "IIIZ", "XZZX"]
    exact = [DensityMatrix(plain).expectation_value(Pauli(each)).real for each in observables]
    result = api.Cut(circuit, observables, 2).run(shots=2000, depth_class=4, **quick)
    assert result.values == pytest.approx(exact, abs=0.08)


def test_leading_resets_cost_no_round(quick):
    circuit = QuantumCircuit(2)
    circuit.reset([0, 1, 0])
    circuit.x(0)
    result = api.Cut(circuit, "ZZ", 2).run(shots=4, **quick)
    assert (result.values, result.rounds) == ((-1,), 0)


def test_observables_on_a_transpiled_circuits_own_qubits_follow_its_routing(quick, caplog):
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.cx(0, 2)
    circuit.x(0)
    line = CouplingMap.from_line(156)
    isa = transpile(circuit, coupling_map=line, initial_layout=[90, 7, 93], seed_transpiler=0)
    assert isa.layout.final_index_layout() != [90, 7, 93]
    cut = api.Cut(isa, ["IIZ", "IZI", "ZII"], 6)
    assert (cut.widths, cut.run(shots=4, **quick).values) == ((5,), (1, 1, -1))
    with pytest.raises(api.InputError, match="has 156, or 3 before it was transpiled"):
        api.Cut(isa, "ZZ", 6)
    assert not caplog.messages
    assert sum(api.Cut(isa, Pauli("ZII").apply_layout(isa.layout), 40).widths) == 156
    assert "without apply_layout" in caplog.text


@pytest.mark.slow
def test_a_ghz_state_wider_than_a_tile(quick):
    ghz = QuantumCircuit(50)
    ghz.h(0)
    ghz.cx(range(49), range(1, 50))
    with pytest.raises(api.InputError, match="nadgo cut"):
        api.run(ghz, **quick)
    cut = api.Cut(ghz, ["Z" + "I" * 48 + "Z", "I" * 49 + "Z"], 25)
    assert cut.run(shots=100, **quick).values == pytest.approx([1, 0], abs=0.3)


def test_two_circuits_with_one_cut_look_the_same(tmp_path, quick):
    logs = []
    for seed in range(2):
        cut = api.Cut(chain(4, seed), "ZZZZ", 2)
        folder = cut.run(**quick | {"out": tmp_path / str(seed)}, shots=10).folder
        logs.append((folder / "audit.jsonl").read_bytes())
    assert logs[0] == logs[1]
    classes = next(read(folder)).header.classes
    assert len(classes) == 12
    assert len(set(classes[:6])) == len(set(classes[6:])) == 1


def test_the_command_shows_the_overhead_first_and_an_abort_releases_nothing(tmp_path):
    qasm2.dump(chain(4), tmp_path / "chain.qasm")
    command = "cut", tmp_path / "chain.qasm", "--observable", "ZZZZ", "--width", 2, "--json"
    options = "--monitor", "model", "--out", tmp_path / "run"
    planned = nadgo(*command, *options, "--dry-run")
    assert planned.json == {"widths": [2, 2], "subexperiments": 12, "overhead": 9}
    assert not (tmp_path / "run").exists()
    ran = nadgo(*command, *options, "--attack", "timing")
    assert (ran.code, ran.json["values"]) == (3, None)
    assert "overhead of 9×" in ran.stderr.splitlines()[0]


def dense():
    return chain(8).repeat(6).decompose()


def dynamic():
    circuit = chain(4).measure_all(inplace=False)
    circuit.h(0)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "observables", "width", "cause"),
    [
        (chain(4), "ZZ", 2, "on 2 qubits, and the circuit has 4"),
        (chain(4), "ZZQZ", 2, "'ZZQZ' is not an observable"),
        (chain(4), "iZZZZ", 2, "must be real"),
        (chain(4), {"ZZZZ": 1j}, 2, "must be real"),
        (chain(4), {"ZZZZ": None}, 2, "is not an observable"),
        (chain(4), {"ZZZZ": 1, "Z": 1}, 2, "is not an observable"),
        (chain(4), {}, 2, "is not an observable"),
        (chain(4), None, 2, "None is not an observable"),
        (chain(40), SparseObservable("0" * 40), 20, "Project fewer"),
        (chain(4), [], 2, "needs an observable"),
        (chain(4), "ZZZZ", 0, "width must be from 2"),
        (dynamic(), "ZZZZ", 2, "mid-circuit measure"),
        (dense(), "Z" * 8, 4, "6 cuts and more than the limit"),
    ],
)
def test_what_cannot_be_cut_is_refused(circuit, observables, width, cause):
    with pytest.raises(api.InputError, match=cause):
        api.Cut(circuit, observables, width)
