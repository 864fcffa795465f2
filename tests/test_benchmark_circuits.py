"""Generated and third-party circuits through the whole product, against Aer running them."""

import numpy as np
import pytest
from qiskit import qasm2, transpile
from qiskit_aer import AerSimulator

import nadgo
from nadgo_host.circuits import load_circuit
from nadgo_host.padding import fit_circuit
from tests.generated_circuits import CIRCUITS, INVALID, as_qiskit_reads, width

NAMES = """
    adder_n4 basis_test_n4 basis_trotter_n4 bb84_n8 bv_n14 cat_state_n4 deutsch_n2 dnn_n16 dnn_n8
    fredkin_n3 ghz_state_n23 grover_n2 inverseqft_n4 ipea_n2 ising_n10 ising_n26 pea_n5 qaoa_n3
    qaoa_n6 qft_n4 qrng_n4 sat_n11 simon_n6 variational_n4 wstate_n3
"""
QUICK_ON_THE_RTL = ("iterated_phase_n2", "w_state_n3")
SLOW_ON_THE_RTL = ("measured_fourier_n4", "qaoa_n6", "remeasured_n8")
SLOW_ON_THE_MODEL = ("ghz_n23", "hidden_string_n14", "layered_n16", "remeasured_n8", "search_n10")
SHOTS = 1000


def parities(counts):
    """The mean of 300 seeded products of bits, which pin a distribution of any width."""
    bits = np.array([[char == "1" for char in key] for key in counts], int)
    rng = np.random.default_rng(0)
    masks = rng.random((bits.shape[1], 300)) < rng.uniform(0, 0.6, 300)
    return np.average(1 - 2 * (bits @ masks % 2), axis=0, weights=list(counts.values()))


def generated(name, monitor, shots):
    slow = name in {"model": SLOW_ON_THE_MODEL, "rtl": SLOW_ON_THE_RTL}[monitor]
    return pytest.param(name, monitor, shots, marks=pytest.mark.slow if slow else ())


GENERATED = [generated(name, "model", SHOTS) for name in CIRCUITS]
GENERATED += [generated(name, "rtl", 300) for name in QUICK_ON_THE_RTL + SLOW_ON_THE_RTL]
THIRD_PARTY = [(name, "model", SHOTS) for name in NAMES.split()]
THIRD_PARTY += [(name, "rtl", 300) for name in NAMES.split() if width(name) <= 8]


@pytest.mark.parametrize(("name", "monitor", "shots"), GENERATED)
def test_generated_counts_match_the_unpadded_circuit(name, monitor, shots, any_class, tmp_path):
    (path := tmp_path / f"{name}.qasm").write_text(CIRCUITS[name])
    assert_counts_match(path, monitor, shots, any_class, tmp_path / "run")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "monitor", "shots"), THIRD_PARTY)
def test_counts_match_the_unpadded_circuit(name, monitor, shots, shared, any_class, tmp_path):
    assert_counts_match(shared / "circuits" / f"{name}.qasm", monitor, shots, any_class, tmp_path)


def assert_counts_match(path, monitor, shots, artefact, out):
    circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    aer = AerSimulator(method="matrix_product_state" if circuit.num_qubits > 16 else "automatic")
    plain = transpile(circuit, basis_gates=["u", "cx", "if_else", "reset"], optimization_level=0)
    ideal = aer.run(plain, shots=SHOTS, seed_simulator=1).result().get_counts()

    # The RTL takes every cycle of every rung, so it plays the circuit's own rung alone.
    depth_class = fit_circuit(circuit).rung.depth_class if monitor == "rtl" else None
    options = {"monitor": monitor, "artefact": artefact, "depth_class": depth_class}
    result = nadgo.run(path, shots=shots, seed=1, noise=False, out=out, **options)
    counts = result.counts
    assert result.controller == {"model": "sequencer model", "rtl": "sequencer RTL"}[monitor]
    assert {key.replace("1", "0") for key in counts} == {key.replace("1", "0") for key in ideal}
    assert np.abs(parities(counts) - parities(ideal)).max() < 4.5 * np.sqrt(1 / SHOTS + 1 / shots)
    if min(ideal.values()) > 20:
        assert counts.keys() == ideal.keys()


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_generated_circuit_reads_with_its_qubits_and_registers(name):
    circuit = load_circuit(CIRCUITS[name])
    assert (circuit.num_qubits, circuit.cregs) == (width(name), as_qiskit_reads(name).cregs)


def test_an_invalid_generated_file_is_refused_with_its_line(tmp_path):
    (path := tmp_path / "invalid.qasm").write_text(INVALID)
    last = len(INVALID.splitlines())
    with pytest.raises(nadgo.InputError, match=rf"invalid\.qasm, line {last}: 'reg' is not def"):
        nadgo.run(path, out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_the_invalid_one_is_refused_with_its_line(shared, tmp_path):
    with pytest.raises(nadgo.InputError, match=r"vqe_uccsd_n4\.qasm, line 225: 'q'"):
        nadgo.run(shared / "circuits" / "vqe_uccsd_n4.qasm", out=tmp_path)
