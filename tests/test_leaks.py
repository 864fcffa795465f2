"""Leaks outside the pulses: the generator, pauses, conditionals, folders and sizes of files."""

import json
import os
import stat
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from hypothesis import given, settings
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

import nadgo
from nadgo.reports import run as report
from nadgo.running import folder, planning, rehearsal, session
from nadgo.running.rigs import open_monitor
from nadgo_gateware.sequencer.program import Section
from nadgo_host.orchestration import orchestrator, pauses
from nadgo_host.orchestration.pauses import Allowance
from nadgo_host.padding.brickwork import fit_circuit
from nadgo_host.padding.conditionals import UniformTemplate, with_every_conditional
from nadgo_host.padding.template import Template
from nadgo_host.randomness import Streams
from nadgo_host.schedule import openpulse
from nadgo_sim.rack.controller import TileController
from nadgo_sim.rack.modelled import ModelledBlock
from nadgo_sim.tile import Tile
from tests.exact import circuits

TILE = Tile("qpu")


def feeding_forward(targets, rounds=2, clbits=0):
    """Three qubits. Each round reads a 1, which flips `targets` of the other two."""
    circuit = QuantumCircuit(3, 3 + rounds + clbits)
    for each in range(rounds):
        circuit.x(0)
        circuit.measure(0, 3 + each)
        circuit.x(0)
        for target in range(1, 1 + targets):
            with circuit.if_test((3 + each, 1)):
                circuit.rx(np.pi / rounds, target)
    circuit.measure(range(3), range(3))
    return circuit


def busy():
    """Of the same class, with a higher rung, more clbits, conditionals and many outcomes."""
    circuit = QuantumCircuit(3, 12)
    for each in range(2):
        circuit.h(range(3))
        circuit.cx([0, 1, 0], [1, 2, 1])
        circuit.rx(1, range(3))
        circuit.measure(0, 3 + each)
        with circuit.if_test((3 + each, 1)):
            circuit.h([0, 1])
    circuit.measure(range(3), range(3))
    return circuit


def test_streams_and_their_children_are_chacha20():
    def follows_the_cipher(rng):
        key = rng.bit_generator.seed_seq.generate_state(8).tobytes()
        cipher = Cipher(algorithms.ChaCha20(key, bytes(16)), mode=None)
        return rng.bytes(256) == cipher.encryptor().update(bytes(256))

    streams = Streams(1)
    assert follows_the_cipher(streams.secret("cover"))
    assert follows_the_cipher(streams.observable("jitter"))
    assert follows_the_cipher(streams.observable("controller").spawn(1)[0])
    assert not follows_the_cipher(np.random.default_rng(1))
    first, again, other = (Streams(s).observable("a").spawn(1)[0].bytes(8) for s in (1, 1, 2))
    assert first == again != other


class Time:
    """A clock in microseconds, which moves only when it is told to or its processor is polled."""

    def __init__(self):
        self.wall = self.processor = 0

    def work(self, microseconds):
        self.wall += microseconds
        self.processor += microseconds

    def poll(self):
        self.work(10)
        return self.processor / 1e6

    def sleep(self, seconds):
        self.wall += round(seconds * 1e6)


@pytest.fixture
def clock(monkeypatch):
    time = Time()
    monkeypatch.setattr(
        pauses, "CLOCK", pauses.Clock(lambda: time.wall / 1e6, time.poll, time.sleep)
    )
    monkeypatch.setattr(rehearsal, "_measured", {})
    return time


@pytest.mark.parametrize(
    ("allowance", "work_us", "pause_us"),
    [
        (Allowance(0.008), 0, 8400),
        (Allowance(0.008), 7900, 8400),
        (Allowance(0.008), 8500, 16800),
        (Allowance(0.008, growth=1.25), 8500, 10500),
        (Allowance(), 1500, 2000),
        (Allowance(), 5000, 8000),
        (Allowance(), 60_000_000, 60_006_000),
    ],
)
@pytest.mark.parametrize("fails", [False, True])
def test_a_pause_ends_on_a_step_of_its_scale(clock, allowance, work_us, pause_us, fails):
    with pytest.raises(KeyError) if fails else nullcontext(), pauses.held(allowance):
        clock.work(work_us)
        if fails:
            raise KeyError
    assert clock.wall == pause_us
    assert clock.processor >= allowance.processor_s * 1e6


