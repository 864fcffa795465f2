"""The tile's qubits, fed only pulses, against Qiskit and Aer running the instance's circuit."""

import tracemalloc
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import INTERVAL_NS
from nadgo_gateware.sequencer.model import SequencerModel
from nadgo_gateware.sequencer.train import PHASE_BITS, PulseKind, Train
from nadgo_host.padding.brickwork import fit_alike, fit_circuit
from nadgo_host.padding.template import Template
from nadgo_host.routing import BackendError
from nadgo_host.schedule.assembler import assemble
from nadgo_host.schedule.steps import Branch, Condition
from nadgo_sim.execution import narrow, wide
from nadgo_sim.execution import qubits as engines
from nadgo_sim.execution.products import Products
from nadgo_sim.execution.qubits import open_qubits
from nadgo_sim.execution.statevector import Statevectors
from tests.simulated import (
    SIGNIFICANCE,
    TILE,
    agreement,
    assert_samples,
    classical_instance,
    distance,
    ghz,
    on_plain_aer,
    random_instance,
    scaled_tile,
)

SX, CZ, MEASURE, RESET = PulseKind
TURN = 2**PHASE_BITS
ALL = pytest.mark.parametrize("engine", ["narrow", "dense", "mps"], indirect=True)
FAST = pytest.mark.parametrize("engine", ["narrow", "dense"], indirect=True)


@pytest.fixture
def engine(request, monkeypatch):
    """Sends paths of a few qubits to the named engine."""
    if request.param != "narrow":
        monkeypatch.setattr(engines, "NARROW_QUBITS", 0)
    if request.param == "mps":
        monkeypatch.setattr(wide, "ALWAYS_STATEVECTOR_QUBITS", 0)
        monkeypatch.setattr(wide, "MOST_STATEVECTOR_QUBITS", 0)
    return request.param


def play(instance, shots, tile=TILE, *, noise=False, seed=1, tamper=lambda train: train):
    """The raw counts of an instance's own rung, through the sequencer's model."""
    model = SequencerModel(assemble(instance, 0))
    qubits = open_qubits(tile, instance.placement.qubits, noise=noise, seed=seed)
    qubits.begin(0, shots)
    origin_ns = np.tile(INTERVAL_NS * np.arange(len(model.cycles)), (shots, 1))
    return instance.own(model.play(origin_ns, lambda train: qubits.play(tamper(train))))


def padded(circuit, tile=TILE, seed=1, **options):
    brickwork = fit_circuit(circuit, **options)
    template = Template(brickwork.public_class, tile.target)
    return template.instance(brickwork, template.placements[0], np.random.default_rng(seed))


def train_of(shots, *pulses, origin_ns=(0,)):
    """Each pulse is its kind, position and offset, and then perhaps its phase and segment."""
    rows = np.array([(*pulse, 0, 0)[:5] for pulse in pulses], np.int64).reshape(-1, 5)
    kind, position, offset_ns, phase, segment = rows.T
    return Train(
        kind.astype(np.uint8),
        position.astype(np.uint8),
        np.array([24, 84, 1560, 1584])[kind],
        segment,
        offset_ns,
        np.tile(origin_ns, (shots, 1)),
        np.zeros(shots, np.int64),
        phase[None].astype(np.uint32),
        np.ones((1, len(kind)), bool),
    )


def flip(position, at_ns=0):
    return (SX, position, at_ns), (SX, position, at_ns + 24)


def begun(shots, path=(0, 1), tile=TILE, *, noise=False):
    qubits = open_qubits(tile, path, noise=noise, seed=1)
    qubits.begin(0, shots)
    return qubits


@ALL
@pytest.mark.parametrize("qubits", [1, 2, 5])
def test_without_noise_the_pulses_give_the_instances_own_state(engine, qubits):
    instance = random_instance(qubits, 4)
    assert_samples(play(instance, 4000), instance)


@cache
def dynamic():
    instance = random_instance(4, 9, rounds=2)
    circuit = instance.local_circuit()
    result = AerSimulator(shot_branching_enable=True).run(circuit, shots=4000, seed_simulator=1)
    return instance, result.result().get_counts().int_outcomes()


@ALL
def test_rounds_collapse_the_state_and_take_their_branches(engine):
    instance, plain = dynamic()
    assert agreement(play(instance, 4000), plain) > SIGNIFICANCE
    assert agreement(play(replace(instance, branches=()), 4000), plain) < SIGNIFICANCE


