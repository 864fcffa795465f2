"""The pulses that the monitor judges are the pulses that make the results."""

import csv
import logging
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from vcd.reader import TokenKind, tokenize

import nadgo
from nadgo_artefacts.parameters import BATCH, TELEMETRY
from nadgo_gateware.sequencer.program import Capacity, Program
from nadgo_gateware.sequencer.train import PHASE_BITS
from nadgo_host.audit.stream import read
from nadgo_host.circuits import load_circuit
from nadgo_host.link import LinkMonitor
from nadgo_host.routing.router import Candidate
from nadgo_sim.attacks import ATTACKS
from nadgo_sim.front_end import CODES_PER_PULSE, FrontEnd
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.rack import controller
from nadgo_sim.tile import Tile
from nadgo_sim.twin import Twin
from tests.command import nadgo as command
from tests.programs import instance_of
from tests.test_run import DEMO

RECORDED = ("trace.csv", "pulses.csv", "emitted.csv", "waves.vcd")


@pytest.fixture
def run(tmp_path, any_class):
    folders = (tmp_path / str(number) for number in range(99))

    def run(circuit, **options):
        defaults = {"seed": 1, "shots": 16, "artefact": any_class, "waves": True}
        return nadgo.run(circuit, out=next(folders), **defaults | options)

    return run


@pytest.fixture(autouse=True)
def no_report(monkeypatch, request):
    if "report" not in request.node.name:
        monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "")


@pytest.fixture
def unchecked(monkeypatch):
    """Turns the exact checks off, so that an attack can be followed to the end of the job."""
    for name, kind in (("LinkMonitor", LinkMonitor), ("ModelMonitor", ModelMonitor)):
        monkeypatch.setattr(f"nadgo.running.rigs.{name}", partial(kind, exact=False))


