"""A lab's own `nadgo.Controller`: the example's, with its markers wired to the monitor's RTL."""

import json
import sys
from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit

import nadgo as api
from nadgo_artefacts import storage
from tests import qblox_rack as rack
from tests.command import nadgo
from tests.served import served
from tests.test_compile import measured

EXAMPLES = Path(__file__).parent.parent / "examples"


def answer(row):
    """The markers that the example's instrument puts out for a row of its table."""
    strobe_ns, pulses = row
    lines = sorted({pulse[2] for pulse in pulses})
    flips = sorted(
        (time_ns, 1 << lines.index(channel))
        for start_ns, gate_ns, channel, *_ in pulses
        for time_ns in (start_ns, start_ns + gate_ns)
    )
    gates, word = {}, 0
    for time_ns, bit in flips:
        gates[time_ns] = word = word ^ bit
    return rack.Answer(np.array([0, strobe_ns]), list(gates.items()), strobe_ns + 4)


@pytest.fixture
def lab(tmp_path, monkeypatch, any_class):
    """The example, whose instrument plays a row at each trigger from the port named `board`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "")
    example = SimpleNamespace(**run_path(str(EXAMPLES / "own_controller.py")))
    monkeypatch.setitem(sys.modules, "own_controller", example)
    lab = SimpleNamespace(example=example, calls=[], rows=iter(()), boards=[], permits=[])
    arm = example.PulseTable.arm

    def armed(table, rows):
        arm(table, rows)
        answers = {id(row): row for row in rows}
        answers = {key: answer(row) for key, row in answers.items()}
        lab.rows = (answers[id(row)] for row in rows)

    def board(name):
        lab.boards.append(rack.Board(lambda: iter(lambda: next(lab.rows), None)))
        return lab.boards[-1]

    class Noted(example.TableController):
        def connect(self):
            lab.calls.append("connect")
            super().connect()

        def close(self):
            lab.calls.append("close")
            super().close()

    def run(controller, circuit=None, **options):
        usual = {"monitor": "board", "artefact": any_class, "depth_class": 4, "shots": 2}
        options = usual | {"out": "run", "backends": [controller]} | options
        return api.run(circuit or measured(4), **options)

    monkeypatch.setattr(example.PulseTable, "arm", armed)
    monkeypatch.setattr("nadgo.running.rigs.open_port", board)
    lab.run, lab.Noted, lab.config = run, Noted, EXAMPLES / "own_controller.toml"
    lab.having = lambda **methods: type("Faulty", (Noted,), methods)()
    return lab


def log_of(folder):
    return [json.loads(line) for line in Path(folder, "audit.jsonl").read_text().splitlines()]


def test_the_example_gives_its_circuits_outcomes_under_a_board(lab, any_class):
    result = lab.example.main("board", any_class)
    assert (set(result.counts), sum(result.counts.values())) == ({"1000", "1011"}, 24)
    assert (result.enforcement, result.controller) == ("hardware", "TableController")
    assert nadgo("audit", "verify", result.folder, "--replay").code == 0


def test_a_controller_plays_with_compact_records(lab):
    result = lab.run(lab.Noted(), records="compact", require_enforcement=True)
    assert (result.status, result.enforcement) == ("completed", "hardware")
    assert lab.calls == ["connect", "close"]
    assert nadgo("audit", "verify", "run", "--replay").code == 0


def test_a_controller_that_drops_a_pulse_is_cut_off(lab):
    def compile_(self, program):
        prelude, shot, every = lab.Noted.compile(self, program)
        return prelude, [(shot[0][0], shot[0][1][1:]), *shot[1:]], every

    result = lab.run(lab.having(compile=compile_))
    assert (result.status, result.cause, result.counts) == ("aborted", "pulse_count", None)
    assert lab.calls == ["connect", "close"]


@pytest.mark.parametrize("monitor", ["rtl", "model", "twin"])
def test_no_simulated_monitor_is_taken_for_a_guard(lab, monitor):
    def refused(name):
        with pytest.raises(api.InputError, match="neither trigger nor cut off"):
            lab.run(lab.having(enforcement="hardware"), monitor=name)
        assert (lab.calls, Path("run").exists()) == ([], False)

    if monitor != "twin":
        return refused(monitor)
    with served() as twin:
        refused(twin.port)


def broken(*_):
    raise OSError("no answer")


@pytest.mark.parametrize(
    ("method", "does", "message"),
    [
        ("load", broken, "Faulty failed in load: OSError: no answer"),
        ("collect", broken, "Faulty failed in collect: OSError: no answer"),
        ("collect", lambda _: None, "returned NoneType, not a mapping"),
        ("collect", lambda _: {0: 3}, "returned 3 shots where 2 were asked for"),
        ("collect", lambda _: {"0101": 2}, "an outcome that is not an int"),
        ("collect", lambda _: {16: 2}, r"from 0 to 2\*\*4 - 1"),
        ("collect", lambda _: {0: 3, 1: -1}, "a count that is not an int of 0 or more"),
        ("collect", lambda _: {0: 1.5, 1: 0.5}, "a count that is not an int"),
    ],
)
def test_a_faulty_controller_ends_the_job_with_a_closed_log(lab, method, does, message):
    with pytest.raises(api.HardwareError, match=message):
        lab.run(lab.having(**{method: does}))
    assert (lab.calls, Path("run/result.json").exists()) == (["connect", "close"], False)
    *_, fault, closed = log_of("run")
    assert (fault["source"], fault["backend"], closed["status"]) == ("backend", "Faulty", "fault")
    assert nadgo("audit", "verify", "run", "--replay").code == 0


@pytest.mark.parametrize(
    ("members", "error", "message", "calls"),
    [
        ({"compile": broken}, api.InputError, "failed in compile: OSError", []),
        ({"connect": broken}, api.HardwareError, "failed in connect: OSError", ["close"]),
        ({"__init__": lambda _: None}, api.InputError, "Set self.target in Faulty", []),
    ],
)
def test_a_fault_before_the_first_block_leaves_no_folder(lab, members, error, message, calls):
    with pytest.raises(error, match=message):
        lab.run(lab.having(**members))
    assert (lab.calls, lab.boards, Path("run").exists()) == (calls, [], False)


def test_a_failure_to_close_loses_no_result(lab, caplog):
    result = lab.run(lab.having(close=broken, collect=lambda _: {np.uint8(0): np.int64(2)}))
    assert sum(result.counts.values()) == 2
    assert "failed in close: OSError" in caplog.text


def test_a_class_whose_phases_depend_on_outcomes_is_refused(lab):
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    circuit.h(0)
    circuit.measure(0, 1)
    with pytest.raises(api.InputError, match="Measure only at the end"):
        lab.run(lab.Noted(), circuit, depth_class=None)


def test_a_factory_must_give_a_controller(lab, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text(lab.config.read_text().replace("TableController", "PulseTable"))
    with pytest.raises(api.InputError, match=r"gave PulseTable, not a nadgo\.Controller"):
        lab.run(None, backends=[], config=config)


def test_two_controllers_cannot_share_the_board(lab):
    with pytest.raises(api.InputError, match="cannot share the job"):
        lab.run(lab.Noted(), config=lab.config)


@pytest.mark.slow
def test_a_lab_calibrates_its_controller_and_runs_under_that_artefact(lab):
    Path("bench.toml").write_text('monitor = "board"')
    bench = "--bench", "bench.toml", "--config", lab.config, "--seed", 1
    size = "--qubits", 4, "--depth-class", 4, "--intervals", 10_000
    ran = nadgo("calibrate", *bench, *size, "--out", "a.json")
    assert ran.code == 0, ran.stderr
    assert "simulated" not in storage.load(Path("a.json")).provenance.source
    result = lab.run(None, backends=[], config=lab.config, artefact="a.json", seed=2)
    assert (result.status, result.enforcement) == ("completed", "hardware")

    check = "artefact", "check", "a.json", *bench, "--intervals", 1000
    assert (ran := nadgo(*check)).code == 0, ran.stdout + ran.stderr
    with pytest.MonkeyPatch.context() as patch:  # The trigger's cable is now 60 m longer.
        patch.setattr(rack, "TRIGGER_LATENCY_NS", rack.TRIGGER_LATENCY_NS + 300)
        assert nadgo(*check).code == 1