@cache
def on_noisy_aer(make, name, scale):
    tile = scaled_tile(**{name: scale})
    instance = make(3, 4, target=tile.target)
    return tile, instance, on_plain_aer(tile, instance, 8000)


@FAST
@pytest.mark.parametrize("error", [("cz_error", 4), ("sx_error", 30), ("readout_error", 10)])
@pytest.mark.parametrize("make", [classical_instance, random_instance])
def test_gate_and_readout_errors_match_plain_noisy_aer(engine, error, make):
    tile, instance, plain = on_noisy_aer(make, *error)
    assert agreement(play(instance, 4000, tile, noise=True), plain) > SIGNIFICANCE
    assert agreement(play(instance, 4000, tile), plain) < SIGNIFICANCE


@pytest.mark.parametrize(
    "noise", [{"zz_hz": 100}, {"t1_s": 0.02, "t2_s": 0.04}, {"t2_s": 0.02}], ids=str
)
def test_on_a_narrow_path_idle_noise_matches_plain_noisy_aer_for_one_instance(noise):
    tile = scaled_tile(**noise)
    instance = random_instance(4, 4, target=tile.target)
    # As on a square, the ends are neighbours too. They wait together in every second layer.
    zz_hz, path = tile.imperfections.zz_hz, instance.placement.qubits
    zz_hz[tuple(sorted(path[::3]))] = max(zz_hz.values())
    plain = on_plain_aer(tile, instance, 20_000)
    assert agreement(play(instance, 20_000, tile, noise=True), plain) > SIGNIFICANCE
    assert agreement(play(instance, 20_000, tile), plain) < SIGNIFICANCE


@pytest.mark.parametrize("engine", ["dense"], indirect=True)
@pytest.mark.parametrize(
    ("noise", "covers", "shots"),
    [
        # ZZ is coherent. In one instance it tilts 000 against 111 with a deviation of 0.27.
        pytest.param({"zz_hz": 30}, 400, 100, marks=pytest.mark.slow),
        ({"t1_s": 0.3, "t2_s": 0.3}, 12, 1000),
    ],
    ids=str,
)
def test_over_fresh_cover_twirled_noise_matches_the_true_noise(
    engine, monkeypatch, noise, covers, shots
):
    """The cover twirls relaxation and ZZ, so the approximation holds on average over instances."""
    tile, brickwork = scaled_tile(**noise), fit_circuit(ghz(3), depth_class=16)
    template = Template(brickwork.public_class, tile.target)
    rngs = map(np.random.default_rng, range(covers))
    instances = [template.instance(brickwork, template.placements[0], rng) for rng in rngs]

    def counts(noise):
        each = (play(one, shots, tile, noise=noise, seed=k) for k, one in enumerate(instances))
        return sum(each, Counter())

    twirled = counts(True)
    monkeypatch.setattr(engines, "NARROW_QUBITS", 8)
    true = counts(True)
    assert distance(twirled, true) < distance(counts(False), true) / 4


@ALL
def test_a_wrong_mid_circuit_readout_matches_plain_noisy_aer(engine):
    tile = scaled_tile(readout_error=15)
    branch = Branch(4, 1, Condition((2,), frozenset({1})), (0, np.pi, 0))
    instance = replace(classical_instance(2, 2, 1, tile.target), branches=(branch,))
    counts = play(instance, 1000, tile, noise=True)
    assert agreement(counts, on_plain_aer(tile, instance, 1000)) > SIGNIFICANCE


