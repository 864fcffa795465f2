"""The commands that use a port, against a twin behind a real pseudo-terminal or socket."""

import json
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from nadgo_host import following
from nadgo_host.audit.writer import AuditLog
from nadgo_host.link import LinkError, open_port
from nadgo_sim.references import DEMO
from nadgo_sim.twin.lines import Terminal
from tests.command import nadgo
from tests.served import LINES, served
from tests.twin_rig import vandal

QAOA = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
JOB = "run", QAOA, "--seed", 1, "--shots", 128, "--no-noise", "--json"


def entries(folder):
    assert nadgo("audit", "verify", folder, "--replay").code == 0
    return [json.loads(line) for line in (folder / "audit.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model") / "run"
    counts = nadgo(*JOB, "--monitor", "model", "--out", folder).json["counts"]
    return counts, (folder / "trace.csv").read_bytes()


@pytest.mark.parametrize("kind", LINES)
def test_garbage_at_open_and_damage_both_ways_change_nothing(kind, expected, tmp_path):
    with served(kind) as board:
        board.line.send(np.random.default_rng(0).bytes(2000))
        board.twin.write(np.random.default_rng(1).bytes(2000))
        board.up, board.down = vandal(0, 0.15), vandal(3, 0.15)
        ran = nadgo(*JOB, "--monitor", board.port, "--out", tmp_path)
    assert (ran.json["counts"], (tmp_path / "trace.csv").read_bytes()) == expected
    assert (ran.json["enforcement"], ran.json["controller"]) == ("simulated", "sequencer RTL")
    assert board.down.count > 3
    assert not board.twin.permit


@pytest.mark.parametrize("kind", LINES)
@pytest.mark.parametrize("command", ["run", "watch"])
@pytest.mark.parametrize("mishap", ["reset", "unplug"])
def test_a_reset_or_an_unplugged_cable_exits_4_with_a_valid_log(kind, command, mishap, tmp_path):
    with served(kind) as board:
        board.after_arming(1500, board.twin.reset if mishap == "reset" else board.unplug)
        arguments = (*JOB, "--monitor") if command == "run" else ("watch",)
        ran = nadgo(*arguments, board.port, "--out", tmp_path)
    assert ran.code == 4
    assert {"reset": "was reset", "unplug": "Check the cable"}[mishap] in ran.stderr
    *earlier, fault, close = entries(tmp_path)
    assert "arm" in {entry["kind"] for entry in earlier}
    assert (fault["source"], close["status"]) == ("link", "fault")
    assert command == "run" or close["intervals"] > 0
    assert not (tmp_path / "result.json").exists()
    # Unplugged, it is the watchdog's turn, which tests/test_link.py simulates.
    assert mishap == "unplug" or not board.twin.permit


def test_a_board_without_our_sequencer_strobes_and_cuts_the_model(expected, tmp_path, monkeypatch):
    monkeypatch.setattr("nadgo_sim.twin.remote._same_user", lambda cable: False)
    with served() as board:
        ran = nadgo(*JOB, "--monitor", board.port, "--out", tmp_path / "run")
    assert (ran.json["counts"], ran.json["controller"]) == (expected[0], "sequencer model")
    with served(attack="timing") as board:
        ran = nadgo(*JOB, "--monitor", board.port, "--out", tmp_path / "attacked")
    assert (ran.code, ran.json["counts"]) == (3, None)
    assert "measure" not in (tmp_path / "attacked" / "emitted.csv").read_text()


def test_a_watch_logs_every_interval_through_damage(tmp_path):
    with served() as board:
        board.after_arming(1000, lambda: setattr(board, "down", vandal(0, 0.2)))
        ran = nadgo("watch", board.port, "--duration", 2, "--out", tmp_path, "--json")
    assert (ran.code, ran.json["status"], ran.json["cause"]) == (0, "completed", None)
    assert entries(tmp_path)[-1]["intervals"] == ran.json["intervals"] > 0
    assert "Estimate" in ran.stderr
    assert not board.twin.permit


def test_a_watch_ends_on_an_attack(tmp_path):
    with served(attack="timing") as board:
        ran = nadgo("watch", board.port, "--artefact", DEMO, "--out", tmp_path, "--json")
    assert (ran.code, ran.json["status"]) == (3, "aborted")
    assert entries(tmp_path)[-2]["cause"] == ran.json["cause"] == "sequence_batch"


def test_a_log_that_cannot_keep_up_ends_the_watch(tmp_path, monkeypatch):
    write = AuditLog.intervals

    def once_the_permit_is_off(log, burst, verdicts):
        while board.twin.permit:
            threading.Event().wait(0.01)
        write(log, burst, verdicts)

    monkeypatch.setattr(following, "MOST_UNLOGGED", 5)
    monkeypatch.setattr(AuditLog, "intervals", once_the_permit_is_off)
    with served() as board:
        ran = nadgo("watch", board.port, "--out", tmp_path)
    assert (ran.code, "fell too far behind" in ran.stderr) == (4, True)
    assert entries(tmp_path)[-1]["intervals"] > 0


def test_the_commands_as_separate_processes(expected, tmp_path):
    def start(*arguments):
        command = [sys.executable, "-m", "nadgo", *map(str, arguments)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    with start("twin", "--seed", 1) as twin:
        try:
            port = twin.stdout.readline().strip()
            assert nadgo(*JOB, "--monitor", port, "--out", tmp_path / "run").code == 0
            assert (tmp_path / "run" / "trace.csv").read_bytes() == expected[1]
            with start("watch", port, "--out", tmp_path / "watch", "--json") as watch:
                next(line for line in watch.stderr if "intervals" in line)
                assert "another program has it" in nadgo("watch", port).stderr
                watch.send_signal(signal.SIGINT)
                assert json.loads(watch.communicate(timeout=30)[0])["status"] == "completed"
        finally:
            twin.terminate()
        assert twin.communicate(timeout=30)[1].endswith("permit on\npermit off\n" * 2)
    assert (twin.returncode, watch.returncode) == (0, 0)
    assert entries(tmp_path / "watch")[-1]["status"] == "completed"


def test_a_port_where_nothing_answers_exits_4(tmp_path, monkeypatch):
    monkeypatch.setattr("nadgo_host.link.channel.TIMEOUT_S", 0.01)
    with closing(Terminal()) as line:
        ran = nadgo("watch", line.name, "--out", tmp_path / "watch")
    assert (ran.code, "does not answer" in ran.stderr) == (4, True)
    assert not (tmp_path / "watch").exists()


def test_a_port_that_is_gone_is_a_link_fault():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="refused"):
            open_port(f"socket://127.0.0.1:{unheard.getsockname()[1]}")
    with closing(Terminal()) as line, pytest.raises(LinkError, match="No such file"):
        open_port(f"{line.name}-gone")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*JOB, "--monitor", "rlt"), "rtl and model"),
        ((*JOB, "--monitor", QAOA), "not a serial port"),
        ((*JOB, "--monitor", "loop://", "--attack", "rl"), "nadgo twin --attack"),
        ((*JOB, "--monitor", "loop://", "--depth-class", 5), "--depth-class 5 --bench"),
        (("watch", "socket://127.0.0.1"), "port number"),
        (("watch", "pigeon://"), "pigeon"),
        (("watch", "loop://", "--duration", "nan"), "--duration"),
        (("watch", "loop://", "--duration", 0), "--duration"),
    ],
)
def test_bad_input_exits_2(arguments, message, tmp_path):
    ran = nadgo(*arguments, "--out", tmp_path / "run")
    assert (ran.code, message in ran.stderr) == (2, True), ran.stderr
    assert not (tmp_path / "run").exists()
