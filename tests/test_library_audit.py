"""`nadgo.verify` and `nadgo.audit`, and that the commands agree."""

import io
import json
import shutil
from pathlib import Path

import pytest

import nadgo
from nadgo import audit
from nadgo_host.audit.entries import Header
from tests import audit_runs
from tests.command import nadgo as command

FIXTURES = Path(__file__).parent / "fixtures"
OLD, NEW = FIXTURES / "audit-v1", FIXTURES / "audit-v2"
KEY, OTHER_KEY = str(audit_runs.KEY), str(audit_runs.OTHER_SIGNER.verifier_key)


@pytest.mark.parametrize("source", [OLD, NEW])
@pytest.mark.parametrize("state", ["ok", "untrusted", "tampered"])
def test_verify_has_the_commands_keys_and_is_true_only_if_ok(tmp_path, source, state):
    folder = shutil.copytree(source, tmp_path / "run")
    if state == "tampered":
        log = folder / "audit.jsonl"
        log.write_bytes(log.read_bytes().replace(b'"level":1', b'"level":2'))
    key = OTHER_KEY if state == "untrusted" else KEY
    found = nadgo.verify(str(folder), key=key, replay=True)
    printed = command("audit", "verify", folder, "--key", key, "--replay", "--json").json
    assert {name: getattr(found, name) for name in printed} == printed
    assert (found.state, bool(found)) == (state, state == "ok")
    assert f"Audit log: {state}" in found._repr_html_()


def test_without_a_key_only_the_users_own_is_trusted():
    assert audit.key() == command("audit", "key").stdout.strip() != KEY
    assert nadgo.verify(NEW).state == "untrusted"


def test_tail_and_export_give_what_the_log_holds():
    entries = list(audit.tail(NEW))
    lines = (NEW / "audit.jsonl").read_text().splitlines()
    assert [each.fields for each in entries] == [json.loads(line) for line in lines]
    printed = command("audit", "tail", NEW).stdout.splitlines()
    assert [line.split(None, 2) for line in printed] == [
        [str(each.index), each.kind, each.summary] for each in entries
    ]
    audit.export(NEW, table := io.StringIO())
    assert table.getvalue() == command("audit", "export", NEW).stdout
    assert table.getvalue().count("\n") == 1 + entries[-1].fields["intervals"]


@pytest.mark.parametrize("since", [None, OLD / "earlier.checkpoint"])
def test_a_proof_checks_from_memory_and_an_altered_one_does_not(since):
    proof = audit.prove(OLD, entry=None if since else 3, since=since)
    flags = ("--since", since) if since else ("--entry", 3)
    assert proof == command("audit", "prove", OLD, *flags).json
    assert "14 entries" in audit.check(proof, key=KEY, since=since)
    with pytest.raises(nadgo.CheckError):
        audit.check(proof | {"hashes": proof["hashes"][::-1]}, key=KEY, since=since)
    with pytest.raises(nadgo.CheckError):
        audit.check(proof, key=OTHER_KEY, since=since)


def test_a_commitment_opens_for_its_file_alone_and_does_not_show_its_salt(tmp_path):
    (circuit := tmp_path / "c.qasm").write_text("OPENQASM 3;")
    made = audit.commit(circuit)
    assert made.salt not in repr(made) + made._repr_html_()
    run = audit_runs.write_run(tmp_path / "run", header=Header(job="j", commitment=made.commitment))
    ran = command("audit", "reveal", run, circuit, "--salt", made.salt, "--key", KEY, "--json")
    assert audit.reveal(run, circuit, salt=made.salt, key=KEY) == ran.json["proven"]
    circuit.write_text("OPENQASM 2;")
    with pytest.raises(nadgo.CheckError, match="other bytes"):
        audit.reveal(run, circuit, salt=made.salt, key=KEY)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: nadgo.verify(None), "folder must be a path"),
        (lambda: nadgo.verify(NEW, key=Path("key.pem")), "key must be"),
        (lambda: nadgo.verify(NEW, replay="no"), "True or False"),
        (lambda: audit.tail(FIXTURES), "audit"),
        (lambda: audit.export(NEW, "out.csv"), "open for writing"),
        (lambda: audit.prove(NEW), "either"),
        (lambda: audit.prove(NEW, entry="3"), "whole number"),
        (lambda: audit.check({"kind": "inclusion"}, key=KEY), "not a proof"),
        (lambda: audit.check({"kind": b"inclusion"}, key=KEY), "not a proof"),
        (lambda: audit.reveal(NEW, NEW / "result.json", salt=7), "64 hex digits"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(nadgo.InputError, match=words):
        call()
