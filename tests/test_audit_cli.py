"""The `nadgo audit` commands."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from nadgo.cli import main
from nadgo_artefacts.model import IntegerModel
from nadgo_host.audit.entries import Header
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.layout import CHECKPOINT, LOG
from nadgo_host.audit.writer import AuditLog
from tests.audit_runs import HEADER, KEY, OTHER_SIGNER, SIGNER, lenient, play, route

FIXTURE = Path(__file__).parent / "fixtures" / "audit-v1"
EARLIER = FIXTURE / "earlier.checkpoint"


def audit(*arguments, code=0):
    result = CliRunner().invoke(main, ["audit", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def saved(path, result):
    path.write_text(result.stdout)
    return path


def test_verify_reports_the_log_and_its_vacuous_bound():
    text = audit("verify", FIXTURE, "--key", KEY, "--replay").stdout
    assert "ok: 14 entries" in text
    assert "OP-IND" in text
    assert "vacuous" in text
    payload = json.loads(audit("verify", FIXTURE, "--key", KEY, "--json").stdout)
    assert (payload["ok"], payload["entries"], payload["problem"]) == (True, 14, None)
    assert payload["bound"]["admitted"] == payload["intervals"] - 1


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        (
            LOG,
            (FIXTURE / LOG).read_bytes().replace(b'"level":1', b'"level":2'),
            "tampered: entry 6",
        ),
        (CHECKPOINT, EARLIER.read_bytes(), "unfinished"),
    ],
    ids=["tampered", "unfinished"],
)
def test_verify_exits_1(tmp_path, name, content, problem):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    (folder / name).write_bytes(content)
    payload = json.loads(audit("verify", folder, "--key", KEY, "--json", code=1).stdout)
    assert payload["ok"] is False
    assert payload["problem"].startswith(problem)


def test_without_a_key_only_the_users_own_is_trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("NADGO_CONFIG", str(tmp_path / "config"))
    assert "--key" in audit("verify", FIXTURE, code=1).stderr
    assert not (tmp_path / "config").exists()
    assert audit("key").stdout == f"{Signer.default().verifier_key}\n"
    assert "untrusted" in audit("verify", FIXTURE, code=1).stderr
    AuditLog.create(tmp_path / "run", Signer.default(), HEADER).close()
    audit("verify", tmp_path / "run")


@pytest.mark.parametrize(
    "arguments",
    [
        ("verify", FIXTURE / "absent"),
        ("verify", FIXTURE / LOG),
        ("verify", FIXTURE, "--key", "nonsense"),
        ("tail", FIXTURE / LOG, "--follow"),
        ("export", FIXTURE / "absent"),
        ("prove", FIXTURE),
        ("prove", FIXTURE, "--entry", 14),
        ("prove", FIXTURE, "--since", FIXTURE / LOG),
        ("check", FIXTURE / LOG),
        ("check", FIXTURE / "consistency.json", "--key", KEY),
        ("key", FIXTURE / LOG),
        ("reveal", FIXTURE, FIXTURE / LOG, "--salt", "00"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments):
    result = audit(*arguments, code=2)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


def test_tail_prints_every_entry():
    lines = audit("tail", FIXTURE, "--follow").stdout.splitlines()
    assert len(lines) == 14
    assert "1 to 63: 63 ok" in lines[4]
    assert 'status="aborted"' in lines[-1]


def test_export_recovers_every_decision(tmp_path):
    model = IntegerModel(lenient())
    burst, observation = play(model, 7)
    with AuditLog.create(tmp_path, SIGNER, HEADER) as log:
        log.arm(lenient(), "model 1")
        log.intervals(None, play(IntegerModel(lenient()), 2)[1].verdicts)
        route(log, "=1+1", shots=2)
        log.intervals(burst, observation)
    free, _, *rows = csv.DictReader(io.StringIO(audit("export", tmp_path).stdout))
    assert (free["backend"], free["segment"], free["jitter_ns"]) == ("", "", "")
    assert [int(row["interval"]) for row in rows] == list(range(2, 9))
    assert [int(row["segment"]) for row in rows] == [0, 1, 2, 0, 1, 2, 0]
    assert [int(row["jitter_ns"]) for row in rows] == burst.jitter_ns.tolist()
    assert [float(row["delta"]) for row in rows] == observation.verdicts.delta(lenient()).tolist()
    assert {(row["backend"], row["budget"], row["kill"], row["decision"]) for row in rows} == {
        ("'=1+1", "90.0", "100.0", "ok")
    }


def test_an_inclusion_proof_holds_for_its_entry_and_key_alone(tmp_path):
    proof = saved(tmp_path / "proof.json", audit("prove", FIXTURE, "--entry", 6))
    assert "entry 6" in audit("check", proof, "--key", KEY).stdout
    audit("check", proof, "--key", OTHER_SIGNER.verifier_key, code=1)
    fields = json.loads(proof.read_text())
    for change in ({"index": 7}, {"entry": fields["entry"].replace('l":1', 'l":2')}):
        proof.write_text(json.dumps(fields | change))
        audit("check", proof, "--key", KEY, code=1)


def test_a_consistency_proof_exposes_a_signer_who_rewrote_the_log(tmp_path):
    proof = saved(tmp_path / "proof.json", audit("prove", FIXTURE, "--since", EARLIER))
    audit("check", proof, "--key", KEY, "--since", EARLIER)
    AuditLog.create(tmp_path / "fork", SIGNER, HEADER).close()
    forked = tmp_path / "fork" / CHECKPOINT
    audit("check", proof, "--key", KEY, "--since", forked, code=1)
    audit("prove", FIXTURE, "--since", forked, code=1)


def test_a_checkpoint_kept_in_an_editor_still_serves(tmp_path):
    kept = tmp_path / "kept.txt"
    kept.write_bytes(EARLIER.read_text("utf-8").replace("\n", " \r\n").strip().encode("utf-16"))
    audit("check", FIXTURE / "consistency.json", "--key", KEY, "--since", kept)


def test_a_commitment_opens_only_with_its_circuit_and_salt(tmp_path):
    circuit, folder = tmp_path / "circuit.qasm", tmp_path / "run"
    circuit.write_text("h q[0];")
    made, again = (json.loads(audit("commit", circuit, "--json").stdout) for _ in range(2))
    assert made["commitment"] != again["commitment"]
    AuditLog.create(folder, SIGNER, Header(job="j", commitment=made["commitment"])).close()
    audit("reveal", folder, circuit, "--key", KEY, "--salt", made["salt"])
    audit("reveal", folder, circuit, "--key", KEY, "--salt", again["salt"], code=1)
    audit("reveal", folder, circuit, "--salt", made["salt"], code=1)
    circuit.write_text("x q[0];")
    audit("reveal", folder, circuit, "--key", KEY, "--salt", made["salt"], code=1)
