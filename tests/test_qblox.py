"""Qblox programs on the vendor's assembler and on q1simulator, and a Cluster as the controller.

q1simulator has no `wait_trigger`. `qblox_rack.simulator` stands in for that one instruction.
"""

import csv
import json
import platform
import re
import shutil
import sys
from itertools import chain, cycle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from packaging.version import Version
from qiskit.quantum_info import Statevector

import nadgo as api
from nadgo.building import programs as compiling
from nadgo_artefacts import storage
from nadgo_artefacts.parameters import INTERVAL_NS, MAX_JITTER_NS
from nadgo_artefacts.verdicts import Cause
from nadgo_calibration.capture import survey_artefact
from nadgo_host.circuits import load_circuit
from nadgo_host.jitter import ParticleFilter
from nadgo_host.link import LinkMonitor
from nadgo_host.pacing import Pacer
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_host.targets.cluster import ClusterBackend
from nadgo_host.targets.qblox import Track
from nadgo_sim.execution.qubits import open_qubits
from nadgo_sim.tile import Tile
from tests import qblox_rack as rack
from tests.command import nadgo
from tests.served import served
from tests.test_compile import DEMO, LAB, measured

MODULES = {2: "QCM", 4: "QCM", 6: "QCM", 8: "QRM"}
FREQUENCY_HZ = {"d": 100e6, "m": 50e6, "u": 0}
SHOTS = 2


@pytest.fixture(scope="module")
def q1():
    with pytest.MonkeyPatch.context() as monkeypatch:
        yield rack.simulator(monkeypatch)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("programs")
    compiled = compiling.compile(DEMO, target="qblox", shots=SHOTS, seed=1, out=out)
    return compiled, {path.stem: json.loads(path.read_text()) for path in compiled.files}


@pytest.fixture(scope="module")
def rendered(q1, demo):
    return rack.execute(q1, demo[1])


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The driver's dummy writes the assembler's files here.
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "")


def dummy_cluster():
    from qblox_instruments import Cluster, ClusterType

    kinds = {slot: ClusterType[f"CLUSTER_{kind}"] for slot, kind in MODULES.items()}
    return Cluster("dummy", dummy_cfg=kinds)


