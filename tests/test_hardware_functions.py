# amaranth: UnusedElaboratable=no
"""The public functions behind `export`, `watch`, `twin`, `doctor` and `evaluate`."""

import gc
import json
import socket
import threading
from pathlib import Path

import pytest

import nadgo
from nadgo import InputError
from nadgo.evaluating.evaluations import _described
from nadgo_sim.references import DEMO

CIRCUIT = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")


def serving(**keywords):
    with nadgo.serve_twin(**keywords):
        pass


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nadgo.build(25), "board must be the name of a board"),
        (lambda: nadgo.build("ulx3s-25f", clock_mhz=100.0), "clock_mhz must be a whole number"),
        (lambda: nadgo.build("ulx3s-25f", clock_mhz=0), "multiple of 10 MHz"),
        (lambda: nadgo.build("ulx3s-25f", adc=True), "adc must be 'ad7476a'"),
        (lambda: nadgo.build("ulx3s-25f", program="no"), "program must be True or False"),
        (lambda: nadgo.export(out=None), "out must be a path"),
        (lambda: nadgo.export(artefact={}), "an Artefact or the path of one"),
        (lambda: nadgo.export(progress=True), "progress must be a function"),
        (lambda: nadgo.compile(CIRCUIT, target="qblox", out=3), "out must be a path"),
        (lambda: nadgo.watch(7000), "port must be the name of a serial port"),
        (lambda: nadgo.watch("loop://", duration="1"), "a number of seconds"),
        (lambda: nadgo.watch("loop://", duration=10**400), "at most 100,000,000 s"),
        (lambda: nadgo.watch("loop://", stop=True), "threading.Event"),
        (lambda: serving(tcp=65536), "tcp must be from 0 to 65,535"),
        (lambda: serving(attack="laser"), "no attack called 'laser'"),
        (lambda: nadgo.doctor(port=[1]), "port must be the name"),
        (lambda: nadgo.evaluate("tier3"), "'tier1' or 'tier2' or 'game'"),
        (lambda: nadgo.evaluate("tier1", seeds=0), "seeds must be from 1 to 1,000"),
        (lambda: nadgo.evaluate("tier1", steps=7), "steps must be at least 8"),
        (lambda: nadgo.evaluate("tier1", [CIRCUIT, CIRCUIT]), "Only the game"),
        (lambda: nadgo.evaluate("game", CIRCUIT), "a list of two circuits"),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_is_written(call, message):
    with pytest.raises(InputError, match=message):
        call()
    assert not list(Path().iterdir())


def test_export_takes_an_artefact_or_its_path(capsys, monkeypatch):
    monkeypatch.setattr("nadgo_gateware.export.files.verilog_file", lambda *_, **__: CIRCUIT)
    for design in ("Sequencer", "AxiMonitor"):
        monkeypatch.setattr(f"nadgo_gateware.export.files.{design}", lambda _: None)
    by_path = nadgo.export(out="a", artefact=str(DEMO))
    by_value = nadgo.export(out=Path("b"), artefact=nadgo.Artefact.load(DEMO))
    assert by_path.files[-1] == Path("a/nadgo_image.bin")
    assert [p.read_bytes() for p in by_path.files] == [p.read_bytes() for p in by_value.files]
    assert "nadgo_monitor.v" in by_path._repr_html_()
    assert capsys.readouterr() == ("", "")


def test_a_served_twin_is_watched_until_told_to_stop_and_then_frees_its_port(capsys):
    stop, permits, frozen = threading.Event(), [], gc.get_freeze_count()

    def enough(seen):
        if seen.intervals >= 64:
            stop.set()

    with nadgo.serve_twin(tcp=0, seed=1, on_permit=permits.append) as port:
        watched = nadgo.watch(port, out="log", duration=60, stop=stop, on_update=enough)
        assert nadgo.doctor(port=port).checks[-1].detail.startswith("gateware")
    assert (watched.status, watched.cause, permits) == ("completed", None, [True, False])
    assert watched.intervals >= 64
    assert 0 < watched.latest_delta <= watched.highest_delta < watched.kill
    assert nadgo.verify("log", key=watched.verifier_key, replay=True).ok
    assert bool(gc.get_freeze_count()) == bool(frozen)
    assert capsys.readouterr() == ("", "")
    socket.create_server(("127.0.0.1", int(port.rpartition(":")[2]))).close()


def test_an_interrupted_watch_leaves_the_permit_off_and_a_valid_log():
    permits = []

    def interrupt(seen):
        if permits:
            raise KeyboardInterrupt

    twin = nadgo.serve_twin(seed=1, on_permit=permits.append)
    with twin as port, pytest.raises(KeyboardInterrupt):
        nadgo.watch(port, out="log", duration=60, on_update=interrupt)
    assert permits == [True, False]
    assert nadgo.verify("log").ok


def test_a_failure_in_the_twin_s_thread_is_raised_in_place_of_the_silence_that_it_causes(
    monkeypatch,
):
    monkeypatch.setattr("nadgo.operating.serving.serve", lambda *_: 1 / 0)
    stop = threading.Event()
    with pytest.raises(ZeroDivisionError), nadgo.serve_twin(stop=stop):  # noqa: PT012
        stopped = stop.wait(30)
        raise nadgo.HardwareError("the monitor does not answer")
    assert stopped


def test_doctor_reports_a_bad_port_and_escapes_its_name():
    checkup = nadgo.doctor(port="<b>")
    assert (checkup.ok, checkup.checks[-1].name, checkup.checks[-1].ok) == (False, "<b>", False)
    assert "<b>" not in checkup._repr_html_()


def test_evaluate_gives_its_tables_and_records_what_was_asked(monkeypatch):
    from dataclasses import make_dataclass

    from nadgo_sim.evaluation.findings import Findings

    row = make_dataclass("Row", ["attack", "steps"])
    monkeypatch.setattr(
        "nadgo_sim.evaluation.tier2.tier2",
        lambda seeds, steps, sweep: Findings({"rows": [row("<rl>", steps)]}, {}, {}, seeds),
    )
    monkeypatch.setattr("nadgo.evaluating.publishing.evaluation_report", lambda *_: "")
    evaluation = nadgo.evaluate("tier2", seeds=3)
    assert (evaluation.rows, evaluation.cross_checked) == ([{"attack": "<rl>", "steps": 800}], 3)
    recorded = json.loads(Path("runs/tier2/configuration.json").read_text())
    assert (recorded["seeds"], recorded["steps"], "circuits" in recorded) == (3, 800, False)
    assert "<td>&lt;rl&gt;</td>" in evaluation._repr_html_()
    assert "<rl>" not in repr(evaluation)


def test_the_game_s_report_names_a_circuit_s_file_but_never_holds_its_text():
    assert (_described(CIRCUIT), _described(CIRCUIT.read_text())) == (str(CIRCUIT), "<str>")