@pytest.mark.parametrize("reopened", [None, "no hold", "no stand-in"])
def test_pauses_do_not_show_conditionals(clock, monkeypatch, tmp_path, any_class, reopened):
    """Compiling and collecting each take a time that grows with the conditionals."""

    def work_on(loading):
        clock.work(2000 * int(loading.program.section(Section.SHIFTS).any(axis=2).sum()))
        return loading

    def opening(*arguments, **keywords):
        clock.wall = 0
        return open_monitor(*arguments, **keywords)

    compile_, collect = TileController.compile, ModelledBlock.collect
    monkeypatch.setattr(TileController, "compile", lambda *each: work_on(compile_(*each)))
    monkeypatch.setattr(ModelledBlock, "collect", lambda b: work_on(b._loading) and collect(b))
    monkeypatch.setattr(session, "open_monitor", opening)
    monkeypatch.setattr(report, "run_report", lambda *_: "")
    if reopened == "no hold":
        monkeypatch.setattr(orchestrator, "held", lambda _: nullcontext())
    if reopened == "no stand-in":
        monkeypatch.setattr(rehearsal, "_allowance", lambda *_: Allowance())

    def seen(targets):
        rehearsal._measured.clear()
        times = []
        nadgo.run(
            feeding_forward(targets),
            shots=130,
            seed=1,
            depth_class=8,
            monitor="model",
            artefact=any_class,
            out=tmp_path / str(targets),
            progress=lambda *_: times.append(clock.wall),
        )
        return [*times, clock.wall]

    assert (seen(0) == seen(2)) == (reopened is None)


def test_public_files_are_written_before_the_tenants(monkeypatch, tmp_path, any_class):
    private, write = [], folder.write

    def noting(path, text, **keywords):
        private.append(keywords.get("private", False))
        write(path, text, **keywords)

    monkeypatch.setattr(folder, "write", noting)
    monkeypatch.setattr(report, "run_report", lambda *_: "")
    circuit = feeding_forward(0, rounds=0)
    nadgo.run(circuit, shots=1, monitor="model", waves=True, artefact=any_class, out=tmp_path)
    assert private == [False] * 3 + [True] * 6


def test_progress_and_warnings_are_the_same(monkeypatch, tmp_path, any_class, caplog):
    def told(circuit, out):
        caplog.clear()
        steps = []
        keywords = {"shots": 130, "seed": 1, "monitor": "model", "artefact": any_class}
        nadgo.run(circuit, out=out, progress=lambda *step: steps.append(step), **keywords)
        assert len(steps) > 1
        return steps, caplog.messages

    monkeypatch.setattr(report, "run_report", lambda *_: "")
    assert told(feeding_forward(0), tmp_path / "plain") == told(busy(), tmp_path / "busy")


def instance_of(circuit, template=UniformTemplate, target=TILE.target, **keywords):
    brickwork = fit_circuit(circuit, **keywords)
    made = template(brickwork.public_class, target)
    return brickwork, made.instance(brickwork, made.placements[0], np.random.default_rng(0))


def without_angles(circuit, *, tests):
    def told(each):
        where = [circuit.find_bit(qubit).index for qubit in each.qubits]
        if each.name != "if_else" or not tests:
            return each.name, where
        return each.name, where, each.operation.condition, each.clbits, each.params[0].name

    return list(map(told, circuit.data))


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_qpu_gets_the_same_conditionals_for_any_circuit(rounds):
    def alike(template):
        pair = (
            instance_of(feeding_forward(n, rounds), template, depth_class=12)[1] for n in (0, 2)
        )
        plain, fed = (without_angles(i.isa_circuit(design=True), tests=rounds < 3) for i in pair)
        return plain == fed

    assert alike(UniformTemplate)
    assert not alike(Template)


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_added_conditionals_change_no_outcome(rounds):
    brickwork, instance = instance_of(feeding_forward(2, rounds))
    raw = AerSimulator().run(instance.isa_circuit(), shots=8).result().get_counts().int_outcomes()
    assert brickwork.decode(instance.own(raw)) == {"1" * rounds + "110": 8}


@settings(max_examples=10)
@given(circuits(2))
def test_added_conditionals_shift_no_frame_for_any_outcomes(circuit):
    brickwork, instance = instance_of(circuit)
    qubits, rounds = brickwork.public_class.qubits, brickwork.public_class.rounds

    def shifts(program, raw):
        taken = (b for b in program.branches if any(b.shifts) and b.condition.holds(raw))
        return sorted((b.step, b.position, b.shifts) for b in taken)

    own = instance.shot()
    uniform = with_every_conditional(own)
    for outcomes in range(min(1 << rounds, 32)):
        raw = outcomes << instance.first_bit + qubits
        assert shifts(uniform, raw) == shifts(own, raw)


