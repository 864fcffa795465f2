"""IBM's service in the runtime's local mode, devices that change or cannot reset, and factories."""

import ast
import runpy
import sys
import time
from copy import copy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.result import Counts
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, Executor, fake_provider
from qiskit_ibm_runtime.fake_provider import local_service
from qiskit_ibm_runtime.fake_provider.local_runtime_job import LocalRuntimeJob
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import nadgo
from nadgo.reports import run as report
from nadgo.running import artefact_choice as references
from nadgo.running.config import load_config
from nadgo_artefacts import storage
from nadgo_artefacts.progress import silently
from nadgo_host.audit.keys import own_verifier_key
from nadgo_host.audit.stream import read
from nadgo_host.audit.verify import verify
from nadgo_host.orchestration import orchestrator
from nadgo_host.orchestration.plan import Plan
from nadgo_host.padding import PublicClass, Template, fit_circuit
from nadgo_host.padding.brickwork import fit_alike
from nadgo_host.padding.conditionals import UniformTemplate
from nadgo_host.randomness import Streams
from nadgo_host.routing.qpu import Qpu
from nadgo_sim.references import DEMO
from nadgo_sim.tile import Tile
from tests.simulated import ghz

ROOT = Path(__file__).parent.parent


@cache
def fake(name):
    return getattr(fake_provider, name)()


def flipped(layers=0):
    """Reads 001. More layers put it in a higher rung."""
    circuit = QuantumCircuit(3)
    circuit.x(0)
    for _ in range(layers):
        circuit.cz([0, 1], [1, 2])
        circuit.rx(1e-3, 1)
    circuit.measure_all()
    return circuit


def changed(target, change):
    """A copy of `target`, with `change(name, qubits, properties)` for each timed operation."""
    made = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            made.add_instruction(operation, name=name)
        else:
            each = {q: p and change(name, q, copy(p)) for q, p in target[name].items()}
            made.add_instruction(operation, each)
    return made


def torino_on(day):
    """FakeTorino with the errors of another day. Its durations stay as they are."""
    rng = np.random.default_rng(day)

    def drifted(name, qubits, properties):
        error = properties.error and min(1, properties.error * rng.lognormal(0, 0.7))
        return InstructionProperties(properties.duration, error)

    device = copy(fake("FakeTorino"))
    device._target = changed(fake("FakeTorino").target, drifted)
    return device


@pytest.fixture
def run(tmp_path, monkeypatch, any_class):
    def run(circuit, *devices, **keywords):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        usual = {"shots": 8, "seed": 1, "monitor": "model", "artefact": any_class, "out": out}
        return nadgo.run(circuit, backends=devices, **usual | keywords)

    monkeypatch.setattr(report, "run_report", lambda *_: "")
    return run


@pytest.fixture
def service(monkeypatch):
    """Notes what the runtime is asked, and spares it a noise model, which takes seconds a job."""
    seen = SimpleNamespace(calls=[], jobs=[])
    simulate = local_service.run_quantum_program

    def noting(owner, name, note=lambda *_: None):
        real = getattr(owner, name)

        def method(self, *arguments, **keywords):
            seen.calls.append(name)
            note(self, *arguments)
            return real(self, *arguments, **keywords)

        monkeypatch.setattr(owner, name, method)

    def sent(executor, program):
        circuits = [item.circuit for item in program.items]
        job = {"mode": executor.mode, "options": executor.options, "shots": program.shots}
        seen.jobs.append(SimpleNamespace(circuits=circuits, **job))

    noting(Executor, "run", sent)
    noting(LocalRuntimeJob, "result")
    noting(LocalRuntimeJob, "cancel")
    noting(Batch, "close")
    monkeypatch.setattr(
        local_service, "run_quantum_program", lambda backend, **k: simulate(AerSimulator(), **k)
    )
    return seen


