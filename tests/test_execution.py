"""Backends that run by themselves, against plain Aer running the same instance gate by gate."""

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from nadgo_artefacts.errors import InputError
from nadgo_host.padding.brickwork import fit_circuit
from nadgo_host.padding.template import Template
from nadgo_host.routing import BackendError
from nadgo_host.routing.qpu import Qpu
from nadgo_sim.execution import Simulator, TileBackend, aer
from nadgo_sim.execution.fusion import fuse, grown_bonds
from nadgo_sim.tile import Tile
from tests.simulated import (
    SIGNIFICANCE,
    TILE,
    agreement,
    assert_samples,
    classical_instance,
    ghz,
    on_plain_aer,
    random_instance,
)

CLEAN = TileBackend(TILE, noise=False)


@pytest.mark.parametrize("qubits", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["mps", "statevector"])
def test_simulators_sample_the_instances_own_state(qubits, kind):
    instance = random_instance(qubits, 4)
    assert_samples(Simulator(kind, kind, CLEAN).execute(instance, 4000, seed=1), instance)


@pytest.mark.parametrize("entangler", ["ecr", "cx"])
def test_directed_entanglers_keep_their_direction(entangler):
    gates = ["rz", "sx", entangler]
    device = GenericBackendV2(3, gates, coupling_map=[[0, 1], [2, 1]], seed=1)
    instance = random_instance(3, 4, target=device.target)
    simulator = Simulator("cpu", "statevector", Qpu(device))
    assert_samples(simulator.execute(instance, 4000, seed=1), instance)


def test_rounds_collapse_the_state_and_take_their_branches():
    instance = random_instance(3, 3, rounds=2)
    plain = AerSimulator().run(instance.local_circuit(), shots=2000, seed_simulator=1).result()
    counts = Simulator("mps", "mps", CLEAN).execute(instance, 2000, seed=1)
    assert agreement(counts, plain.get_counts().int_outcomes()) > SIGNIFICANCE


def test_a_simulator_puts_the_outcomes_where_the_circuits_rung_would():
    brickwork = fit_circuit(ghz(2))
    template = Template(brickwork.public_class, TILE.target)
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(1))
    counts = Simulator("cpu", "statevector", CLEAN).execute(instance, 50, seed=1)
    assert instance.first_bit > 0
    assert instance.own(counts).keys() == {0b00, 0b11}


def test_the_bond_bound_tells_shallow_from_entangling():
    for instance, bound in ((classical_instance(8, 1), 1), (random_instance(8, 12), 4)):
        assert grown_bonds(fuse(instance.computation()), np.zeros(9)).max() == bound


def test_a_state_too_entangled_for_an_mps_is_refused_at_once():
    with pytest.raises(BackendError, match=r"backend mps .*too entangled"):
        Simulator("mps", "mps", CLEAN).execute(random_instance(30, 24), 1, seed=1)


class Recording(Tile):
    def run(self, circuit, **options):
        self.received = circuit
        return super().run(circuit, **options)


def test_a_qpu_gets_the_whole_instance_untouched():
    device, instance = Recording(), random_instance(2, 2)
    counts = Qpu(device).execute(instance, 300, seed=1, level=1)
    assert device.received == instance.isa_circuit(level=1)
    angles = [each.operation.params[0] for each in device.received.get_instructions("rz")]
    assert angles == instance.shot_frames(level=1).ravel().tolist()
    assert "reset" in device.received.count_ops()
    assert agreement(counts, on_plain_aer(TILE, instance, 300)) > SIGNIFICANCE


def test_an_ibm_device_runs_through_its_own_sampler():
    device = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    brickwork = fit_circuit(ghz(2), depth_class=4)
    template = Template(brickwork.public_class, device.target)
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(1))
    counts = Qpu(device).execute(instance, 200, seed=1)
    assert counts[0b00] + counts[0b11] > 130


class Warm(Tile):
    def run(self, circuit, **options):
        raise ConnectionError("the fridge is warm")


class Short(Tile):
    def run(self, circuit, shots, **options):
        return super().run(circuit, shots=max(shots - 1, 1))


@pytest.mark.parametrize(("device", "cause"), [(Warm, "fridge is warm"), (Short, "9 shots")])
def test_a_qpu_that_fails_or_miscounts_delivers_nothing(device, cause):
    with pytest.raises(BackendError, match=f"backend mine .*{cause}"):
        Qpu(device(), "mine").execute(random_instance(1, 1), 10, seed=1)


def test_a_statevector_too_large_for_memory_is_a_backend_error():
    with pytest.raises(BackendError, match=r"backend cpu failed.*memory"):
        Simulator("cpu", "statevector", CLEAN).execute(random_instance(40, 1), 1, seed=1)


def test_a_missing_gpu_is_named(monkeypatch):
    monkeypatch.setattr(aer.AerSimulator, "available_devices", lambda self: ("CPU",))
    with pytest.raises(InputError, match="finds no GPU"):
        Simulator("fast", "gpu", CLEAN)