@FAST
@pytest.mark.parametrize("wait_ns", [0, 20_000, 100_000])
@pytest.mark.parametrize("trains", [1, 2])
def test_a_later_segment_finds_the_qubits_more_decohered(engine, wait_ns, trains):
    tile = scaled_tile(t1_s=1, t2_s=1)
    qubits = begun(4000, tile=tile, noise=True)
    before = [(SX, 0, 0), (SX, 1, 0), (SX, 0, 24)]
    after = [(SX, 1, 48, TURN // 2, 1), (MEASURE, 0, 72, 0, 1), (MEASURE, 1, 72, 0, 1)]
    for pulses in [before + after] if trains == 1 else [before, after]:
        read = qubits.play(train_of(4000, *pulses, origin_ns=(10**12, 10**12 + wait_ns)))
    decayed = -np.expm1(-wait_ns * 1e-9 / tile.imperfections.t1_s[0])
    dephased = -np.expm1(-wait_ns * 1e-9 / tile.imperfections.t2_s[1])
    # Twirled decay flips a qubit either way, at half the rate.
    expected = [1 - decayed / (1 if engine == "narrow" else 2), dephased / 2]
    assert read.mean(axis=0) == pytest.approx(expected, abs=0.03)


@ALL
def test_one_wrong_phase_changes_the_counts(engine):
    def tamper(train):
        phase = train.phase.copy()
        phase[:, np.flatnonzero(train.kind == SX)[-1]] ^= TURN // 2
        return replace(train, phase=phase)

    instance = classical_instance(3, 2)
    (right,), (wrong,) = play(instance, 20), play(instance, 20, tamper=tamper)
    assert right ^ wrong == 0b100


@ALL
def test_only_the_pulses_that_arrive_act(engine):
    train = train_of(4, *flip(0), *flip(1, 48), (MEASURE, 0, 96), (MEASURE, 1, 96))
    played = np.array([[1, 1, 1, 1, 1, 1], [0, 0, 1, 1, 1, 1], [1, 1, 1, 1, 1, 0], [0] * 6], bool)
    train = replace(train, variant=np.arange(4), phase=train.phase.repeat(4, 0), played=played)
    qubits = begun(4)
    assert qubits.play(train).tolist() == [[1, 1], [0, 1], [1, 0], [0, 0]]
    assert not qubits.play(train_of(4)).any()
    assert not qubits.play(train_of(4, *flip(2, 2000), (CZ, 1, 2048), (MEASURE, 5, 2200))).any()
    again = train_of(4, (MEASURE, 0, 4000), (MEASURE, 1, 4000))
    assert qubits.play(again).tolist() == [[1, 1], [0, 1], [1, 1], [0, 0]]


@ALL
@pytest.mark.parametrize("reset", [(), (0,), (1,), (0, 1)])
def test_a_reset_clears_the_qubits_that_it_reaches(engine, reset):
    # A Bell pair, of which a reset leaves the other half random.
    bell = [(SX, 0, 0), (SX, 1, 0), (CZ, 0, 24), (SX, 1, 108)]
    resets = [(RESET, position, 200) for position in reset]
    read = begun(400).play(train_of(400, *bell, *resets, (MEASURE, 0, 2000), (MEASURE, 1, 2000)))
    assert read.mean(axis=0) == pytest.approx([0.5 * (p not in reset) for p in (0, 1)], abs=0.08)
    assert not read[:, reset].any()
    assert reset or (read[:, 0] != read[:, 1]).all()


def test_qubits_that_get_no_pulse_stay_in_the_ground_state():
    train, qubits = train_of(3, *flip(0), (SX, 1, 48)), begun(3, noise=True)
    qubits.play(replace(train, played=~train.played))
    assert not qubits.excitation().any()
    qubits.play(train)
    assert qubits.excitation() == pytest.approx(np.tile([1, 0.5], (3, 1)))


@pytest.mark.parametrize("noise", [False, True])
def test_a_shot_reads_the_same_alone_as_in_a_block(noise):
    tile = scaled_tile(t1_s=0.1, t2_s=0.1, zz_hz=10, cz_error=4, sx_error=9, readout_error=5)
    instance, rng, shots = random_instance(4, 4, 2, tile.target), np.random.default_rng(1), 80
    model, stages = SequencerModel(assemble(instance, 0)), []
    origin_ns = (INTERVAL_NS + rng.integers(3000, size=(shots, len(model.cycles)))).cumsum(axis=1)
    block = begun(shots, instance.placement.qubits, tile, noise=noise)

    def respond(train):
        # Every other shot loses a few pulses.
        played = np.vstack([train.played, rng.random(train.played.shape) < 0.95])
        variant = train.variant + np.arange(shots) % 2 * len(train.played)
        train = replace(train, played=played, variant=variant, phase=np.tile(train.phase, (2, 1)))
        stages.append((train, block.play(train)))
        return stages[-1][1]

    assert len(model.play(origin_ns, respond)) > 10
    alone = begun(0, instance.placement.qubits, tile, noise=noise)
    for shot in reversed(range(shots)):
        alone.begin(shot, 1)
        for train, read in stages:
            left = np.flatnonzero(train.played[train.variant[shot]])
            if len(resets := np.flatnonzero(train.kind[left] == RESET)) == 4:
                left = left[resets[0] :]
            start_ns, phase = train.start_ns(shot) + 10**13, train.phase[train.variant[shot]]
            pulses = np.array([train.kind, train.position, start_ns, phase]).T[left]
            assert (alone.play(train_of(1, *pulses))[0] == read[shot]).all()


@pytest.mark.parametrize("rounds", [0, 1])
def test_shots_read_the_same_side_by_side_as_one_by_one(rounds, monkeypatch):
    tile = scaled_tile(t1_s=0.02, t2_s=0.02, zz_hz=10, cz_error=4, sx_error=9, readout_error=5)
    instance, rng, shots = random_instance(4, 4, rounds, tile.target), np.random.default_rng(1), 150
    model, calls, together = SequencerModel(assemble(instance, 0)), [], narrow.play_together
    origin_ns = (INTERVAL_NS + rng.integers(3000, size=(shots, len(model.cycles)))).cumsum(axis=1)
    monkeypatch.setattr(narrow, "play_together", lambda *given: calls.append(together(*given)))

    def reads(least_together):
        monkeypatch.setattr(narrow, "LEAST_TOGETHER", least_together)
        qubits, found = begun(shots, instance.placement.qubits, tile, noise=True), []

        def respond(train):
            # Every third shot has other phases.
            phase, played = (
                np.vstack([train.phase, train.phase // 2]),
                np.tile(train.played, (2, 1)),
            )
            variant = train.variant + (np.arange(shots) % 3 == 0) * len(train.phase)
            mixed = replace(train, phase=phase, played=played, variant=variant)
            found.append(qubits.play(mixed if rounds else train))
            return found[-1]

        assert len(model.play(origin_ns, respond)) > 8
        return np.array(found)

    one_by_one = reads(shots + 1)
    assert not calls
    assert (reads(shots) == one_by_one).all()
    assert calls


@FAST
def test_the_seed_fixes_the_counts(engine):
    run = partial(play, random_instance(4, 4), 500, noise=True)
    assert run(seed=1) == run(seed=1) != run(seed=2)


@pytest.mark.parametrize("engine", ["dense"], indirect=True)
def test_shots_that_share_patterns_keep_the_share_that_is_faultless(engine, monkeypatch):
    tile, evolved, evolve = scaled_tile(cz_error=1), [], Statevectors.evolve

    def counting(self, states, *rest):
        evolved.extend(states)
        return evolve(self, states, *rest)

    monkeypatch.setattr(Statevectors, "evolve", counting)
    monkeypatch.setattr(wide, "BLOCK_WORK", 0)
    instance = classical_instance(4, 12, target=tile.target)
    (right,) = play(instance, 1, tile)
    counts = play(instance, 8000, tile, noise=True)
    assert len(evolved) <= 2 + wide.FEWEST_PATTERNS
    entanglers = [
        instance.placement.entanglers[e] for s in instance.public_class.steps for e in s.edges
    ]
    faultless = np.prod([1 - 1.25 * pulse.error for pulse in entanglers])
    assert faultless - 0.02 < counts[right] / 8000 < 0.95


@pytest.mark.parametrize("engine", ["dense", "mps"], indirect=True)
def test_a_state_that_was_not_kept_is_worked_out_again(engine, monkeypatch):
    run = partial(play, random_instance(3, 4, rounds=2), 12, noise=True)
    kept = run()
    monkeypatch.setattr(wide, "KEPT_BYTES", 0)
    assert run() == kept


def test_many_groups_stay_within_the_memory_allowed(monkeypatch):
    monkeypatch.setattr(wide, "KEPT_BYTES", 2**20)
    path, state_bytes = [*range(8), *range(15, 7, -1)], 8 * 2**16
    qubits = begun(40, path)
    tracemalloc.start()
    for at_ns in (0, 2000):
        tosses = [(SX, p, at_ns) for p in range(8)] + [(MEASURE, p, at_ns + 24) for p in range(8)]
        read = qubits.play(train_of(40, *tosses))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(np.unique(read, axis=0)) > 30
    assert peak_bytes < 16 * state_bytes


@pytest.mark.parametrize("qubits", [13, 32])
def test_a_wide_ghz_state_survives_and_noise_wears_it_down(monkeypatch, qubits):
    monkeypatch.setattr(wide, "BLOCK_WORK", 0)
    instance, ends = padded(ghz(qubits), depth_class=qubits), {0, 2**qubits - 1}
    assert set(play(instance, 64)) == ends
    counts = play(instance, 256, noise=True)
    assert sum(counts[end] for end in ends) < 0.8 * 256


def tossed(qubits):
    """Tosses the first qubit, copies it to the second by a condition, and entangles the third."""
    circuit = QuantumCircuit(qubits, 3)
    circuit.ry(1, 0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(1)
    circuit.h(2)
    circuit.cx(2, 1)
    circuit.measure([1, 2], [1, 2])
    return circuit


@pytest.mark.parametrize("qubits", [9, 17])
def test_on_a_wide_ladder_only_the_circuits_rung_needs_a_whole_state(monkeypatch, qubits):
    methods, evolve = [], wide.WideQubits._evolve
    monkeypatch.setattr(
        wide.WideQubits, "_evolve", lambda *a: methods.append(type(a[1])) or evolve(*a)
    )
    (brickwork,) = fit_alike([tossed(qubits)], ceiling=8)
    template = Template(brickwork.public_class, TILE.target)
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(1))
    counts = brickwork.decode_integers(play(instance, 1000))
    zero, one = np.cos(0.5) ** 2 * 500, np.sin(0.5) ** 2 * 500
    assert counts.keys() == {0b000, 0b110, 0b011, 0b101}
    assert agreement(counts, {0b000: zero, 0b110: zero, 0b011: one, 0b101: one}) > SIGNIFICANCE
    assert methods[:4] == [Products] * 4
    assert set(methods) > {Products}


@pytest.mark.parametrize("engine", ["dense"], indirect=True)
def test_qubits_held_one_by_one_keep_their_own_error_rates(engine, monkeypatch):
    tile, circuit = scaled_tile(cz_error=8), QuantumCircuit(4)
    circuit.x([0, 3])
    circuit.measure_all()
    instance = padded(circuit, tile, depth_class=6)

    def excited(noise):
        counts = play(instance, 4000, tile, noise=noise)
        bits = np.array(list(counts))[:, None] >> np.arange(4) & 1
        return np.average(bits, axis=0, weights=list(counts.values()))

    with monkeypatch.context() as patch:
        patch.delattr(Statevectors, "evolve")
        held, clean = excited(True), excited(False)
    monkeypatch.setattr(engines, "NARROW_QUBITS", 8)
    true = excited(True)
    assert held == pytest.approx(true, abs=0.035)
    assert np.abs(clean - true).min() > 0.1


def test_a_state_that_outgrows_an_mps_carries_on_as_a_statevector(monkeypatch):
    monkeypatch.setattr(engines, "NARROW_QUBITS", 0)
    monkeypatch.setattr(wide, "ALWAYS_STATEVECTOR_QUBITS", 0)
    qubits, circuit, methods = begun(4000, range(4)), QuantumCircuit(4), []
    for at_ns, edges in ((0, (1,)), (200, (0, 2)), (400, (1,)), (600, ())):
        turns = [(SX, p, at_ns, (p + 1) * at_ns * 4001) for p in range(4)]
        ends = [(CZ, e, at_ns + 24) for e in edges] or [(MEASURE, p, 624) for p in range(4)]
        read = qubits.play(train_of(4000, *turns, *ends))
        methods.append(isinstance(qubits._method, Statevectors))
        for _, position, _, phase in turns:
            circuit.r(np.pi / 2, 2 * np.pi * phase / TURN, position)
        for edge in edges:
            circuit.cz(edge, edge + 1)
    assert methods == [False, False, True, True]
    state = Statevector(circuit)
    state.seed(1)
    expected = {int(key, 2): times for key, times in state.sample_counts(4000).items()}
    assert agreement(Counter((read @ [1, 2, 4, 8]).tolist()), expected) > SIGNIFICANCE


def test_a_state_too_entangled_to_simulate_is_refused_at_once():
    with pytest.raises(BackendError, match=r"backend tile-a .*too entangled"):
        play(random_instance(30, 24), 1)


@pytest.mark.parametrize("path", [(), (0, 2), (0, 1, 0), (48,)])
def test_qubits_that_are_no_path_are_refused(path):
    with pytest.raises(InputError, match="not a path"):
        begun(1, path)


@FAST
def test_a_train_that_does_not_fit_is_refused(engine):
    with pytest.raises(ValueError, match="3 shots, but 2"):
        begun(2).play(train_of(3))
    with pytest.raises(ValueError, match="does not hold"):
        begun(2).play(train_of(2, (SX, 0, 0, 0, 1)))