def distance(rendered, readouts, shots=20_000):
    """Total variation between the demo's distribution and what the last shot's pulses give."""
    path = rack.path_of(rendered)
    qubits = open_qubits(Tile(), path, noise=False, seed=0)
    qubits.begin(0, shots)
    trains = rack.trains(rendered, FREQUENCY_HZ)
    read = [qubits.play(rack.train_of(rows, shots)) for rows in trains[-len(trains) // SHOTS :]]
    bits = [read[k][:, path.index(int(channel[1:]))] for channel, k in readouts]
    outcomes = sum(bit.astype(int) << place for place, bit in enumerate(bits))
    exact = Statevector(load_circuit(DEMO).remove_final_measurements(False)).probabilities()
    return abs(np.bincount(outcomes, minlength=16) / shots - exact).sum() / 2


def judged(answers, shots, jitter=ClusterBackend.jitter):
    """The batches that the monitor's RTL counted, those commanded, and why it tripped."""
    template = Template(PublicClass(4, 16, 0, "ladder"), Tile().target)
    dispatched = template.schedules[0].dispatched_shots(shots)
    monitor = LinkMonitor(rack.Board(lambda: answers), gate_lines=True)
    monitor.arm(survey_artefact())
    pacer = Pacer(monitor, ParticleFilter(np.random.default_rng(0), jitter))
    seen = [each.observation for each in pacer.play(template.workload, dispatched)]
    monitor.close()
    counted = np.concatenate([each.samples[:, 1] for each in seen]).tolist()
    return counted, list(template.workload.pulses[0] * dispatched), seen[-1].verdicts.cause


def test_the_rendered_pulses_give_the_circuits_distribution(rendered, demo):
    found = distance(rendered, demo[0].readouts)
    assert found < 0.02


@pytest.mark.slow
def test_one_wrong_phase_gives_another_distribution(q1, demo):
    compiled, sequences = demo
    rung, name = compiled.readouts[0][1], next(name for name in sequences if name[0] == "d")
    layers = [rung.depth_class for rung in PublicClass(4, 16, 0, "ladder").rungs]
    before, shot = sequences[name]["program"].split("shot:")
    parts = re.split(r"(?<=set_ph) +(\d+)", shot)
    # The last SX but one of the circuit's rung, which has a reset, its layers and a readout.
    place = 2 * sum(2 * (3 * each + 2) for each in layers[: rung + 1]) - 3
    parts[place] = str((int(parts[place]) + 5 * 10**8) % 10**9)
    wrong = sequences[name] | {"program": f"{before}shot:{' '.join(parts)}"}
    assert distance(rack.execute(q1, sequences | {name: wrong}), compiled.readouts) > 0.1


def test_the_rendered_markers_pass_the_rtl_monitor(rendered):
    counted, commanded, cause = judged(rack.answers(rendered), SHOTS)
    assert (cause, counted) == (Cause.NONE, commanded)


def test_one_added_pulse_trips_the_rtl_monitor(q1, demo, rendered):
    sequences, name = demo[1], next(name for name in demo[1] if name[0] == "u")
    before, shot = sequences[name]["program"].split("shot:")
    # A coupler idles for 180 ns between its entanglers and for longer elsewhere. Play in one gap.
    wait = next(m for m in re.finditer(r"\nwait (\d+)\n", shot) if int(m[1]) >= 180)
    pulse = f"\nwait 20\nset_mrk 1\nplay 0,1,72\nset_mrk 0\nupd_param {int(wait[1]) - 92}\n"
    program = f"{before}shot:{shot[: wait.start()]}{pulse}{shot[wait.end() :]}"
    tampered = rack.execute(q1, {name: sequences[name] | {"program": program}})
    assert len(tampered[name].marks) == len(rendered[name].marks) + SHOTS
    counted, commanded, cause = judged(rack.answers(rendered | tampered), SHOTS)
    assert cause == Cause.PULSE_COUNT
    assert len(counted) < len(commanded) - 8


def test_the_narrower_jitter_is_needed_and_enough(rendered):
    busy_ns = max(each.busy_ns for each in rack.answers(rendered)) + rack.TRIGGER_GRID_NS
    closest_ns = [INTERVAL_NS - 2 * b for b in (MAX_JITTER_NS, ClusterBackend.jitter.bound_ns)]
    assert closest_ns[0] < busy_ns < closest_ns[1]


@pytest.mark.parametrize(("every", "expected"), [(0, "PSSSSS"), (2, "PSSPSSPS"), (5, "PSSSSS")])
def test_the_prelude_plays_again_as_often_as_the_dispatcher_expects(q1, every, expected):
    def marker(length_ns):
        return "wait_trigger 1,4", "set_mrk 1", f"upd_param {length_ns}", "set_mrk 0", "upd_param 4"

    track = Track("strobe", None, 0, {}, marker(100), marker(40), every, ())
    marks = rack.execute(q1, {"strobe": track.sequence(5)})["strobe"].marks
    assert "".join({100: "P", 40: "S"}[fall - rise] for rise, fall in marks) == expected


@pytest.fixture
def no_assembler(monkeypatch):
    """The dummy Cluster takes any program, since its assembler does not run on every system."""
    from qblox_instruments.ieee488_2.module_dummy_transport import ModuleDummyTransport

    monkeypatch.setattr(ModuleDummyTransport, "_set_sequencer_program", lambda *_: None)


def test_the_drivers_schema_takes_the_files(demo, no_assembler):
    cluster = dummy_cluster()
    try:
        for path in demo[0].files:
            module = cluster.module8 if path.name[0] == "m" else cluster.module2
            module.sequencer0.sequence(str(path))
        assert [*cluster.module8.sequencer0.get_acquisitions()] == ["raw"]
        with pytest.raises(ValueError, match="program"):
            cluster.module2.sequencer0.sequence(demo[1]["strobe"] | {"program": 1})
    finally:
        cluster.close()


@pytest.mark.skipif(
    sys.platform == "linux" and Version(platform.libc_ver()[1] or "0") < Version("2.38"),
    reason="Qblox's assembler needs glibc 2.38",
)
def test_the_drivers_assembler_takes_the_programs(demo):
    cluster = dummy_cluster()
    try:
        for path in demo[0].files:
            module = cluster.module8 if path.name[0] == "m" else cluster.module2
            module.sequencer0.sequence(str(path))
            assert module.get_assembler_status()
        broken = demo[1]["strobe"] | {"program": demo[1]["strobe"]["program"] + "set_ph\n"}
        with pytest.raises(RuntimeError, match="ssembly failed"):
            cluster.module2.sequencer0.sequence(broken)
    finally:
        cluster.close()


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The example's files, with a factory that gives whatever `lab.connect` does."""
    folder = shutil.copytree(LAB, tmp_path / "lab")
    config = folder / "config.toml"
    config.write_text(config.read_text().replace("qblox_lab:cluster", "test_bench:cluster"))
    example = {}
    exec((LAB / "qblox_lab.py").read_text(), example)
    lab = SimpleNamespace(folder=folder, config=config, set_up=example["set_up"], made=[])

    def cluster(address):
        lab.made.append(lab.connect())
        return lab.made[-1]

    def cable(play):
        monkeypatch.setattr("nadgo.running.rigs.open_port", lambda name: rack.Board(play))

    lab.cable = cable
    monkeypatch.setitem(sys.modules, "test_bench", SimpleNamespace(cluster=cluster))
    yield lab
    sys.modules.pop("qblox_lab", None)


@pytest.mark.slow
@pytest.mark.parametrize("records", ["raw", "compact"])
def test_a_job_plays_on_a_simulated_cluster_under_the_rtl(q1, lab, any_class, records):
    """The simulator has no qubits. Each readout gives 1 on qubits 0 and 2, or only in shot 0."""
    shots, readouts = 3, 5

    def connect():
        cluster = lab.set_up(q1.Cluster("simulated", MODULES))
        for qubit, ones in enumerate([[1, 1, 1], [0, 0, 0], [1, 0, 0], [0, 0, 0]]):
            data = np.repeat(ones, readouts).astype(float)
            cluster.module8.sequencers[qubit].set_acquisition_mock_data([data], "raw")
        return cluster

    def play():
        places = lab.made[0].get_connected_modules()
        used = [(2, 0), (2, 1), (4, 0), (4, 1), (6, 0), (6, 1), (6, 2), *((8, q) for q in range(4))]
        named = {"strobe": (6, 3)} | {str(place): place for place in used}
        return rack.answers(
            {n: rack.Rendered.of(places[slot].sequencers[at]) for n, (slot, at) in named.items()}
        )

    lab.connect = connect
    lab.cable(play)
    options = {"config": lab.config, "artefact": any_class, "require_enforcement": True}
    options["records"] = records
    result = api.run(measured(4), monitor="board", shots=shots, seed=1, out="run", **options)
    compiled = compiling.compile(measured(4), target="qblox", seed=1, config=lab.config, out="out")
    keys = [
        "".join(str(int(channel in ones)) for channel, _ in reversed(compiled.readouts))
        for ones in (["m0", "m2"], ["m0"])
    ]
    assert (result.status, result.counts) == ("completed", {keys[0]: 1, keys[1]: 2})
    assert (result.enforcement, result.controller) == ("hardware", "Qblox Cluster")
    assert nadgo("audit", "verify", "run", "--replay").code == 0
    assert not q1.Cluster.exist("simulated")


@pytest.mark.slow
def test_a_lab_calibrates_on_its_cluster_and_runs_under_that_artefact(lab, rendered, no_assembler):
    """The driver's dummy takes the uploads, and the board is shown a shot's markers repeatedly."""
    from qblox_instruments import DummyBinnedAcquisitionData

    def connect():
        cluster = lab.set_up(dummy_cluster())
        for sequencer in cluster.module8.sequencers[:4]:
            ones = [DummyBinnedAcquisitionData((1, 0), 1, 1)] * 5 * 100
            sequencer.set_dummy_binned_acquisition_data("raw", ones)
        return cluster

    lab.connect, shot = connect, rack.answers(rendered)[-8:]
    lab.cable(lambda: cycle(shot))
    bench = lab.folder / "bench.toml"
    bench.write_text('monitor = "board"')
    size = "--qubits", 4, "--depth-ceiling", 16, "--intervals", 10_000, "--seed", 1
    ran = nadgo("calibrate", "--bench", bench, "--config", lab.config, *size, "--out", "a.json")
    assert ran.code == 0, ran.stderr
    window = storage.load(Path("a.json")).latency
    assert window.earliest_ns < rack.TRIGGER_LATENCY_NS + 30 < window.latest_ns < 500

    options = {"config": lab.config, "artefact": "a.json", "monitor": "board", "seed": 2}
    result = api.run(DEMO, shots=100, out="run", **options)
    assert (result.counts, result.enforcement) == ({"1111": 100}, "hardware")
    with Path("run/trace.csv").open() as trace:
        gaps_ns = [int(row["gap_ns"]) for row in csv.DictReader(trace)]
    assert min(gaps_ns) >= INTERVAL_NS - 2 * ClusterBackend.jitter.bound_ns - 40

    lab.cable(lambda: chain(shot * 3, shot[1:]))  # The Cluster slips by a segment.
    result = api.run(DEMO, shots=100, out="slipped", **options)
    assert (result.status, result.counts) == ("aborted", None)


@pytest.mark.slow
def test_a_cluster_that_loses_outcomes_releases_none(
    lab, rendered, any_class, no_assembler, caplog
):
    lab.connect = dummy_cluster
    lab.cable(lambda: cycle(rack.answers(rendered)[-8:]))
    with pytest.raises(api.HardwareError):
        api.run(DEMO, shots=2, config=lab.config, artefact=any_class, monitor="board", out="run")
    assert "did not store one outcome for each readout" in caplog.text
    assert not Path("run/result.json").exists()


@pytest.mark.parametrize("monitor", ["rtl", "model", "twin"])
def test_no_simulated_monitor_is_taken_for_a_guard(lab, any_class, monitor):
    def refused(name):
        options = "--config", lab.config, "--artefact", any_class, "--depth-class", 8
        ran = nadgo("run", DEMO, "--monitor", name, "--shots", 1, "--out", "run", *options)
        assert (ran.code, lab.made, Path("run").exists()) == (2, [], False)
        assert "neither trigger nor cut off" in " ".join(ran.stderr.split())

    if monitor != "twin":
        return refused(monitor)
    with served() as twin:
        refused(twin.port)


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("channels.toml", "[channel.d2]", "[channel.d9]", r"gives d2 no sequencer.*\[channel.d2\]"),
        ("config.toml", "qblox_lab:target", "qblox_lab:QUBITS", "gave int, not a Qiskit Target"),
        ("config.toml", "version = 1", '[[backend]]\nname = "t"\nkind = "tile"', "t cannot share"),
    ],
)
def test_a_mistake_is_refused_before_the_cluster_is_touched(lab, any_class, file, old, new, reason):
    path = lab.folder / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(api.InputError, match=reason):
        api.run(DEMO, shots=1, config=lab.config, artefact=any_class, monitor="board")
    assert not lab.made
