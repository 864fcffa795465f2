"""A padded circuit gives the original's results, and shows nothing of it."""

from functools import cache
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm2, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ClassicalRegister,
    ControlModifier,
    Gate,
    Parameter,
    QuantumCircuit,
    QuantumRegister,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate, RYGate, SXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    hellinger_fidelity,
    partial_trace,
    random_clifford,
    random_unitary,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from nadgo_artefacts.errors import InputError
from nadgo_host.padding import PublicClass, Template, fit_circuit, packing
from nadgo_host.padding.brickwork import fit_alike
from nadgo_host.padding.design import design_frames, design_layers, design_order
from nadgo_host.padding.matrices import Z, rotation
from nadgo_host.padding.public_class import ladder
from tests.exact import Exact, assert_equivalent, circuits
from tests.generated_circuits import CIRCUITS, as_qiskit_reads, width

SMALL_SHARED = """
    adder_n4 basis_test_n4 basis_trotter_n4 bb84_n8 cat_state_n4 deutsch_n2 dnn_n8 fredkin_n3
    grover_n2 inverseqft_n4 ipea_n2 ising_n10 pea_n5 qaoa_n3 qaoa_n6 qft_n4 qrng_n4 simon_n6
    variational_n4 wstate_n3
"""
SMALL_GENERATED = [name for name in CIRCUITS if width(name) <= 8 or name == "chain_n10"]
entanglers = st.sampled_from(["cz", "ecr", "cx"])


@cache
def device(entangler="cz", control_flow=True):
    """A line whose couplings each work in one direction only."""
    couplings = [[q, q + 1] if q % 3 else [q + 1, q] for q in range(11)]
    gates = [entangler, "rz", "sx", "x"]
    return GenericBackendV2(
        12, gates, coupling_map=couplings, control_flow=control_flow, seed=1
    ).target


def pad(circuit, entangler="cz", depth_class=None, seed=0):
    brickwork = fit_circuit(circuit, depth_class)
    template = Template(brickwork.public_class, device(entangler))
    placement = template.placements[seed % len(template.placements)]
    return brickwork, template.instance(brickwork, placement, np.random.default_rng(seed))


def load(path):
    return qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


@pytest.mark.parametrize("name", SMALL_GENERATED)
def test_the_whole_shot_gives_a_generated_circuits_exact_distribution(name):
    circuit = as_qiskit_reads(name)
    brickwork, instance = pad(circuit, depth_class=fit_circuit(circuit).rung.depth_class)
    assert_equivalent(circuit, brickwork, instance.isa_circuit())


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL_SHARED.split())
def test_the_whole_shot_gives_a_shared_circuits_exact_distribution(shared, name):
    circuit = load(shared / "circuits" / f"{name}.qasm")
    brickwork, instance = pad(circuit, depth_class=fit_circuit(circuit).rung.depth_class)
    assert_equivalent(circuit, brickwork, instance.isa_circuit())


@settings(max_examples=35)
@given(circuits(), entanglers, st.integers(0, 5), st.integers(0, 100))
def test_any_circuit_keeps_its_exact_distribution(circuit, entangler, spare_layers, seed):
    depth_class = fit_circuit(circuit).layers_needed + spare_layers
    brickwork, instance = pad(circuit, entangler, depth_class, seed)
    assert brickwork.public_class.depth_class == depth_class
    assert_equivalent(circuit, brickwork, instance.local_circuit())


@settings(max_examples=12)
@given(st.data(), st.integers(1, 4), entanglers, st.booleans())
def test_spare_rounds_and_a_mirror_change_no_distribution(data, qubits, entangler, mirror):
    pair = [data.draw(circuits(qubits, dynamic)) for dynamic in (False, not mirror)]
    brickworks = fit_alike(pair, mirror=mirror)
    template = Template(brickworks[0].public_class, device(entangler))
    for circuit, brickwork in zip(pair, brickworks, strict=True):
        instance = template.instance(brickwork, template.placements[0], np.random.default_rng(0))
        assert_equivalent(circuit, brickwork, instance.local_circuit())


