"""Templates on real device snapshots: placement, segments, timing and the exports."""

import csv
import io
from collections import Counter, defaultdict
from functools import cache
from itertools import pairwise
from typing import get_args

import numpy as np
import openpulse
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpulse import ast
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

from nadgo_artefacts.artefact import Form
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import INTERVAL_NS, MAX_JITTER_NS, SEGMENT_NS
from nadgo_host.padding import PublicClass, Template, fit_circuit
from nadgo_host.schedule.pulses import pulses_csv

# CZ; directed ECR; CX, with a reset longer than a segment; and ECR mixed with CX.
SNAPSHOTS = ["FakeFez", "FakeSherbrooke", "FakeManilaV2", "FakeCairoV2"]


@cache
def snapshot(name):
    return getattr(fake_provider, name)().target


def line(qubits=6, edge_errors=None, **changes_ns):
    """A line with no clock. A duration of None leaves an operation out; 0 leaves it untimed."""
    durations_ns = {"rz": 0, "delay": 0, "sx": 24, "cz": 84, "measure": 1560, "reset": 1584}
    target, gates = Target(num_qubits=qubits), get_standard_gate_name_mapping()
    for name, duration_ns in (durations_ns | changes_ns).items():
        sites = list(pairwise(range(qubits))) if name == "cz" else [(q,) for q in range(qubits)]
        if duration_ns is not None:
            errors = {site: (edge_errors or {}).get(site, 1e-3) for site in sites}
            timed = {s: InstructionProperties(duration_ns * 1e-9, e) for s, e in errors.items()}
            target.add_instruction(gates[name], timed)
    return target


def teleport():
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1, 0)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    for clbit, correction in ((1, circuit.x), (0, circuit.z)):
        with circuit.if_test((clbit, 1)):
            correction(2)
    circuit.measure(2, 2)
    return circuit


def jitters(template, seed=0):
    segments = len(template.workload.pulses[0])
    return np.random.default_rng(seed).choice([-MAX_JITTER_NS, 130, MAX_JITTER_NS], segments)


def played(circuit, target):
    """(tick, name, qubits) for each pulse, when every instruction starts as soon as it can."""
    free, pulses = defaultdict(int), []
    for instruction in circuit.data:
        name = instruction.name
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        start, ticks = max(free[qubit] for qubit in qubits), 0
        if name == "delay":
            ticks = instruction.params[0]
        elif name not in ("rz", "barrier", "if_else"):
            ticks = round(target[name][qubits].duration / target.dt)
            pulses.append((start, name, qubits))
        free |= dict.fromkeys(qubits, start + ticks)
    return pulses


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_a_shot_is_native_aligned_and_plays_exactly_the_published_pulses(name):
    target, brickwork = snapshot(name), fit_circuit(teleport())
    template = Template(brickwork.public_class, target)
    jitter_ns = jitters(template)
    for level, placement in enumerate((template.placements[0], template.placements[-1])):
        instance = template.instance(brickwork, placement, np.random.default_rng(0))
        circuit = instance.isa_circuit(jitter_ns, level)
        assert is_isa_circuit(circuit, target) == ""
        assert circuit.num_qubits == target.num_qubits
        pulses = played(circuit, target)
        for tick, kind, _ in pulses:
            alignment = target.acquire_alignment if kind == "measure" else target.pulse_alignment
            assert tick % alignment == 0
        rows = csv.DictReader(io.StringIO(pulses_csv(template.pulses(placement, jitter_ns, level))))
        assert Counter(pulses) == Counter(
            (
                round(float(row["start_ns"]) * 1e-9 / target.dt),
                row["kind"],
                tuple(map(int, row["channel"][1:].split("_"))),
            )
            for row in rows
        )


def test_the_reference_parser_reads_back_the_same_shot():
    circuit = QuantumCircuit(2, 2)
    circuit.h([0, 1])
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((circuit.cregs[0], 0)):
        circuit.x(0)
    circuit.measure(0, 0)
    brickwork = fit_circuit(circuit, 4)
    template = Template(brickwork.public_class, snapshot("FakeSherbrooke"))
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(0))
    jitter_ns = jitters(template)

    def number(node):
        return -node.expression.value if isinstance(node, ast.UnaryExpression) else node.value

    read, defined = defaultdict(list), set()
    for statement in openpulse.parse(instance.openpulse(jitter_ns)).statements:
        match statement:
            case ast.CalibrationDefinition():
                defined.add(statement.name.name)
                continue
            case ast.QuantumGate(qubits=qubits):
                entry = [statement.name.name, *map(number, statement.arguments)]
            case ast.BranchingStatement(if_block=[gate]):
                qubits, entry = gate.qubits, ["if_else", number(gate.arguments[0])]
            case ast.DelayInstruction(qubits=qubits):
                entry = ["delay", statement.duration.value]
            case ast.QuantumReset():
                qubits, entry = [statement.qubits], ["reset"]
            case ast.QuantumMeasurementStatement():
                qubits = [statement.measure.qubit]
                entry = ["measure", statement.target.indices[0][0].value]
            case _:
                continue
        for qubit in qubits:
            read[int(qubit.name[1:])] += entry

    shot, expected = instance.isa_circuit(jitter_ns), defaultdict(list)
    for i in shot.data:
        values = i.params[0].data[0].params if i.name == "if_else" else i.params
        values = [shot.find_bit(i.clbits[0]).index] if i.name == "measure" else values
        for qubit in i.qubits * (i.name != "barrier"):
            expected[shot.find_bit(qubit).index] += [i.name, *values]
    for qubit, entries in expected.items():
        assert read[qubit] == pytest.approx(entries, abs=1e-9)
    assert defined == shot.count_ops().keys() - {"barrier", "delay", "if_else"}
    assert "if (!(!raw[2] && !raw[3])) rz(" in instance.openpulse()


