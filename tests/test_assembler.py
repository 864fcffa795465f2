"""Programs for the sequencer: what they play, what their shape shows, and what is refused."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CZGate, RGate

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import MAX_JITTER_NS
from nadgo_gateware.export.files import SEQUENCER_CAPACITY
from nadgo_gateware.sequencer.model import IN_PRELUDE, SequencerModel
from nadgo_gateware.sequencer.program import (
    CONDITION_BITS,
    ENDS_SEGMENT_BIT,
    LARGEST,
    LEAD_SHIFT,
    REFERENCE,
    Capacity,
    Header,
    Program,
    Section,
    Tail,
)
from nadgo_gateware.sequencer.timing import CYCLE_NS, OPENING_CYCLES
from nadgo_gateware.sequencer.train import PHASE_BITS, RAD_PER_PHASE, PulseKind
from nadgo_host.padding import Instance, PublicClass, Template
from nadgo_host.padding.brickwork import fit_alike
from nadgo_host.padding.public_class import MAX_DEPTH_CLASS, MAX_QUBITS, MAX_ROUNDS
from nadgo_host.padding.rounds import MAX_CONDITION_BITS
from nadgo_host.schedule.assembler import assemble
from nadgo_host.schedule.ladder import MOST_STEPS
from nadgo_host.schedule.steps import Branch, Condition
from tests.exact import Exact, circuits
from tests.programs import device, fixture_program, instance_of, random_program


def teleport(angle=1.0, corrections="xz"):
    circuit = QuantumCircuit(3, 3)
    circuit.ry(angle, 0)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    for clbit, correction in zip((1, 0), corrections, strict=True):
        with circuit.if_test((clbit, 1)):
            getattr(circuit, correction)(2)
    circuit.measure(2, 2)
    return circuit


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure_all()
    return circuit


def trains_of(program, rounds):
    """The trains of shots that read `rounds[shot, round]` in every rung, and their counts."""
    model, trains = SequencerModel(program), []

    def respond(train):
        trains.append(train)
        column = (len(trains) - 1) % (rounds.shape[1] + 1)
        read = rounds[:, column] if column < rounds.shape[1] else np.zeros(len(rounds), bool)
        return np.repeat(read[:, None], program.qubits, axis=1)

    return trains, model.play(np.zeros((len(rounds), len(model.cycles)), np.int64), respond)


def distribution(program, rung):
    """The exact distribution of one rung's bits, from the pulses alone, as Qiskit's gates."""
    qubits, rounds = program.qubits, program.header.rounds
    histories = (np.arange(1 << rounds)[:, None] >> np.arange(rounds) & 1).astype(bool)
    trains, found = trains_of(program, histories)[0], Counter()
    for shot in range(len(histories)):
        circuit = QuantumCircuit(qubits, qubits + rounds)
        for stage, train in enumerate(trains[rung * (rounds + 1) :][: rounds + 1]):
            angles = train.phase[train.variant[shot]] * RAD_PER_PHASE
            for kind, on, angle in zip(train.kind, train.position.tolist(), angles, strict=True):
                if kind == PulseKind.SX:
                    circuit.append(RGate(np.pi / 2, angle), [on])
                elif kind == PulseKind.CZ:
                    circuit.append(CZGate(), [on, on + 1])
                elif kind == PulseKind.RESET:
                    circuit.clear()
                else:
                    circuit.measure(on, on if stage == rounds else qubits + stage)
        exact = Exact(circuit).distribution
        found.update({raw: p for raw, p in exact.items() if raw >> qubits == shot})
    return found


def error(circuit, brickwork, program):
    expected = Exact(circuit).distribution
    rung = brickwork.public_class.rungs.index(brickwork.rung)
    found = Counter(brickwork.decode_integers(distribution(program, rung)))
    return sum(abs(expected[key] - found[key]) for key in expected.keys() | found.keys())


@settings(max_examples=6)
@given(circuits(qubits=4, dynamic=False))
def test_the_pulses_alone_give_a_static_circuit_s_distribution(circuit):
    circuit.data = [each for each in circuit.data if each.name != "measure"]
    circuit.measure(range(4), range(4))
    brickwork, instance = instance_of(circuit)
    assert error(circuit, brickwork, assemble(instance, 1)) < 1e-5


def test_the_pulses_alone_give_a_dynamic_circuit_s_distribution():
    single = QuantumCircuit(1, 3)
    single.ry(1, 0)
    single.measure(0, 0)
    single.rx(2, 0)
    single.measure(0, 1)
    with single.if_test((single.cregs[0], 2)):
        single.ry(0.7, 0)
    single.measure(0, 2)
    for circuit in (teleport(), single):
        brickwork, instance = instance_of(circuit)
        program = assemble(instance, 0)
        assert error(circuit, brickwork, program) < 1e-5
        program.section(Section.TABLES)[:] = 0
        assert error(circuit, brickwork, program) > 0.01


def test_one_corrupted_phase_word_changes_the_distribution():
    brickwork, instance = instance_of(bell())
    program = assemble(instance, 0)
    words = program.words.copy()
    assert instance.rung == program.header.rungs - 1
    words[program.phase_index(program.header.steps - 1, 1, 1)] ^= 1 << PHASE_BITS - 1
    assert error(bell(), brickwork, program) < 1e-5
    assert error(bell(), brickwork, Program.of(words)) > 0.1


@pytest.mark.parametrize("level", [0, 1])
def test_it_plays_exactly_the_published_pulses(level):
    _, instance = instance_of(teleport())
    template, program = Template(instance.public_class, device()), assemble(instance, level)
    assert SequencerModel(program).pulses.tolist() == list(template.workload.pulses[level])
    assert program.leads_ns.any()
    names, physical = ("sx", "cz", "measure", "reset"), instance.placement.qubits
    played = [
        (6300 * segment + MAX_JITTER_NS + offset_ns - OPENING_CYCLES * CYCLE_NS, ns, names[kind], q)
        for train in trains_of(program, np.zeros((1, 2), bool))[0]
        for segment, offset_ns, ns, kind, position in zip(
            *(train.segment, train.offset_ns, train.duration_ns, train.kind, train.position),
            strict=True,
        )
        for q in [min(physical[position : position + 1 + (kind == PulseKind.CZ)])]
    ]
    assert played == [
        (row.start_ns, round(row.duration_ns), row.kind, int(row.channel[1]))
        for row in template.pulses(instance.placement, level=level)
    ]


def test_the_prelude_plays_the_design_block_in_the_guise_of_shots():
    _, instance = instance_of(teleport())
    model, prelude = SequencerModel(assemble(instance, 1)), instance.prelude(1)
    schedule, segments = instance.schedules[1], len(model.pulses)
    dispatched = model.dispatched(np.arange(schedule.dispatched_shots(130) * segments))
    assert (dispatched.pulses.reshape(-1, segments) == model.pulses).all()
    ahead = [IN_PRELUDE] * schedule.prelude_shots
    expected = [*ahead, *range(64), *ahead, *range(64, 128), *ahead, 128, 129]
    assert dispatched.shot[::segments].tolist() == expected

    train = model.prelude(np.zeros(model.prelude_segments, int))
    frames = -np.cumsum(prelude.frames[:, 0]).reshape(-1, 3)
    played = [(True, True, 0 in step.turned) for step in prelude.steps]
    assert any(third for *_, third in played)
    phases = train.phase[0, (train.kind == PulseKind.SX) & (train.position == 0)] * RAD_PER_PHASE
    assert np.exp(1j * phases) == pytest.approx(np.exp(1j * frames[np.array(played)]), abs=1e-4)


def test_a_first_release_template_has_its_design_block_in_the_shot():
    (brickwork,) = fit_alike([teleport()], first_release=True)
    template = Template(brickwork.public_class, device())
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(0))
    for level in (0, 1):
        program = assemble(instance, level)
        assert program.header.prelude_steps == 0 < program.header.plain_steps - 100
        assert SequencerModel(program).pulses.tolist() == list(template.workload.pulses[level])
        assert error(teleport(), brickwork, program) < 1e-5


def test_only_phases_and_conditions_differ_within_a_class():
    shallow = QuantumCircuit(3, 3)
    for clbit in range(3):
        shallow.h(0)
        shallow.measure(0, clbit)
    instances = [instance_of(circuit)[1] for circuit in (teleport(), shallow)]
    assert instances[0].rung != instances[1].rung
    one, other = (assemble(instance, 0) for instance in instances)
    public = one.header.start(Section.PHASES)
    assert one.words.shape == other.words.shape
    assert (one.words[:public] == other.words[:public]).all()
    assert (one.writes()[0] == other.writes()[0]).all()
    assert (one.words != other.words).any()
    static = assemble(instance_of(bell())[1], 0)
    assert len(static.words) == static.header.start(Section.SHIFTS)


def blank_instance(public_class, branches=(), rung=0, target=None):
    qubits = public_class.qubits
    template = Template(public_class, target or device(qubits))
    own = len(public_class.rungs[rung].steps)
    schedule = template.schedules[-1]
    cover, frames, prelude = (
        np.zeros((steps, qubits, 3))
        for steps in (len(schedule.steps) - own, own, len(schedule.prelude.steps))
    )
    place = public_class, template.placements[0], qubits, template.schedules
    return Instance(*place, cover, frames, branches, rung, prelude)


def test_a_different_ten_bit_condition_on_every_slot():
    public_class, rng = PublicClass(2, 13, 12), np.random.default_rng(0)
    branches = [
        Branch(
            step,
            position,
            Condition(
                tuple(rng.permutation(12)[:10] + 2),
                frozenset(np.flatnonzero(rng.random(1024) < 0.5).tolist()),
            ),
            (-RAD_PER_PHASE, 0, RAD_PER_PHASE),
        )
        for step in range(len(public_class.steps))
        for position in range(2)
    ]
    rounds = rng.random((40, 12)) < 0.5
    trains, counts = trains_of(assemble(blank_instance(public_class, branches), 0), rounds)
    raws = (rounds @ (4 << np.arange(12))).tolist()
    assert counts == Counter(raws)
    for shot, raw in enumerate(raws):
        phases = np.concatenate([t.phase[t.variant[shot], t.kind == PulseKind.SX] for t in trains])
        first_pulses = phases.reshape(-1, 2, 2)[-len(public_class.steps) :, 0]
        read = [raw % (4 << branch.step // 4) for branch in branches]
        assert first_pulses.ravel().tolist() == [
            branch.condition.holds(value) for branch, value in zip(branches, read, strict=True)
        ]


def test_shots_with_equal_phases_share_a_variant():
    rounds = np.random.default_rng(0).random((100, 2)) < 0.5
    trains, _ = trains_of(fixture_program(), rounds)
    assert [len(train.phase) for train in trains[:3]] == [1, 1, 1]
    # Of the two corrections, the Z comes after the last pulse of its qubit.
    assert len(trains[5].phase) == 2
    for train in trains:
        assert len(np.unique(train.phase, axis=0)) == len(train.phase) == len(set(train.variant))


def test_the_outcomes_of_other_rungs_do_not_divide_the_shots(monkeypatch):
    branch = Branch(4, 0, Condition((2,), frozenset([1])), (1, 0, 0))
    program = assemble(blank_instance(PublicClass(2, 16, 8, "ladder"), [branch], rung=2), 0)
    model, rng, groups = SequencerModel(program), np.random.default_rng(0), []
    phases = model._phases
    monkeypatch.setattr(model, "_phases", lambda *a: groups.append(len(a[-1])) or phases(*a))
    model.play(np.zeros((200, len(model.cycles)), int), lambda _: rng.random((200, 2)) < 0.5)
    assert np.reshape(groups, (5, 9))[[0, 1, 3, 4]].tolist() == [[1] * 9] * 2 + [[2] * 9] * 2


def test_a_register_wider_than_64_bits_is_counted():
    program = random_program(0, qubits=64, rounds=3, rungs=2)
    model = SequencerModel(program)
    counts = model.play(np.zeros((5, len(model.cycles)), int), lambda _: np.ones((5, 64), bool))
    results = np.array([4, 32, 256, 2**64 - 1] * 10, np.uint64)
    assert counts == program.counts(results) == {2**134 - 1: 5}


@pytest.mark.parametrize(
    ("capacity", "qubits"),
    [(REFERENCE, 1), (REFERENCE, 8), (LARGEST, MAX_QUBITS)],
)
def test_the_largest_classes_fit(capacity, qubits):
    assert CONDITION_BITS == MAX_CONDITION_BITS
    program = assemble(blank_instance(PublicClass(qubits, MAX_DEPTH_CLASS, MAX_ROUNDS)), 1)
    capacity.require(program)
    assert program.header.conditional_steps == MOST_STEPS


def test_the_ladder_with_the_most_steps_fits():
    fast = device(measure=100, reset=100)
    program = assemble(blank_instance(PublicClass(8, 1024, 106, "ladder"), target=fast), 0)
    REFERENCE.require(program)
    assert program.header.conditional_steps > MOST_STEPS - program.header.rungs


@pytest.mark.parametrize("qubits", range(1, 9))
def test_the_exported_sequencer_holds_the_default_ladder(qubits):
    for rounds in (0, 21):
        public_class = PublicClass(qubits, 16, rounds, "ladder")
        SEQUENCER_CAPACITY.require(assemble(blank_instance(public_class), 0))


@pytest.mark.parametrize("name", ["qubits", "steps", "conditional_steps", "rounds"])
def test_a_program_too_large_is_refused_with_its_size_and_the_limit(name):
    program = fixture_program()
    exact = Capacity(3, program.header.steps, program.header.conditional_steps, 2)
    size = getattr(exact, name)
    smaller = replace(exact, **{name: size - 1})
    assert exact.holds(program)
    assert not smaller.holds(program)
    with pytest.raises(InputError, match=f"{size} {name.replace('_', ' ')} .* limit is {size - 1}"):
        smaller.require(program)
    with pytest.raises(InputError, match=name):
        replace(exact, **{name: 0})


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"entangler": "ecr"}, "its entangler is ecr"),
        ({"sx": 16}, "its sx lasts 16 ns"),
        ({"reset": 6000}, "a step lasts 6048 ns"),
        ({"dt": 2e-9 / 9, "sx": 320 / 9}, r"its sx lasts 35\.556 ns"),
    ],
)
def test_a_device_that_it_cannot_play_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        assemble(instance_of(bell(), device(2, **changes))[1], 0)


def test_format_1_still_teleports():
    found = distribution(fixture_program(), rung=1)
    teleported, *rounds = (sum(p for raw, p in found.items() if raw >> b & 1) for b in (2, 3, 4))
    assert teleported == pytest.approx(np.sin(0.5) ** 2, abs=1e-5)
    assert rounds == pytest.approx([0.5, 0.5], abs=1e-5)


def field(name):
    return Section.HEADER, (0, 0, Header._fields.index(name))


@pytest.mark.parametrize(
    ("section", "where", "value", "fault"),
    [
        (*field("magic"), 0, "does not start with NDSQ"),
        (*field("version"), 2, "has format 2"),
        (*field("qubits"), 65, "qubits is 65"),
        (*field("steps"), 999, r"it has \d+ words"),
        (*field("prelude_steps"), 999, "prelude_steps is 999"),
        (*field("prelude_steps"), 1, "whole number of shots"),
        (*field("design_every"), 1 << 16, "design_every is 65536"),
        (*field("rungs"), 3, "do not hold 3 rungs"),
        (*field("plain_steps"), 999, "plain_steps is 999"),
        (*field("condition_bits"), 3, "condition_bits is 3"),
        (*field("sx_ns"), 19, "sx_ns is 19"),
        (*field("cz_ns"), 0, "cz_ns is 0"),
        (*field("feed_forward_ns"), 100, "feed_forward_ns is 100"),
        (*field("measure_ns"), 5000, "a segment is over 5500 ns"),
        (Section.CONTROLS, -1, 1 | 1 << ENDS_SEGMENT_BIT, "the last step"),
        (Section.CONTROLS, -1, 2, "the last step"),
        (Section.CONTROLS, 0, Tail.ROUND, "do not hold 5 rungs of 2 rounds"),
        (Section.CONTROLS, 0, Tail.TURN + 1, "unknown tail"),
        (Section.CONTROLS, 1, 1 | 5 << LEAD_SHIFT, "a lead is inside"),
        (Section.MASKS, slice(None), 0, "exactly one position"),
        (Section.MASKS, -1, 8, "beyond the last position"),
        (Section.MASKS, 0, 4, "beyond the last position"),
        (Section.MASKS, 0, 3, "share a position"),
        (Section.SELECTORS, 0, 1, "still to come"),
    ],
)
def test_a_malformed_program_is_refused(section, where, value, fault):
    program = fixture_program()
    program.section(section)[where] = value
    with pytest.raises(InputError, match=fault):
        Program.of(program.words)


def test_a_program_cut_short_or_of_another_type_is_refused():
    words = fixture_program().words
    for bad in (
        *(words.tobytes()[:end] for end in (0, 4, 8, 59, 60, -4)),
        words * 1.0,
        words[None],
    ):
        with pytest.raises(InputError, match="malformed"):
            Program.of(bad)