def test_a_mirror_scrambles_afresh_before_it_is_undone():
    brickwork = fit_circuit(QuantumCircuit(4), mirror=True)
    template, rng = Template(brickwork.public_class, device()), np.random.default_rng(0)
    purities = []
    for _ in range(12):
        local = template.instance(brickwork, template.placements[0], rng).local_circuit()
        turn = [at for at, i in enumerate(local.data) if i.name == "barrier"][3 * design_layers(4)]
        state = Statevector(
            QuantumCircuit.from_instructions(local.data[:turn], qubits=local.qubits)
        )
        purities.append(partial_trace(state, [0, 1]).purity().real)
    assert np.mean(purities) == pytest.approx(8 / 17, abs=0.06)
    assert np.std(purities) > 0.02


def test_the_least_calibrated_class_that_fits_is_the_default():
    circuit = QuantumCircuit(2)
    known = [PublicClass(2, 9), PublicClass(2, 7), PublicClass(3, 5), PublicClass(2, 5, 1)]
    assert fit_alike([circuit], calibrated=known)[0].public_class == PublicClass(2, 7)
    assert fit_alike([circuit], calibrated=known[2:])[0].public_class.form == "ladder"


def without_frame_changes(circuit):
    def is_frame_change(instruction):
        if instruction.name == "if_else":
            return all(is_frame_change(i) for body in instruction.params if body for i in body.data)
        return instruction.name == "rz"

    return [(i.name, i.qubits, i.clbits, i.params) for i in circuit.data if not is_frame_change(i)]


@settings(max_examples=10)
@given(st.data(), st.integers(1, 4), entanglers)
def test_circuits_of_one_class_differ_only_in_frame_changes(data, qubits, entangler):
    first = data.draw(circuits(qubits))
    second = QuantumCircuit(qubits, 1)
    for _ in range(fit_circuit(first).public_class.rounds + 1):
        second.h(qubits - 1)
        second.measure(qubits - 1, 0)
    depth_class = max(fit_circuit(circuit).layers_needed for circuit in (first, second))

    seen = []
    for circuit in (first, second):
        brickwork, rng = fit_circuit(circuit, depth_class), np.random.default_rng(1)
        template = Template(brickwork.public_class, device(entangler))
        placement = template.placements[-1]
        shot = template.instance(brickwork, placement, rng).isa_circuit()
        public = template.workload, template.pulses(placement), template.fidelity(placement)
        seen.append((public, without_frame_changes(shot), shot.cregs, rng.random()))
    assert seen[0] == seen[1]


def ghz(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
    circuit.measure_all()
    return circuit


def test_cover_is_fresh_in_every_slot_and_comes_from_the_generator_alone():
    first, again, other = (pad(ghz(5), seed=seed)[1] for seed in (0, 0, 12))
    assert first.placement == other.placement
    assert np.array_equal(first.frames, again.frames)
    assert np.array_equal(first.cover_frames, again.cover_frames)
    assert (abs(first.frames - other.frames).max(axis=-1) > 1e-6).all()
    assert (first.cover_frames != other.cover_frames).all()
    assert (first.prelude_frames != other.prelude_frames).all()


def test_an_idle_brick_entangles_nothing_whatever_its_cover():
    _, instance = pad(QuantumCircuit(2), depth_class=2)
    parts = groupby(instance.local_circuit().data, lambda i: i.name == "barrier")
    steps = [list(part) for is_barrier, part in parts if not is_barrier]

    def schmidt_rank(count):
        played = [i for step in steps[:count] for i in step if i.name != "delay"]
        matrix = Operator(QuantumCircuit.from_instructions(played)).data
        return np.linalg.matrix_rank(matrix.reshape([2] * 4).swapaxes(1, 2).reshape(4, 4), 1e-9)

    assert [schmidt_rank(count) for count in (1, 3, 4, 6)] == [2, 1, 2, 1]


def test_design_slots_have_haar_moments():
    frames, sx = design_frames(40_000, 1, np.random.default_rng(0))[:, 0], SXGate().to_matrix()
    first, second, third = (rotation(Z, angles) for angles in frames.T)
    traces = abs(np.trace(third @ sx @ second @ sx @ first, axis1=1, axis2=2))
    catalan = [1, 2, 5, 14]
    assert [np.mean(traces ** (2 * t)) for t in (1, 2, 3, 4)] == pytest.approx(catalan, rel=0.05)
    assert [design_order(n) for n in (1, 2, 3, 4, 5, 16, 17)] == [1, 1, 2, 2, 3, 4, 5]


def awkward_circuits():
    yield pytest.param(ghz(1), id="one qubit")

    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(2, "a"), ClassicalRegister(1))
    circuit.measure(1, 0)
    yield pytest.param(circuit, id="no gates")

    registers = (ClassicalRegister(size) for size in (1, 3, 2))
    circuit = QuantumCircuit(QuantumRegister(2), QuantumRegister(3), *registers)
    circuit.x(4)
    circuit.h(0)
    circuit.barrier()
    circuit.delay(100, 0)
    circuit.cx(0, 3)
    circuit.measure([4, 0, 3, 4, 1], [5, 1, 0, 2, 0])
    yield pytest.param(circuit, id="registers, idle qubits, repeated and overwritten bits")

    angle, body = Parameter("angle"), QuantumCircuit(3, name="mine")
    body.cry(angle, 2, 0)
    body.ccx(0, 2, 1)
    circuit = QuantumCircuit(3)
    circuit.initialize([0.6, 0, 0, 0.8j], [1, 2])
    circuit.append(body.to_gate(), [0, 1, 2])
    circuit.append(AnnotatedOperation(RYGate(1), ControlModifier(2, 1)), [1, 0, 2])
    circuit.append(random_clifford(3, seed=1), [2, 0, 1])
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XI", "ZY"]), 1.2), [0, 1])
    circuit.measure_all()
    yield pytest.param(circuit.assign_parameters([1.1]), id="composite gates")

    low = ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(4), low, ClassicalRegister(2))
    circuit.h([0, 1])
    circuit.measure([0, 1], low)
    with circuit.switch(low) as case:
        with case(0, 3):
            circuit.x(2)
        with case(1):
            circuit.cx(0, 3)
        with case(case.DEFAULT):
            circuit.h(3)
    with circuit.if_test(expr.logic_and(expr.less(expr.bit_xor(low, 1), 3), expr.bit_not(low[1]))):
        circuit.x(2)
    with circuit.for_loop(range(3)) as turn:
        circuit.rx(turn / 4, 3)
    circuit.measure([2, 3], [2, 3])
    yield pytest.param(circuit, id="switch, expression and loop")