def test_a_job_sends_uniform_conditionals_in_every_rung(monkeypatch, tmp_path, any_class):
    def run(_, circuit, **options):
        """Aer is slow on hundreds of conditionals, so it reads zeros from an empty circuit."""
        sent.append(circuit)
        blank = QuantumCircuit(*circuit.qregs, *circuit.cregs)
        blank.measure(0, 0)
        return AerSimulator().run(blank, **options)

    sent = []
    monkeypatch.setattr(report, "run_report", lambda *_: "")
    monkeypatch.setattr(Tile, "run", run)
    for name, circuit in {"plain": feeding_forward(0), "busy": busy()}.items():
        nadgo.run(
            circuit, shots=1, seed=1, backends=[TILE], artefact=any_class, out=tmp_path / name
        )
    plain, fed = (without_angles(each, tests=True) for each in sent)
    assert plain == fed
    assert sent[0].count_ops()["if_else"] > 0


def test_a_device_without_conditionals_gets_none():
    target = GenericBackendV2(3, ["rz", "sx", "cz"], seed=0).target
    _, instance = instance_of(feeding_forward(0), target=target)
    assert "if_else" not in instance.isa_circuit().count_ops()


def test_the_length_of_a_test_does_not_show_in_the_schedule(monkeypatch):
    plain, fed = feeding_forward(0, 3), feeding_forward(0, 3)
    del fed.data[-3:]
    with fed.if_test((fed.cregs[0], 0b101000)):
        fed.h(1)
    fed.measure(range(3), range(3))

    def sizes():
        return {len(instance_of(each, depth_class=24)[1].openpulse()) for each in (plain, fed)}

    assert len(sizes()) == 1
    monkeypatch.setattr(openpulse, "blanks", lambda *_: "")
    assert len(sizes()) == 2


@pytest.mark.parametrize("reopened", [False, True])
def test_every_file_has_one_size(monkeypatch, tmp_path, any_class, reopened):
    if reopened:
        for module in (folder, report):
            monkeypatch.setattr(module, "blanks", lambda *_: "")
        monkeypatch.setattr(planning, "UniformTemplate", Template)
    sizes = []
    for name, circuit in enumerate([feeding_forward(0), busy()]):
        out = tmp_path / str(name)
        keywords = {"shots": 64, "seed": 1, "monitor": "model", "waves": True}
        result = nadgo.run(circuit, artefact=any_class, out=out, **keywords)
        assert json.loads((out / "result.json").read_text()) == result.as_json()
        sizes.append({path.name: path.stat().st_size for path in out.iterdir()})
    assert "emitted.csv" in sizes[0]
    differing = {name for name in sizes[0] | sizes[1] if sizes[0][name] != sizes[1][name]}
    assert differing == ({"result.json", "report.html", "schedule.qasm"} if reopened else set())


def test_the_room_for_counts_is_bounded_and_doubles(tmp_path):
    result = nadgo.Result("completed", {}, None, 40, 16, 0, 10**8, 0, 0.0, "model", "", tmp_path)
    size = len(folder.result_json(result))
    assert size < 2**22
    many = replace(result, counts={f"{each:040b}": 1 for each in range(60_000)})
    assert len(folder.result_json(many)) == 2 * size - 1


def test_new_and_empty_folders_are_private(monkeypatch, tmp_path, any_class):
    def run(**keywords):
        circuit = feeding_forward(0, rounds=0)
        return nadgo.run(circuit, shots=1, monitor="model", artefact=any_class, **keywords).folder

    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    monkeypatch.setattr(report, "run_report", lambda *_: "")
    monkeypatch.chdir(tmp_path)
    empty, used, runs = (tmp_path / name for name in ("empty", "used", "runs"))
    for each in (empty, used, runs):
        each.mkdir()
        each.chmod(0o755)
    (used / "notes.txt").touch()
    mask = os.umask(0o022)
    try:
        private = [run(), runs, run(out=empty), run(out=used / "new" / "run"), used / "new"]
        run(out=used)
    finally:
        os.umask(mask)
    assert [mode(each) for each in private] == [0o700] * 5
    assert mode(used) == 0o755


def test_one_seed_names_a_ladder_and_its_top_rung_apart(monkeypatch, tmp_path, any_class):
    def name(**depth):
        circuit, out = feeding_forward(0, rounds=0), tmp_path / min(depth)
        nadgo.run(circuit, shots=1, seed=1, monitor="model", artefact=any_class, out=out, **depth)
        return (out / "audit.checkpoint").read_text().splitlines()[0]

    monkeypatch.setattr(report, "run_report", lambda *_: "")
    assert name(depth_class=8) != name(depth_ceiling=8)