@settings(max_examples=40)
@given(
    st.builds(
        PublicClass,
        st.integers(1, 6),
        st.integers(1, 60),
        st.integers(0, 3),
        st.sampled_from(get_args(Form)),
    ),
    st.sampled_from([84, 20, 533, 3000, 7000]),
    st.sampled_from([1560, 100, 5452, 5453, 14_000]),
    st.sampled_from([1584, 100, 6000, 20_000]),
)
def test_segments_hold_their_pulses_on_any_device(public_class, cz_ns, measure_ns, reset_ns):
    target = line(cz=cz_ns, measure=measure_ns, reset=reset_ns)
    try:
        template = Template(public_class, target)
    except InputError:
        assert cz_ns > SEGMENT_NS or (cz_ns == 3000 and public_class.form == "ladder")
        return
    default, more = template.workload.pulses
    assert len(default) == len(more)
    assert min(default) > 0
    assert sum(default) <= sum(more) <= 1.1 * sum(default)
    jitter_ns = jitters(template)
    dispatch_ns = np.arange(len(default)) * INTERVAL_NS + MAX_JITTER_NS + jitter_ns
    for level, batches in enumerate((default, more)):
        assert min(template.schedules[level].waits(jitter_ns)) >= 0
        rows = template.pulses(template.placements[0], jitter_ns, level)
        starts_ns, lengths_ns = np.array([row[:2] for row in rows]).T
        segment = np.searchsorted(dispatch_ns, starts_ns, side="right") - 1
        counted = np.bincount(segment, minlength=len(batches))
        assert all(count in (0, batch) for count, batch in zip(counted, batches, strict=True))
        assert (starts_ns + lengths_ns).max() <= len(default) * INTERVAL_NS + 1e-6
        if max(cz_ns, measure_ns, reset_ns) <= 5452:
            assert (starts_ns + lengths_ns - dispatch_ns[segment]).max() <= SEGMENT_NS + 1e-6


@pytest.mark.parametrize("qubits", [1, 2, 4, 9])
def test_the_first_releases_segments_are_level_and_a_short_computation_is_not_cut(qubits):
    for depth_class in (1, 4, 6, 8, 12, 16, 24, 32):
        template = Template(PublicClass(qubits, depth_class, 0, "first-release"), line(9))
        default, more = map(np.array, template.workload.pulses)
        assert 1 < more.sum() / default.sum() < 1.06
        assert abs(default / default.mean() - 1).max() < (0.1 if depth_class < 24 else 0.2)
        low, high = (s.waits()[s.rungs[0].start + 1 :] for s in template.schedules)
        assert low == high
        cuts = {12: 1, 16: 1, 24: 2, 32: 2} if qubits > 1 else {32: 1}
        assert np.count_nonzero(low) == cuts.get(depth_class, 0)


def test_placements_are_distinct_good_paths_with_the_best_first():
    target = snapshot("FakeFez")
    template = Template(PublicClass(6, 8), target)
    assert len({placement.qubits for placement in template.placements}) == 4
    errors = [properties.error for properties in target["cz"].values()]
    for placement in template.placements:
        assert len(set(placement.qubits)) == 6
        used = [target["cz"][pair].error for pair in pairwise(placement.qubits)]
        assert np.mean(used) < np.median(errors)
    best = template.placements[0]
    assert 0 < Template(PublicClass(6, 8, 1), target).fidelity(best) < template.fidelity(best) < 1


def test_the_widest_class_finds_a_path_on_a_heavy_hex_device():
    assert len(set(Template(PublicClass(64, 4), snapshot("FakeFez")).placements[0].qubits)) == 64


def test_a_broken_coupler_is_avoided():
    target = line(6, {(1, 2): 1.0})
    paths = {placement.qubits for placement in Template(PublicClass(4, 4), target).placements}
    assert paths == {(2, 3, 4, 5), (5, 4, 3, 2)}
    with pytest.raises(InputError, match="No path of 5"):
        Template(PublicClass(5, 4), target)


@pytest.mark.parametrize(
    ("changes_ns", "message"),
    [
        ({"delay": None, "rz": None}, "no 'rz', 'delay'"),
        ({"cz": None}, "none of cz, ecr, cx"),
        ({"sx": 0}, "no duration for 'sx'"),
        ({"cz": 3000}, "dispatcher holds 1024"),
    ],
)
def test_an_unusable_device_is_refused(changes_ns, message):
    with pytest.raises(InputError, match=message):
        Template(PublicClass(3, 400), line(**changes_ns))


def test_jitter_must_fit_the_schedule():
    template = Template(PublicClass(2, 4), line())
    placement, jitter_ns = template.placements[0], jitters(template)
    with pytest.raises(ValueError, match="jitters for"):
        template.pulses(placement, jitter_ns[1:])
    with pytest.raises(ValueError, match="beyond"):
        template.pulses(placement, jitter_ns * 4)