@pytest.mark.parametrize("circuit", list(awkward_circuits()))
def test_counts_are_qiskits_own(circuit):
    aer = AerSimulator(seed_simulator=1, shot_branching_enable=True)
    plain = transpile(circuit, aer, optimization_level=0)
    expected = aer.run(plain, shots=4000).result().get_counts()
    brickwork, instance = pad(circuit)
    found = brickwork.decode(Exact(instance.local_circuit()).distribution)
    assert (
        {key for key, chance in found.items() if chance > 0.005} <= expected.keys() <= found.keys()
    )
    assert hellinger_fidelity(found, expected) > 0.997


def test_aer_runs_a_whole_dynamic_shot_without_compiling_it():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 0)):
        circuit.x(1)
    circuit.reset(0)
    circuit.cx(0, 1)
    circuit.measure(1, 1)
    brickwork, instance = pad(circuit, "ecr")
    raw = AerSimulator(seed_simulator=1).run(instance.isa_circuit(), shots=50).result().get_counts()
    assert brickwork.decode(instance.own(raw.int_outcomes())).keys() == {"01", "10"}
    assert brickwork.public_class.rounds == 1


@pytest.mark.parametrize(("clbits", "key"), [(0, ""), (2, "00")])
def test_a_circuit_that_measures_nothing_has_one_outcome(clbits, key):
    circuit = QuantumCircuit(2, clbits)
    circuit.h(0)
    assert fit_circuit(circuit).decode({0: 3, 1: 4}) == {key: 7}


def test_only_measurements_that_something_follows_are_rounds():
    circuit = QuantumCircuit(2, 2)
    circuit.reset([0, 1])
    circuit.h([0, 1])
    circuit.measure(0, 0)
    circuit.barrier()
    circuit.x(1)
    circuit.measure([0, 1], [0, 1])
    circuit.reset(1)
    assert fit_circuit(circuit).public_class.rounds == 0
    circuit.measure(1, 1)
    assert fit_circuit(circuit).public_class.rounds == 1


def test_the_default_rung_is_on_the_ladder_and_too_low_a_class_names_the_least():
    assert sorted({ladder(layers) for layers in range(1, 50)}) == [4, 6, 8, 12, 16, 24, 32, 48, 64]
    assert fit_circuit(ghz(6)).rung == PublicClass(6, 6, 0)
    assert fit_circuit(ghz(6), 5).public_class == PublicClass(6, 5, 0)
    with pytest.raises(InputError, match="depth class 4; use 5 or more"):
        fit_circuit(ghz(6), 4)


