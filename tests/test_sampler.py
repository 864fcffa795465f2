"""`nadgo.Sampler` against Qiskit's own."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BaseSamplerV2, StatevectorSampler

import nadgo
from nadgo_host.audit.stream import read
from nadgo_sim.tile import Tile


@pytest.fixture
def sampler(tmp_path, any_class):
    defaults = {"monitor": "model", "noise": False, "artefact": any_class, "out": tmp_path}
    return lambda **options: nadgo.Sampler(**defaults | options)


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure_all()
    return circuit


def test_registers_shapes_and_shots_are_qiskits(sampler):
    low, wide = ClassicalRegister(2, "low"), ClassicalRegister(9, "wide")
    circuit = QuantumCircuit(QuantumRegister(3), low, wide, metadata={"tag": 1})
    circuit.rx(Parameter("a"), 0)
    circuit.rx(Parameter("b"), 1)
    circuit.cx(0, 2)
    circuit.measure([0, 1, 2], [wide[8], low[1], wide[1]])
    values = np.pi * np.array([[[0, 0], [0, 1], [1, 1]], [[1, 0], [1, 1], [0, 1]]])
    pubs = [(circuit, values), (circuit, [np.pi, 0], 3)]

    assert isinstance(sampler(), BaseSamplerV2)
    found = sampler().run(pubs, shots=5).result()
    for ours, theirs in zip(found, StatevectorSampler().run(pubs, shots=5).result(), strict=True):
        assert ours.data.shape == theirs.data.shape
        assert dict(ours.data) == dict(theirs.data)
        assert ours.metadata.items() >= theirs.metadata.items()


def test_the_bindings_of_a_pub_share_a_class(sampler):
    angle, circuit = Parameter("angle"), QuantumCircuit(3)
    for _ in range(9):
        for qubit in range(2):
            circuit.crx(angle, qubit, qubit + 1)
    circuit.measure_all()
    result = sampler().run([(circuit, [[0.0], [1.0]])], shots=1).result()[0].metadata["run"]
    header = next(read(result.folder)).header
    assert [each.depth_class for each in header.classes] == [64, 64]


def test_a_seed_repeats_the_sampler_but_never_a_job(sampler):
    def jobs():
        one = sampler(seed=1, default_shots=200)
        return [one.run([bell()]).result()[0].data.meas.get_bitstrings() for _ in range(2)]

    first, second = jobs()
    assert [first, second] == jobs()
    assert first != second
    assert set(first[:20]) == set(first[-20:]) == {"00", "11"}


def test_a_circuit_transpiled_for_a_device_keeps_its_own_width(sampler):
    isa = transpile(bell(), Tile(), optimization_level=1, scheduling_method="alap")
    (pub,) = sampler().run([isa], shots=50).result()
    assert (isa.num_qubits, pub.metadata["run"].qubits) == (48, 2)
    assert pub.data.meas.get_counts().keys() == {"00", "11"}


def test_a_circuit_that_measures_nothing_gives_no_data(sampler):
    assert not dict(sampler().run([QuantumCircuit(1)], shots=2).result()[0].data)


def test_an_abort_raises_and_points_to_the_log(sampler):
    job = sampler(artefact=None, attack="timing").run([QuantumCircuit(4)])
    with pytest.raises(nadgo.AbortError, match="pulse_count") as raised:
        job.result()
    assert list(read(raised.value.result.folder))[-1].status == "aborted"


@pytest.mark.slow
def test_the_qaoa_example_beats_guessing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(Path(__file__).parent.parent / "examples" / "qaoa_loop.py")
    assert -example["best"].fun > 2.75
    assert len(list(tmp_path.glob("runs/*/audit.checkpoint"))) == example["best"].nfev


def test_a_result_is_saved_and_loaded_with_the_runtimes_json(sampler):
    from qiskit_ibm_runtime import RuntimeDecoder, RuntimeEncoder

    circuit = bell()
    circuit.metadata = {"tag": 1}
    result = sampler(depth_class=2).run([circuit], shots=4).result()
    loaded = json.loads(json.dumps(result, cls=RuntimeEncoder), cls=RuntimeDecoder)
    (pub,), run = loaded, result[0].metadata["run"]
    assert isinstance(run, nadgo.Result)
    assert (loaded.metadata, pub.data.meas) == (result.metadata, result[0].data.meas)
    stored = json.loads((run.folder / "result.json").read_text())
    assert pub.metadata == {"shots": 4, "circuit_metadata": {"tag": 1}, "run": stored}
