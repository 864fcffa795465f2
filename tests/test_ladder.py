"""Depth is secret by default, and the design block plays once a block."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import nadgo
from nadgo_artefacts import storage
from nadgo_host.padding import PublicClass, Template, fit_circuit
from nadgo_host.padding.design import design_layers
from nadgo_host.padding.public_class import ENTANGLERS_PER_BRICK, layer_steps
from nadgo_host.routing.qpu import Qpu
from nadgo_host.schedule import ladder
from nadgo_sim.tile import Tile
from tests.test_run import DEMO

TARGET = Tile().target
FIRST_RELEASE = Path(__file__).parent / "fixtures" / "first-release" / "completed" / "artefact.json"


def layered(layers):
    """Four qubits that need exactly `layers` layers, and read what the classical circuit gives."""
    circuit, bits = QuantumCircuit(4), [1, 0, 0, 0]
    circuit.x(0)
    for layer in range(layers):
        for control in range(layer % 2, 3, 2):
            circuit.cx(control, control + 1)
            bits[control + 1] ^= bits[control]
    circuit.measure_all()
    return circuit, "".join(map(str, bits[::-1]))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "")
    folders = (tmp_path / str(number) for number in range(99))
    defaults = {"seed": 4, "shots": 20, "monitor": "model", "noise": False}
    return lambda circuit, **options: nadgo.run(circuit, out=next(folders), **defaults | options)


def seen(result):
    return [(result.folder / name).read_bytes() for name in ("trace.csv", "pulses.csv")]


def test_with_no_flags_every_depth_up_to_16_looks_the_same(run):
    circuits = [layered(layers) for layers in (0, 2, 5, 8, 11, 14, 16)]
    assert {fit_circuit(circuit).rung.depth_class for circuit, _ in circuits} == {4, 6, 8, 12, 16}
    results = [run(circuit) for circuit, _ in circuits]
    assert [each.counts for each in results] == [{key: 20} for _, key in circuits]
    assert {each.depth_class for each in results} == {16}
    assert all(seen(each) == seen(results[0]) for each in results)


def test_a_named_class_or_a_higher_ceiling_shows(run, any_class):
    circuit, key = layered(5)
    options = [{}, {"depth_class": 6}, {"depth_ceiling": 20}]
    results = [run(circuit, artefact=any_class, **each) for each in options]
    assert [(r.depth_class, r.counts) for r in results] == [(d, {key: 20}) for d in (16, 6, 20)]
    assert len({tuple(seen(each)) for each in results}) == 3
    assert run(layered(17)[0], artefact=any_class).depth_class == 64


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth_ceiling": 4}, "depth ceiling 4; use 5 or more"),
        ({"depth_ceiling": 8, "depth_class": 8}, "only one of them"),
        ({"depth_ceiling": 5000}, "from 1 to 4096"),
    ],
)
def test_a_ceiling_that_cannot_be_is_refused(run, options, message):
    with pytest.raises(nadgo.InputError, match=message):
        run(layered(5)[0], **options)


def test_what_each_mode_costs_in_intervals(run, any_class):
    assert run(DEMO, shots=1024).intervals <= 9 * 1024
    for level in Template(PublicClass(4, 4), TARGET).schedules:
        assert level.dispatched_shots(128) * len(level.segments) <= 1.2 * 128
    options = {"depth_class": 4, "shots": 256, "artefact": any_class}
    once, always = (run(DEMO, design_every_shot=each, **options) for each in (False, True))
    assert (once.intervals, always.intervals) == (256 + 2 * 12, 256 * 13)


def test_feedback_raises_the_design_blocks_rate():
    calm, raised = Template(PublicClass(4, 16, 0, "ladder"), TARGET).schedules
    assert (calm.preludes(1024), raised.preludes(1024), raised.preludes(1)) == (1, 16, 1)


@given(
    st.integers(1, 9), st.integers(1, 30), st.integers(0, 3), st.sampled_from(["rung", "ladder"])
)
def test_the_prelude_is_a_whole_design_with_a_shots_pulse_counts(qubits, depth, rounds, form):
    shot, _ = Template(PublicClass(qubits, depth, rounds, form), TARGET).schedules
    batches = [each.pulses for each in shot.segments]
    assert [each.pulses for each in shot.prelude.segments] == batches * shot.prelude_shots
    assert min(shot.prelude.waits(np.resize([400, -400], len(shot.prelude.segments)))) >= 0
    assert not any(step.measured or step.resets for step in shot.prelude.steps)
    layers = [step for layer in range(design_layers(qubits)) for step in layer_steps(qubits, layer)]
    entangling = [step for step in layers if step.edges]
    assert [s for s in shot.prelude.steps if s.edges][: len(entangling)] == entangling
    assert len(shot.prelude.steps) >= ENTANGLERS_PER_BRICK * design_layers(qubits)


def test_no_rung_waits_for_more_dispatches_than_it_would_alone():
    def cuts(schedule, rung):
        return np.count_nonzero(schedule.waits()[rung.start + 1 : rung.stop])

    whole = PublicClass(4, 64, 0, "ladder")
    shot = Template(whole, TARGET).schedules[0]
    alone = [Template(rung, TARGET).schedules[0] for rung in whole.rungs]
    assert [cuts(shot, rung) for rung in shot.rungs] == [cuts(s, s.rungs[0]) for s in alone]
    assert [cuts(shot, rung) for rung in shot.rungs][-5:] == [1, 1, 0, 0, 0]


def test_a_ladder_past_a_limit_plays_one_rung_and_warns(run, any_class, monkeypatch, caplog):
    monkeypatch.setattr(ladder, "MOST_STEPS", 100)
    circuit, key = layered(5)
    with caplog.at_level(logging.WARNING):
        result = run(circuit, artefact=any_class)
    assert (result.depth_class, result.counts) == (6, {key: 20})
    assert ["depth class is public" in each.message for each in caplog.records] == [True]


def test_the_highest_ceiling_is_such_a_ladder(run, any_class):
    assert run(layered(2)[0], artefact=any_class, depth_ceiling=4096).depth_class == 4


@pytest.mark.parametrize("classless", [False, True])
@pytest.mark.parametrize("options", [{}, {"depth_class": 4}])
def test_an_artefact_of_the_first_release_keeps_its_template(run, tmp_path, classless, options):
    artefact = storage.load(FIRST_RELEASE)
    storage.save(artefact.replace(workload=None) if classless else artefact, tmp_path / "a.json")
    result = run(DEMO, artefact=tmp_path / "a.json", **options)
    batches = np.loadtxt(result.folder / "trace.csv", delimiter=",", skiprows=1, usecols=1)
    assert (result.status, result.depth_class) == ("completed", 4)
    assert batches.tolist() == list(artefact.workload.pulses[0]) * 20


def test_a_qpu_plays_every_rung_and_the_design_block_once(monkeypatch):
    circuit, key = layered(5)
    brickwork, submitted = fit_circuit(circuit), []
    template = Template(brickwork.public_class, TARGET)
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(0))

    def ideal(tile, circuit, shots, **_):
        submitted.append((shots, Counter(circuit.count_ops())))
        return AerSimulator().run(circuit, shots=shots)

    monkeypatch.setattr(Tile, "run", ideal)
    raw = Qpu(Tile()).execute(instance, 10, seed=0)
    (one, designed), (rest, plain) = submitted
    assert (one, rest, plain["measure"]) == (1, 9, 5 * 4)
    assert designed["cz"] - plain["cz"] >= 4 * design_layers(4)
    assert brickwork.decode(instance.own(raw)) == {key: 10}
    assert len(raw) > 1, "the other rungs hold random circuits"
