"""Third-party circuits through the whole product, against Aer running them as they are."""

import numpy as np
import pytest
from qiskit import qasm2, transpile
from qiskit_aer import AerSimulator

import nadgo
from nadgo_host.padding import fit_circuit

NAMES = """
    adder_n4 basis_test_n4 basis_trotter_n4 bb84_n8 bv_n14 cat_state_n4 deutsch_n2 dnn_n16 dnn_n8
    fredkin_n3 ghz_state_n23 grover_n2 inverseqft_n4 ipea_n2 ising_n10 ising_n26 pea_n5 qaoa_n3
    qaoa_n6 qft_n4 qrng_n4 sat_n11 simon_n6 variational_n4 wstate_n3
"""
QUICK = ("ipea_n2", "wstate_n3")
SLOW_ON_THE_MODEL = ("bb84_n8", "ghz_state_n23", "sat_n11")
SHOTS = 1000


def parities(counts):
    """The mean of 300 seeded products of bits, which pin a distribution of any width."""
    bits = np.array([[char == "1" for char in key] for key in counts], int)
    rng = np.random.default_rng(0)
    masks = rng.random((bits.shape[1], 300)) < rng.uniform(0, 0.6, 300)
    return np.average(1 - 2 * (bits @ masks % 2), axis=0, weights=list(counts.values()))


ON_THE_MODEL = [
    pytest.param(name, "model", SHOTS, marks=pytest.mark.slow if name in SLOW_ON_THE_MODEL else ())
    for name in NAMES.split()
]
ON_THE_RTL = [
    pytest.param(name, "rtl", 300, marks=() if name in QUICK else pytest.mark.slow)
    for name in NAMES.split()
    if int(name.rpartition("_n")[2]) <= 8
]


@pytest.mark.parametrize(("name", "monitor", "shots"), ON_THE_MODEL + ON_THE_RTL)
def test_counts_match_the_unpadded_circuit(name, monitor, shots, shared, any_class, tmp_path):
    path = shared / "circuits" / f"{name}.qasm"
    circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    aer = AerSimulator(method="matrix_product_state" if circuit.num_qubits > 16 else "automatic")
    plain = transpile(circuit, basis_gates=["u", "cx", "if_else", "reset"], optimization_level=0)
    ideal = aer.run(plain, shots=SHOTS, seed_simulator=1).result().get_counts()

    # The RTL takes every cycle of every rung, so it plays the circuit's own rung alone.
    depth_class = fit_circuit(circuit).rung.depth_class if monitor == "rtl" else None
    options = {"monitor": monitor, "artefact": any_class, "depth_class": depth_class}
    result = nadgo.run(path, shots=shots, seed=1, noise=False, out=tmp_path, **options)
    counts = result.counts
    assert result.controller == {"model": "sequencer model", "rtl": "sequencer RTL"}[monitor]
    assert {key.replace("1", "0") for key in counts} == {key.replace("1", "0") for key in ideal}
    assert np.abs(parities(counts) - parities(ideal)).max() < 4.5 * np.sqrt(1 / SHOTS + 1 / shots)
    if min(ideal.values()) > 20:
        assert counts.keys() == ideal.keys()


def test_the_invalid_one_is_refused_with_its_line(shared, tmp_path):
    with pytest.raises(nadgo.InputError, match=r"vqe_uccsd_n4\.qasm, line 225: 'q'"):
        nadgo.run(shared / "circuits" / "vqe_uccsd_n4.qasm", out=tmp_path)