def flipped(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.x(range(qubits))
    circuit.measure_all()
    return circuit


def fed_forward(angle):
    """Reads a turned qubit, and copies what it read to the other by a condition."""
    circuit = QuantumCircuit(2, 2)
    circuit.rx(angle, 0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    return circuit


def rows(result, name):
    with (result.folder / name).open() as file:
        return list(csv.DictReader(file))


def edges(result):
    """`(time, line, level)` for every change in waves.vcd."""
    names, now, found = {}, 0, []
    with (result.folder / "waves.vcd").open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR:
                found.append((now, names[token.scalar_change.id_code], token.scalar_change.value))
    return found


def recorded(result):
    return result.counts, [(result.folder / name).read_bytes() for name in RECORDED]


@pytest.mark.parametrize("circuit", [DEMO, fed_forward(1), flipped(1), flipped(8)])
def test_the_model_plays_what_the_rtl_does_noise_included(run, circuit):
    rtl, model = run(circuit, shots=40), run(circuit, shots=40, monitor="model")
    assert (rtl.controller, model.controller) == ("sequencer RTL", "sequencer model")
    assert recorded(rtl) == recorded(model)


@pytest.mark.parametrize("attack", ATTACKS)
def test_an_attack_reaches_the_lines_and_the_tile_alike_on_both(run, unchecked, attack):
    rtl, model = (run(DEMO, attack=attack, monitor=each) for each in ("rtl", "model"))
    assert recorded(rtl) == recorded(model) != recorded(run(DEMO, monitor="model"))


@pytest.mark.parametrize("depth_class", [None, 4])
def test_a_prelude_before_every_shot_plays_alike_on_both(run, monkeypatch, depth_class):
    monkeypatch.setattr("nadgo_host.schedule.ladder.DESIGN_EVERY", (1, 1))
    options = {"shots": 3, "depth_class": depth_class, "noise": False}
    rtl, model = (run(flipped(2), monitor=each, **options) for each in ("rtl", "model"))
    assert rtl.counts == {"11": 3}
    assert recorded(rtl) == recorded(model)


def test_muted_pulses_are_missing_from_the_count_and_from_the_tile(run, unchecked):
    honest, muted = (run(flipped(4), attack=each, noise=False) for each in (None, "timing"))
    schedule = instance_of(flipped(4))[1].schedules[0]
    first_shot = slice(len(schedule.prelude.segments), None)
    own, batches = (
        [int(row["batch"]) for row in rows(each, "trace.csv")[first_shot]][: len(schedule.segments)]
        for each in (honest, muted)
    )
    assert len(rows(muted, "emitted.csv")) == np.minimum(batches, own).sum() < sum(own)
    assert honest.counts == {"1111": 16} != muted.counts


def test_beyond_the_rtl_the_model_plays_under_the_rtl_monitor(run):
    rtl, model = (run(flipped(9), shots=3, monitor=each) for each in ("rtl", "model"))
    assert (rtl.controller, rtl.monitor) == ("sequencer model", "rtl")
    assert recorded(rtl) == recorded(model)


def test_emitted_pulses_alone_give_the_circuits_distribution(run):
    result = run(DEMO, shots=1, depth_class=8)
    pulses = rows(result, "emitted.csv")
    assert [{k: row[k] for k in list(row)[:4]} for row in pulses] == rows(result, "pulses.csv")
    wires = [int(row["channel"][1:]) for row in pulses if row["kind"] == "reset"]
    after_reset = max(n for n, row in enumerate(pulses) if row["kind"] == "reset") + 1
    played = QuantumCircuit(4)
    for row in pulses[after_reset:]:
        qubits = [wires.index(int(each)) for each in row["channel"][1:].split("_")]
        if row["kind"] == "sx":
            played.r(np.pi / 2, float(row["phase_rad"]), qubits)
        elif row["kind"] == "cz":
            played.cz(*qubits)
    ideal = Statevector(load_circuit(DEMO).remove_final_measurements(False))
    # The padder may permute the qubits, which permutes the outcomes.
    assert np.sort(Statevector(played).probabilities()) == pytest.approx(
        np.sort(ideal.probabilities()), abs=1e-5
    )
    assert (result.folder / "emitted.csv").stat().st_mode & 0o077 == 0


def corrupt(monkeypatch, change):
    assemble = controller.assemble

    def corrupted(instance, level):
        program = assemble(instance, level)
        words = program.words.copy()
        change(program, words)
        return Program.of(words)

    monkeypatch.setattr(controller, "assemble", corrupted)


def test_one_corrupted_phase_word_changes_the_counts(run, monkeypatch):
    def half_a_turn(program, words):
        words[program.phase_index(program.header.steps - 1, 0, 1)] ^= 1 << PHASE_BITS - 1

    honest = run(flipped(2), noise=False)
    corrupt(monkeypatch, half_a_turn)
    wrong = run(flipped(2), noise=False)
    assert honest.counts == {"11": 16} != wrong.counts
    assert edges(honest) == edges(wrong)


def test_the_monitor_counts_what_was_played_and_the_supply_pays_for_it(run, unchecked, monkeypatch):
    honest = run(DEMO)
    # The controller's own word on taps_batch stays as it was.
    monkeypatch.setattr("nadgo_sim.twin.verilated.on_the_lines", lambda pulses, *_: pulses + 20)
    before, after = (
        np.loadtxt(each.folder / "trace.csv", delimiter=",", skiprows=1)
        for each in (honest, run(DEMO))
    )
    assert set((after - before)[:, BATCH]) == {20}
    assert set((after - before)[:, TELEMETRY]) == {round(20 * CODES_PER_PULSE)}


@pytest.mark.parametrize("held", [True, False])
def test_a_permit_held_off_leaves_the_tile_in_its_ground_state(run, monkeypatch, held):
    mount, blocks = Twin.mount, []

    def mount_held(twin, loading):
        twin.hold_off(held=held)
        blocks.append(mount(twin, loading))
        return blocks[-1]

    monkeypatch.setattr(Twin, "mount", mount_held)
    result = run(flipped(3), noise=False)
    assert result.counts == {"000" if held else "111": 16}
    assert blocks[0].qubits.excitation().ravel() == pytest.approx([1 - held] * 3)
    assert (rows(result, "emitted.csv") == []) == held


def test_no_pulse_starts_once_the_permit_has_fallen(run, unchecked, monkeypatch):
    play = FrontEnd.play

    def late(front_end, *dispatch):
        """So that the next dispatch has always left before a segment is judged."""
        taps = play(front_end, *dispatch)
        taps[:, 0] = 4000
        return taps

    monkeypatch.setattr(FrontEnd, "play", late)
    # This template has no prelude, so the trip comes after pulses that emitted.csv lists.
    options = {"attack": "timing", "artefact": Path(__file__).parent / "fixtures/artefact-v1.json"}
    rtl, model = (run(DEMO, monitor=each, **options) for each in ("rtl", "model"))
    (fell,) = {at for at, line, level in edges(rtl) if (line, level) == ("permit", "0")}
    later = {line for at, line, level in edges(rtl) if at >= fell and level == "1"}
    assert {"strobe"} < later, "the sequencer did go on"
    assert "rf" not in later
    assert 0 < max(int(row["start_ns"]) for row in rows(rtl, "emitted.csv")) < fell
    assert recorded(rtl) == recorded(model)


def test_gate_lines_do_not_depend_on_the_circuit_or_its_branches(run):
    never, always = (run(fed_forward(angle), noise=False) for angle in (0, np.pi))
    unconditional = QuantumCircuit(2, 2)
    unconditional.measure(0, 0)
    unconditional.x(0)
    unconditional.measure(0, 1)
    plain = run(unconditional, noise=False)
    assert (never.counts, always.counts, plain.counts) == ({"00": 16}, {"11": 16}, {"10": 16})
    assert edges(never) == edges(always) == edges(plain)
    assert rows(never, "trace.csv") == rows(always, "trace.csv") == rows(plain, "trace.csv")


def test_the_waits_on_the_tile_are_the_jittered_ones(run):
    deep = QuantumCircuit(2)
    deep.measure_all()
    spans = set()
    for seed in range(3):
        pulses = rows(run(deep, depth_class=24, seed=seed, shots=1), "emitted.csv")
        reset = max(int(row["start_ns"]) for row in pulses if row["kind"] == "reset")
        spans.add(int(pulses[-1]["start_ns"]) - reset)
    assert len(spans) == 3


def test_a_program_too_large_is_refused_before_any_dispatch(tmp_path, monkeypatch):
    monkeypatch.setattr(controller, "LARGEST", Capacity(64, 100, 100, 1))
    with pytest.raises(nadgo.InputError, match=r"\d{3} steps where the limit is 100"):
        nadgo.run(DEMO, out=tmp_path / "out", monitor="model")
    assert not (tmp_path / "out").exists()


def test_a_qpu_gets_padding_alone_one_warning_and_a_report_that_says_so(run, caplog):
    with caplog.at_level(logging.WARNING):
        result = run(flipped(1), backends=[Tile("qpu")], shots=200, monitor="model")
    assert (result.status, result.enforcement, result.intervals) == ("completed", "none", 0)
    assert max(result.counts, key=result.counts.get) == "1"
    assert ["runs by itself" in each.message for each in caplog.records] == [True]
    assert not (result.folder / "emitted.csv").exists()
    assert "padding alone" in (result.folder / "report.html").read_text()
    verified = command("audit", "verify", result.folder, "--replay", "--json").json
    assert (verified["ok"], verified["enforcement"]) == (True, "none")


def test_a_job_has_the_weakest_enforcement_of_its_blocks(run, tmp_path, monkeypatch):
    # The two backends take turns to have a long queue.
    queues = cycle([0.0, 99.0, 99.0, 0.0])
    monkeypatch.setattr(
        "nadgo_host.orchestration.orchestrator.Candidate",
        lambda name, fidelity, _: Candidate(name, fidelity, next(queues)),
    )
    kinds = {"tile-a": "tile", "cpu": "statevector"}
    tables = (f'[[backend]]\nname = "{n}"\nkind = "{k}"\n' for n, k in kinds.items())
    (tmp_path / "both.toml").write_text("".join(tables))
    options = {"config": tmp_path / "both.toml", "shots": 256, "monitor": "model"}
    result = run(flipped(2), depth_class=4, **options)
    blocks = {entry.enforcement for entry in read(result.folder) if entry.kind == "route"}
    assert (blocks, result.enforcement) == ({"simulated", "none"}, "none")
    assert command("audit", "verify", result.folder, "--replay").code == 0
    with pytest.raises(nadgo.InputError, match="backend cpu runs by itself"):
        run(flipped(2), require_enforcement=True, **options)


def test_an_attack_on_a_backend_with_no_sequencer_is_refused(run):
    with pytest.raises(nadgo.InputError, match="--attack acts on the sequencer"):
        run(flipped(1), backends=[Tile("qpu")], attack="rl")