def test_every_block_goes_in_one_batch_of_private_jobs_before_any_wait(run, service):
    result = run(ghz(2), fake("FakeManilaV2"), shots=1024, depth_class=2)
    assert sum(result.counts.values()) == 1024
    assert service.calls == ["run"] * 16 + ["result"] * 16 + ["close"]
    (batch,) = {job.mode for job in service.jobs}
    assert isinstance(batch, Batch)
    assert all(job.options.environment.private for job in service.jobs)
    assert {job.options.execution.rep_delay for job in service.jobs} == {250e-6}
    assert verify(result.folder, own_verifier_key(), replay=True).ok


def test_a_long_job_keeps_a_bounded_number_of_blocks_queued(run, service, monkeypatch):
    monkeypatch.setattr(orchestrator, "MOST_QUEUED_BLOCKS", 2)
    run(ghz(2), fake("FakeManilaV2"), shots=384, depth_class=2)
    assert service.calls == ["run"] * 4 + ["result"] * 2 + ["run"] * 2 + ["result"] * 4 + ["close"]


def test_a_fake_device_simulates_one_job_at_a_time(run, service, monkeypatch):
    simulate, events = local_service.run_quantum_program, []

    def slowly(**keywords):
        events.append("begin")
        time.sleep(0.2)
        events.append("end")
        return simulate(**keywords)

    monkeypatch.setattr(local_service, "run_quantum_program", slowly)
    run(ghz(2), fake("FakeManilaV2"), depth_class=2)
    assert events == ["begin", "end"] * 2


def test_the_backends_own_rep_delay_is_used_if_the_device_allows_it(run, service):
    device = fake_provider.FakeManilaV2()
    device.options.update_options(rep_delay=1e-5)
    run(ghz(2), device, shots=1, depth_class=2)
    assert service.jobs[0].options.execution.rep_delay == 1e-5
    device.options.update_options(rep_delay=1)
    with pytest.raises(nadgo.InputError, match=r"rep_delay is 1; use 0 to 0\.0005 seconds"):
        run(ghz(2), device, depth_class=2)


@pytest.mark.slow
def test_one_seed_gives_a_fake_device_the_same_counts(run):
    circuit, device = QuantumCircuit(3), fake("FakeManilaV2")
    circuit.h(range(3))
    circuit.measure_all()
    first, again, other = (
        run(circuit, device, shots=60, depth_class=1, seed=seed).counts for seed in (1, 1, 2)
    )
    assert first == again != other


