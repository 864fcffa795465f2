"""What the orchestrator does when equipment fails, the estimate rises or the user interrupts."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

import nadgo
from nadgo_artefacts import storage
from nadgo_host.audit.keys import own_verifier_key
from nadgo_host.audit.stream import read
from nadgo_host.audit.verify import verify
from nadgo_host.orchestration.feedback import CALM_INTERVALS, Feedback
from nadgo_host.padding import Template
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.randomness import Streams
from nadgo_host.routing import BackendError
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.rack.controller import TileController
from nadgo_sim.references import SHIPPED
from nadgo_sim.tile import Tile

ARTEFACT = storage.load(SHIPPED / "q4-c16.json")


def run(out, **options):
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    circuit.measure_all()
    return nadgo.run(circuit, out=out, seed=3, monitor="model", noise=False, **options)


def entries(folder, kind):
    return [entry for entry in read(folder) if entry.kind == kind]


@pytest.fixture
def permits(monkeypatch):
    """Every change of the permit, in order."""
    changes = []
    for name, permit in (("arm", True), ("close", False)):
        real = getattr(ModelMonitor, name)
        monkeypatch.setattr(
            ModelMonitor, name, lambda *a, real=real, to=permit: (changes.append(to), real(*a))[1]
        )
    return changes


def fail_execution(monkeypatch, calls, error):
    real, made = TileController.collect, []

    def collect(self):
        made.append(self._tile.name)
        if len(made) in calls:
            raise error
        return real(self)

    monkeypatch.setattr(TileController, "collect", collect)
    return made


def test_a_failed_backend_loses_and_duplicates_no_shots(tmp_path, monkeypatch):
    made = fail_execution(monkeypatch, {3}, BackendError("the fridge warmed up"))
    assert run(tmp_path, shots=1001).counts == {"0101": 1001}
    assert made[2] not in made[3:]
    assert [route.block for route in entries(tmp_path, "route")] == [0, 1, 2, 2, 3, 4, 5, 6, 7]
    assert [fault.backend for fault in entries(tmp_path, "fault")] == [made[2]]
    assert verify(tmp_path, own_verifier_key(), replay=True).ok


@pytest.mark.parametrize(
    ("error", "raised", "status"),
    [
        (BackendError("down"), nadgo.HardwareError, "fault"),
        (KeyboardInterrupt(), KeyboardInterrupt, "interrupted"),
    ],
)
def test_a_job_cut_short_closes_its_log(tmp_path, monkeypatch, permits, error, raised, status):
    fail_execution(monkeypatch, {3, 4}, error)
    with pytest.raises(raised):
        run(tmp_path)
    report = verify(tmp_path, own_verifier_key(), replay=True)
    assert (report.ok, report.status) == (True, status)
    assert (permits[0], permits[-1]) == (True, False)
    assert not (tmp_path / "result.json").exists()


def test_a_full_disk_at_any_moment_releases_nothing_early(tmp_path, monkeypatch, permits):
    run(tmp_path / "warm", shots=8)
    real, completed = os.fsync, False
    for syncs_left in range(100):
        budget = iter(range(syncs_left))

        def fsync(descriptor, budget=budget):
            if next(budget, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            real(descriptor)

        monkeypatch.setattr(os, "fsync", fsync)
        folder = tmp_path / str(syncs_left)
        try:
            completed = run(folder, shots=8).status == "completed"
            break
        except nadgo.HardwareError as error:
            message = str(error)
        assert "No space left" in message
        assert permits[-1] is False
        if (folder / "result.json").exists():
            assert verify(folder, own_verifier_key()).status == "completed"
    assert completed
    assert syncs_left > 5


def test_going_over_budget_raises_the_level_and_moves_the_job(tmp_path):
    policy = ARTEFACT.policy.model_copy(update={"budget": 1.0, "strike_limit": 1000})
    storage.save(ARTEFACT.replace(policy=policy), tmp_path / "tight.json")
    run(tmp_path / "out", artefact=tmp_path / "tight.json", shots=384)
    assert [tune.level for tune in entries(tmp_path / "out", "tune")] == [1]
    reasons = [route.reason for route in entries(tmp_path / "out", "route")]
    assert reasons == ["first", "leakage", "leakage"]
    batches = np.loadtxt(tmp_path / "out" / "trace.csv", delimiter=",", skiprows=1, usecols=1)
    calm, raised = ARTEFACT.workload.pulses
    design = Template(PublicClass.of(ARTEFACT.workload), Tile().target).schedules[0].prelude_shots
    assert design > 0
    assert batches.tolist() == list(calm) * (128 + design) + list(raised) * 4 * (64 + design)


def test_feedback_keeps_to_the_levels_that_the_artefact_covers():
    def levels(artefact, *blocks):
        feedback = Feedback()
        for delta in blocks:
            feedback.observe(np.array(delta), budget=1)
            feedback.retune(artefact)
            yield feedback.level

    blocks = [0], [2], [2, 0], [0] * (CALM_INTERVALS - 2), [0], [0] * CALM_INTERVALS
    assert list(levels(ARTEFACT, *blocks)) == [0, 1, 1, 1, 0, 0]
    assert set(levels(ARTEFACT.replace(workload=None), *blocks)) == {0}


def test_one_seed_names_different_runs_differently(tmp_path):
    folders = [run(tmp_path / str(each), attack=each, shots=8).folder for each in (None, "rl")]
    assert len({entries(folder, "open")[0].header.job for folder in folders}) == 2


def test_streams_differ_by_use_and_by_secrecy():
    streams = Streams(-1)
    draws = [kind(use).random() for kind in (streams.observable, streams.secret) for use in "aba"]
    assert len(set(draws)) == 4


def test_by_default_a_run_goes_under_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = run(None, shots=1).folder
    assert folder.parent == Path("runs")
    assert (folder / "result.json").stat().st_mode & 0o077 == 0