@pytest.mark.slow
def test_the_tightest_class_costs_at_most_twice_qiskits_entanglers(shared):
    ratios = []
    for name in SMALL_SHARED.split():
        circuit = load(shared / "circuits" / f"{name}.qasm")
        if 3 <= circuit.num_qubits <= 6 and "if_else" not in circuit.count_ops():
            steps = PublicClass(circuit.num_qubits, fit_circuit(circuit).layers_needed).steps
            plain = transpile(
                circuit,
                basis_gates=["cz", "rz", "sx", "x"],
                coupling_map=CouplingMap.from_line(circuit.num_qubits),
                optimization_level=2,
                seed_transpiler=1,
            )
            ratios.append(sum(len(s.edges) for s in steps) / plain.count_ops().get("cz", 1e-9))
    assert len(ratios) == 13
    assert np.median(ratios) <= 2


def test_packing_ends_even_when_its_score_leads_nowhere(monkeypatch):
    monkeypatch.setattr(packing, "URGENCY", 1.01)
    monkeypatch.setattr(packing, "WIDTHS", (1, 1))
    rng, circuit = np.random.default_rng(0), QuantumCircuit(8)
    for _ in range(30):
        circuit.unitary(random_unitary(4, seed=rng), rng.permutation(8)[:2].tolist())
    circuit.measure_all()
    brickwork, instance = pad(circuit, depth_class=fit_circuit(circuit).layers_needed)
    assert_equivalent(circuit, brickwork, instance.local_circuit())


def refused_circuits():
    def case(message, qubits=2, clbits=1):
        circuit = QuantumCircuit(qubits, clbits)
        cases.append(pytest.param(circuit, message, id=message))
        return circuit

    cases = []
    case("qubits is 0", qubits=0)
    case("over the limit of 64.*nadgo cut", qubits=65)
    case("4096 classical bits", clbits=4097)
    case("unbound parameters .theta").rx(Parameter("theta"), 0)
    case("'rx' has a parameter that is not a finite").rx(float("nan"), 0)
    case("'mystery' is opaque").append(Gate("mystery", 1, []), [0])
    case("'unitary' is given by over", qubits=7).unitary(np.eye(128), range(7))
    case("'store' is not supported").add_var("flag", True)
    with (circuit := case("'while_loop' cannot be hidden")).while_loop((0, 0)):
        circuit.measure(0, 0)
    with (circuit := case("'break_loop' cannot be hidden")).for_loop(range(2)):
        circuit.break_loop()
    with (circuit := case("conditional 'measure'")).if_test((0, 0)):
        circuit.measure(0, 0)
    with (circuit := case("over 200,000 operations")).for_loop(range(10**12)):
        pass

    circuit = case("uses 'knob'")
    with circuit.if_test(circuit.add_input("knob", expr.lift(True).type)):
        circuit.x(0)
    circuit = case("reads 11 measured bits", 11, 11)
    circuit.measure(range(11), range(11))
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.x(0)
    circuit.measure(0, 0)
    with (circuit := case("over 256 mid-circuit")).for_loop(range(258)):
        circuit.h(0)
        circuit.measure(0, 0)
    with (circuit := case("over 4096 layers", qubits=3)).for_loop(range(2049)):
        circuit.cx([0, 1], [1, 2])
    circuit.measure(2, 0)

    gate = SXGate()
    for _ in range(101):
        inner, gate = gate, Gate("wrapper", 1, [])
        gate.definition = QuantumCircuit(1)
        gate.definition.append(inner, [0])
    case("nested over 100").append(gate, [0])
    return cases


@pytest.mark.parametrize(("circuit", "message"), refused_circuits())
def test_what_cannot_be_padded_is_refused_by_name(circuit, message):
    with pytest.raises(InputError, match=message):
        fit_circuit(circuit)


@pytest.mark.parametrize("depth_class", [0, -1, 4097, 2.5, True])
def test_a_depth_class_out_of_range_is_refused(depth_class):
    with pytest.raises(InputError, match="from 1 to 4096"):
        fit_circuit(ghz(2), depth_class)


def test_conditionals_need_a_device_that_has_them():
    circuit = ghz(2)
    circuit.reset(0)
    circuit.measure(0, 0)
    brickwork = fit_circuit(circuit)
    template = Template(brickwork.public_class, device(control_flow=False))
    with pytest.raises(InputError, match="no 'if_else'"):
        template.instance(brickwork, template.placements[0], np.random.default_rng(0))