def test_an_interrupt_cancels_the_queued_jobs_and_closes_the_batch(run, service, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(LocalRuntimeJob, "result", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(ghz(2), fake("FakeManilaV2"), shots=256, depth_class=2)
    assert service.calls == ["run"] * 4 + ["cancel"] * 4 + ["close"]


@pytest.mark.parametrize("when", ["sent", "collected"])
def test_a_block_lost_in_a_queue_runs_elsewhere(run, when):
    def down():
        raise ConnectionError("down")

    class Flaky(Tile):
        jobs = 0

        def run(self, circuit, **options):
            self.jobs += 1
            if self.jobs != 3:
                return AerSimulator().run(circuit, **options)
            return down() if when == "sent" else SimpleNamespace(result=down)

    spare = Flaky("spare")
    spare.jobs, spare.status = 3, lambda: SimpleNamespace(pending_jobs=99)
    result = run(flipped(), Flaky("flaky"), spare, shots=384, depth_class=1)
    assert result.counts == {"001": 384}
    routes = [(each.block, each.backend) for each in read(result.folder) if each.kind == "route"]
    assert routes[:2] == [(0, "flaky"), (1, "flaky")]
    assert (1, "spare") in routes
    assert verify(result.folder, own_verifier_key(), replay=True).ok


def test_our_own_jobs_do_not_count_as_a_queue(run):
    class Counting(Tile):
        jobs = 0

        def status(self):
            return SimpleNamespace(pending_jobs=self.jobs)

        def run(self, circuit, **options):
            self.jobs += 1
            return AerSimulator().run(circuit, **options)

    result = run(ghz(2), Counting("a"), Counting("b"), shots=384, depth_class=2)
    assert len({each.backend for each in read(result.folder) if each.kind == "route"}) == 1


def test_sending_a_block_is_held_like_collecting_it(run, service, monkeypatch):
    real = orchestrator.held
    monkeypatch.setattr(orchestrator, "held", lambda a: service.calls.append("held") or real(a))
    run(ghz(2), fake("FakeManilaV2"), depth_class=2)
    assert service.calls == ["held", "run", "run", "held", "result", "result", "close"]


@pytest.mark.parametrize("name", ["FakeMiami", "FakeBerlin"])
def test_a_device_with_no_reset_runs_any_rung_and_is_sent_the_same(run, service, name):
    def sent(circuit):
        service.jobs.clear()
        assert run(circuit, fake(name), depth_ceiling=8).counts == {"001": 8}
        for job in service.jobs:
            assert job.options.execution.rep_delay == 4e-3
            assert {is_isa_circuit(each, fake(name).target) for each in job.circuits} == {""}
        return [(job.shots, list(map(without_angles, job.circuits))) for job in service.jobs]

    def without_angles(circuit):
        told = ((i.name, i.qubits, i.clbits, i.name != "rz" and i.params) for i in circuit.data)
        return circuit.name, circuit.metadata, list(told)

    low, high = flipped(), flipped(3)
    assert fit_circuit(low).rung != fit_circuit(high).rung
    jobs = sent(low)
    assert [(shots, len(circuits)) for shots, circuits in jobs] == [(1, 4), (7, 3)]
    assert sent(high) == jobs


def without(target, name):
    made = Target(num_qubits=target.num_qubits, dt=target.dt)
    for each in target.operation_names - {name}:
        operation = target.operation_from_name(each)
        sites = None if isinstance(operation, type) else target[each]
        made.add_instruction(operation, sites, name=each)
    return made


@pytest.mark.parametrize("keywords", [{"ceiling": 12}, {"first_release": True}])
def test_conditionals_and_the_first_releases_shot_need_no_reset(keywords):
    circuit = QuantumCircuit(2, 3)
    circuit.x(0)
    circuit.measure(0, 2)
    with circuit.if_test((2, 1)):
        circuit.x(1)
    circuit.measure([0, 1], [0, 1])
    (brickwork,) = fit_alike([circuit], **keywords)
    template = UniformTemplate(brickwork.public_class, without(Tile().target, "reset"))
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(0))
    circuits = instance.isa_circuits()
    assert not any("reset" in each.count_ops() for each in circuits)
    found = AerSimulator().run(circuits, shots=4).result().get_counts()
    raw = instance.raw_counts([each.int_outcomes() for each in found])
    assert brickwork.decode(instance.own(raw)) == {"111": 4}


def test_a_miscount_in_any_rung_loses_the_block(run):
    """Otherwise the log would show whether that rung held the circuit."""

    def short(_, circuits, shots, **options):
        counts = AerSimulator().run(circuits, shots=shots).result().get_counts()
        counts[1] = Counts({"000": shots + 1})
        return SimpleNamespace(result=lambda: SimpleNamespace(get_counts=lambda: counts))

    target = without(Tile().target, "reset")
    device = type("Plain", (Tile,), {"target": target, "run": short})()
    with pytest.raises(nadgo.HardwareError, match="no backend is left"):
        run(flipped(), device, shots=1, depth_ceiling=8)


def test_a_controller_needs_a_reset():
    backend = SimpleNamespace(name="rack", target=without(Tile().target, "reset"))
    with pytest.raises(nadgo.InputError, match="backend rack has no 'reset'"):
        Plan([fit_circuit(ghz(2), 4)], 1, [backend], None, Streams(0))


def test_an_artefact_outlasts_recalibration(run, service, tmp_path):
    public_class, artefact = PublicClass(3, 16), storage.load(DEMO)
    days = {Template(public_class, d.target).workload: d for d in map(torino_on, range(5))}
    assert len(days) > 1
    storage.save(artefact.replace(workload=next(iter(days))), tmp_path / "torino.json")
    for device in list(days.values())[:2]:
        result = run(flipped(), device, shots=1, artefact=tmp_path / "torino.json")
        assert (result.counts, result.depth_class) == ({"001": 1}, 16)
    with pytest.raises(nadgo.InputError, match="calibrated for 3 qubits at depth class 16"):
        run(flipped(), device, depth_class=8, artefact=tmp_path / "torino.json")
    # The monitor judges a tile's pulses, so there an artefact of the same class is not enough.
    with pytest.raises(nadgo.InputError, match="another device"):
        run(flipped(), artefact=tmp_path / "torino.json")


def test_with_no_artefact_a_recalibration_costs_no_calibration():
    shipped = storage.load(DEMO)
    find, public_class = (
        references.unjudged_references({}, silently),
        PublicClass.of(shipped.workload),
    )
    workload = Template(public_class, torino_on(0).target).workload
    assert workload != shipped.workload
    assert find(workload, 0) == shipped


@pytest.mark.slow
@pytest.mark.parametrize("form", ["ladder", "rung", "first-release"])
def test_a_guarded_device_goes_back_to_its_artefacts_timing(form):
    public_class = PublicClass(4, 16, 0, form)
    targets = [torino_on(day).target for day in range(6)]
    workloads = [Template(public_class, target).workload for target in targets]
    assert len(set(workloads)) > 1
    for target in targets:
        template = Template(public_class, target, calibrated=workloads[:1])
        assert template.workload == workloads[0]
        for placement in template.placements:
            pulses = [p for site in placement.sites for p in (site.sx, site.measure, site.reset)]
            assert all(map(template.timing.holds, [*pulses, *placement.entanglers]))


def test_a_qubit_that_a_calibration_left_out_is_avoided():
    target, public_class = Tile().target, PublicClass(2, 4)
    best = Template(public_class, target).placements[0].qubits[0]
    gap = changed(target, lambda n, q, p: None if (n, q) == ("sx", (best,)) else p)
    assert all(best not in each.qubits for each in Template(public_class, gap).placements)


@pytest.mark.parametrize(
    ("module", "gates", "message"),
    [
        ("qiskit_ionq.ionq_backend", "rz sx cz measure reset", "no delay. IonQ"),
        ("qiskit_braket_provider.providers", "rz rx cz measure", "no sx, delay. Braket"),
        ("iqm.qiskit_iqm.iqm_provider", "r cz measure delay reset", "no rz, sx. IQM"),
    ],
)
def test_other_providers_are_refused_with_the_reason(module, gates, message):
    def never(*_, **__):
        raise AssertionError

    never.__module__, target = module, Target(num_qubits=3)
    for name in gates.split():
        target.add_instruction(get_standard_gate_name_mapping()[name])
    with pytest.raises(nadgo.InputError, match=f"backend theirs cannot play.*{message}"):
        Qpu(type("Theirs", (Tile,), {"target": target, "run": never})(), "theirs")


def test_each_configuration_imports_the_factory_beside_it(tmp_path, monkeypatch):
    for lab in ("north", "south"):
        (tmp_path / lab).mkdir()
        (tmp_path / lab / "lab_names.py").write_text(f"NAME = {lab!r}")
        (tmp_path / lab / "colorsys.py").write_text("raise SystemExit('shadowed')")
        (tmp_path / lab / "lab_devices.py").write_text(
            "import colorsys\nfrom nadgo_sim.tile import Tile\n"
            "def connect():\n    import lab_names\n    return Tile(lab_names.NAME)\n"
        )
        (tmp_path / lab / "backends.toml").write_text(
            '[[backend]]\nname = "qpu"\nkind = "qpu"\nfactory = "lab_devices:connect"\n'
        )
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    monkeypatch.chdir(tmp_path)
    path = list(sys.path)
    for lab in ("north", "south", "north"):
        config = load_config(f"{lab}/backends.toml")
        (backend,) = config.backends(noise=True, rng=np.random.default_rng(0))
        assert backend.device.name == lab
    assert sys.path == path


@pytest.mark.slow
def test_the_example_runs_on_a_fake_device(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["ibm.py"])
    runpy.run_path(str(ROOT / "examples" / "ibm.py"))
    printed = dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())
    counts = ast.literal_eval(printed["counts"])
    assert (sum(counts.values()), printed["enforcement"]) == (256, "none")
    assert counts["00"] + counts["11"] > 160
