"""`nadgo.Estimator` against exact states, and under qiskit-algorithms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BaseEstimatorV2, PrimitiveJob, StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp

import nadgo
from nadgo_host.audit.layout import PUBLIC_FILES
from nadgo_host.audit.stream import read
from nadgo_sim.tile import Tile


@pytest.fixture
def estimator(tmp_path, any_class):
    defaults = {"monitor": "model", "noise": False, "artefact": any_class, "out": tmp_path}
    return lambda **options: nadgo.Estimator(**defaults | {"seed": 1, "depth_class": 2} | options)


def ansatz():
    circuit = QuantumCircuit(3, metadata={"tag": 1})
    circuit.ry(Parameter("a"), 0)
    circuit.rx(Parameter("b"), 2)
    circuit.cx(0, 1)
    return circuit


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def test_values_and_shapes_are_those_of_the_exact_state(estimator):
    observables = [["YII"], [{"IXX": 2.0, "ZIZ": -1.0, "III": 0.5}], [{"YZI": 1.0, "IYY": 1.0}]]
    pub = ansatz(), observables, [[0.7, 1.1], [2.0, -0.4]]
    job = estimator().run([pub], precision=0.03)
    ours, exact = job.result()[0], StatevectorEstimator().run([pub]).result()[0]

    assert isinstance(estimator(), BaseEstimatorV2)
    assert isinstance(job, PrimitiveJob)
    assert ours.data.shape == ours.data.evs.shape == ours.data.stds.shape == (3, 2)
    assert (abs(ours.data.evs - exact.data.evs) < 4 * ours.data.stds).all()
    assert ours.data.stds[0] == pytest.approx(np.sqrt((1 - exact.data.evs[0] ** 2) / 1112), 0.2)
    assert ours.data.stds.max() < 0.07
    expected = {"target_precision": 0.03, "shots": 1112, "circuit_metadata": {"tag": 1}}
    assert ours.metadata.items() >= expected.items()


def test_errors_count_the_covariance_of_terms_that_share_a_basis(estimator):
    observables = [{"ZI": 1, "IZ": 1}, {"ZI": 1, "IZ": -1}, "II"]
    data = estimator(shots=100).run([(bell(), observables)]).result()[0].data
    assert data.stds == pytest.approx([0.2, 0, 0], abs=0.01)
    assert data.evs[1:].tolist() == [0, 1]


def test_projectors_are_measured_and_one_observable_gives_a_scalar(estimator):
    circuit = QuantumCircuit(3)
    circuit.x([0, 1])
    circuit.h([1, 2])
    circuit.s(2)
    observable = SparseObservable.from_list([("r-1", 1), ("lII", 2), ("I+I", 4), ("II0", 8)])
    data = estimator(shots=8).run([(circuit, observable)]).result()[0].data
    assert (data.evs.shape, data.stds.shape, data.evs) == ((), (), 1)


def test_a_transpiled_circuit_runs_on_its_own_qubits_and_those_observed(estimator):
    circuit = transpile(bell(), Tile(), initial_layout=[9, 8])
    laid_out = SparsePauliOp("YY").apply_layout(circuit.layout)
    idle = SparsePauliOp.from_sparse_list([("Z", [40], 1)], circuit.num_qubits)
    result = estimator(shots=8).run([(circuit, [laid_out, idle])]).result()[0]
    assert (result.data.evs.tolist(), result.metadata["run"].qubits) == ([-1, 1], 3)


def test_the_public_files_show_the_number_of_bases_and_not_which_they_are(estimator):
    def public(observable):
        job = estimator(shots=8).run([(bell(), observable)])
        folder = job.result()[0].metadata["run"].folder
        names = {"audit.jsonl", *PUBLIC_FILES} - {"waves.vcd"}
        files = {name: (folder / name).read_bytes() for name in names}
        sizes = {path.name: path.stat().st_size for path in folder.iterdir()}
        return len(next(read(folder)).header.classes), files, sizes

    two = public({"IZ": 1, "IX": 1})
    assert two[0] == 2
    assert two == public({"YY": -30, "XZ": 1, "XI": 1})
    assert public("ZZ")[0] == 1


def test_a_pubs_precision_comes_before_the_calls_and_the_default(estimator):
    pubs = [(bell(), "ZZ", None, 0.5), (bell(), "ZZ")]
    coarse = estimator(default_precision=1 / 3)
    assert [each.metadata["shots"] for each in coarse.run(pubs).result()] == [4, 9]
    assert [each.metadata["shots"] for each in coarse.run(pubs, precision=2).result()] == [4, 1]
    assert estimator().default_precision == 1 / 32


@pytest.mark.parametrize("precision", [0, -1, 1e-5, float("nan"), float("inf"), "0.1", True])
def test_an_unusable_precision_is_refused(estimator, precision):
    with pytest.raises(nadgo.InputError, match="precision must be a number from"):
        estimator(default_precision=precision)
    with pytest.raises(nadgo.InputError, match="precision must be a number from"):
        estimator().run([(bell(), "ZZ")], precision=precision)


def test_other_mistakes_are_refused(estimator):
    with pytest.raises(nadgo.InputError, match="only one of the two"):
        estimator(default_precision=0.1, shots=5)
    with pytest.raises(nadgo.InputError, match="no parameter values"):
        estimator().run([(ansatz(), "ZZZ", np.empty((0, 2)))])
    with pytest.raises(nadgo.InputError, match="remove_final_measurements"):
        estimator().run([(bell().measure_all(inplace=False), "XX")]).result()


def test_an_abort_releases_no_values(estimator, monkeypatch):
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "with plots")
    with pytest.raises(nadgo.AbortError) as raised:
        estimator(attack="extra-pulse", shots=4096).run([(bell(), "ZZ")]).result()
    assert (raised.value.result.folder / "report.html").read_text() == "with plots"


@pytest.mark.slow
def test_vqe_finds_the_ground_state(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "vqe.py"))
    found, hamiltonian = example["found"], example["hamiltonian"]
    pub = example["ansatz"], hamiltonian, found.optimal_point
    there = StatevectorEstimator().run([pub]).result()[0].data.evs
    assert there == pytest.approx(np.linalg.eigvalsh(hamiltonian.to_matrix())[0], abs=0.1)
    assert found.eigenvalue == pytest.approx(there, abs=0.2)
    assert len(list(tmp_path.glob("runs/*/audit.jsonl"))) >= found.cost_function_evals
