"""What the verifier says of honest, altered, unfinished and dishonest logs."""

import json
import math
import shutil
from dataclasses import replace
from hashlib import sha256
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nadgo_artefacts import storage
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.fixed import NATS_PER_SUM
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.verdicts import Cause, Decision
from nadgo_host.audit import proofs
from nadgo_host.audit.entries import Header, parse
from nadgo_host.audit.layout import CHECKPOINT, CHECKPOINT_ENTRIES, LOG
from nadgo_host.audit.verify import verify
from nadgo_host.audit.writer import AuditLog
from tests.audit_runs import (
    HEADER,
    KEY,
    OTHER_SIGNER,
    SIGNER,
    lenient,
    play,
    signed,
    strict,
    write_run,
)
from tests.synthetic import synthetic_artefact

FIXTURE = Path(__file__).parent / "fixtures" / "audit-v1"
LINES = (FIXTURE / LOG).read_bytes().splitlines(keepends=True)
WHOLE = b"".join(LINES)
NOTE = (FIXTURE / CHECKPOINT).read_bytes()
positions = st.integers(0, len(LINES) - 1)


@pytest.fixture(scope="module")
def judge(tmp_path_factory):
    """Verifies the fixture's log with other bytes in its files, and without its artefacts."""
    folder = tmp_path_factory.mktemp("altered")

    def judge(log=WHOLE, note=NOTE):
        (folder / LOG).write_bytes(log)
        (folder / CHECKPOINT).unlink(missing_ok=True)
        if note is not None:
            (folder / CHECKPOINT).write_bytes(note)
        return verify(folder, KEY)

    assert judge().ok
    return judge


def changed(data, at, flip):
    return data[:at] + bytes([data[at] ^ flip]) + data[at + 1 :]


def test_version_1_still_verifies_replays_and_proves():
    report = verify(FIXTURE, KEY, replay=True)
    assert (report.state, report.entries, report.status) == ("ok", 14, "aborted")
    assert report.header == HEADER
    assert [parse(line).model_dump_json().encode() + b"\n" for line in LINES] == LINES
    assert "entry 4" in proofs.load_proof(FIXTURE / "inclusion.json").check(KEY)
    earlier = proofs.load_checkpoint(FIXTURE / "earlier.checkpoint")
    assert "14 entries" in proofs.load_proof(FIXTURE / "consistency.json").check(KEY, earlier)


def test_each_line_holds_the_plain_hash_of_the_one_before():
    for before, line in pairwise(LINES):
        assert json.loads(line)["previous"] == sha256(before[:-1]).hexdigest()


@settings(max_examples=300)
@given(st.integers(0, len(WHOLE) - 1), st.integers(1, 255))
def test_any_changed_byte_is_tampering_in_that_entry(judge, at, flip):
    report = judge(changed(WHOLE, at, flip))
    assert (report.state, report.bad_entry) == ("tampered", WHOLE.count(b"\n", 0, at))


@pytest.mark.parametrize("index", range(len(LINES)))
def test_the_right_entry_is_named_when_links_and_newlines_change(judge, index):
    start, line = len(b"".join(LINES[:index])), LINES[index]
    link = start + line.index(b'"previous"') + 20
    for at, byte in (
        (link, b"1" if WHOLE[link] == ord("0") else b"0"),
        (start + len(line) - 1, b" "),
        (start + len(line) - 5, b"\n"),
        (start, b"\n"),
    ):
        report = judge(WHOLE[:at] + byte + WHOLE[at + 1 :])
        assert (report.state, report.bad_entry) == ("tampered", index)


def test_any_changed_byte_of_the_checkpoint_is_tampering(judge):
    for at in range(len(NOTE)):
        for flip in (1, 32):
            assert judge(note=changed(NOTE, at, flip)).state == "tampered", at


@given(positions)
def test_a_deleted_entry_is_named(judge, index):
    report = judge(b"".join(LINES[:index] + LINES[index + 1 :]))
    assert (report.state, report.bad_entry) == ("tampered", index)


@given(st.permutations(LINES).filter(lambda lines: lines != LINES))
def test_the_first_reordered_entry_is_named(judge, lines):
    first = next(index for index, line in enumerate(lines) if line != LINES[index])
    report = judge(b"".join(lines))
    assert (report.state, report.bad_entry) == ("tampered", first)


@given(st.integers(0, len(WHOLE) - 1) | positions.map(lambda n: len(b"".join(LINES[:n]))))
def test_truncation_is_tampering(judge, length):
    report = judge(WHOLE[:length])
    assert (report.state, report.bad_entry) == ("tampered", WHOLE.count(b"\n", 0, length))


WELL_LINKED = b'{"index":%d,"previous":"%s","kind":"tune","level":0}\n' % (
    len(LINES),
    sha256(LINES[-1][:-1]).hexdigest().encode(),
)


@given(st.sampled_from([WELL_LINKED, LINES[-1], b"\n", b"\0"]) | st.binary(min_size=1))
def test_anything_appended_is_tampering(judge, extra):
    report = judge(WHOLE + extra)
    assert (report.state, report.bad_entry) == ("tampered", len(LINES))


def test_a_rewritten_chain_fails_under_the_old_checkpoint_and_under_another_key(judge, tmp_path):
    entries = [json.loads(line) for line in LINES]
    entries[2]["backend"] = "tile-b"
    forged = signed(tmp_path, entries, OTHER_SIGNER)
    assert verify(forged, OTHER_SIGNER.verifier_key).ok
    assert verify(forged, KEY).state == "untrusted"
    assert judge((forged / LOG).read_bytes()).state == "tampered"


def test_a_missing_checkpoint_is_unfinished_only_before_the_second_entry(judge):
    for log in (b"", LINES[0][:30], LINES[0]):
        report = judge(log, None)
        assert (report.state, report.entries) == ("unfinished", 0)
    for log in (LINES[0] + LINES[1][:1], WHOLE):
        assert judge(log, None).state == "tampered"


@given(st.integers(len(b"".join(LINES[:2])), len(WHOLE)), st.sampled_from([b"", bytes(99) + b"\n"]))
def test_whatever_a_crash_leaves_past_the_checkpoint_is_unfinished(judge, length, unsynced):
    report = judge(WHOLE[:length] + unsynced, (FIXTURE / "earlier.checkpoint").read_bytes())
    assert (report.state, report.entries, report.ok) == ("unfinished", 2, False)
    assert "proven: 2" in report.problem


def test_a_crash_cannot_break_the_chain_or_run_far_past_the_checkpoint(judge, tmp_path):
    earlier = (FIXTURE / "earlier.checkpoint").read_bytes()
    assert judge(b"".join(LINES[:4] + LINES[5:]), earlier).bad_entry == 4
    start, tune = [json.loads(line) for line in LINES[:2]], json.loads(WELL_LINKED)
    for extra, state in ((CHECKPOINT_ENTRIES, "unfinished"), (CHECKPOINT_ENTRIES + 1, "tampered")):
        log = signed(tmp_path / state, start + [tune] * extra) / LOG
        assert judge(log.read_bytes(), earlier).state == state


def test_a_swapped_artefact_is_tampering_and_replay_needs_one(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    (folder / "artefact.json").write_bytes(storage.serialise(lenient().replace(beta=0.2)))
    assert "not the artefact that was armed" in verify(folder, KEY).problem
    (folder / "artefact.json").unlink()
    assert verify(folder, KEY).ok
    assert "artefact.json is missing" in verify(folder, KEY, replay=True).problem


@pytest.mark.parametrize(
    ("index", "changes", "problem"),
    [
        (1, {"reload": True}, "reload"),
        (4, {"first": 2}, "should begin at interval 1"),
        (4, {"count": 62}, "malformed"),
        (6, {"circuit": "h q;"}, "malformed"),
        (10, {"cause": "strikes"}, "does not abort"),
        (11, {"cause": "none"}, "without a cause"),
        (12, {"interval": 3}, "should name interval"),
        (12, {"cause": "strikes"}, "do not show"),
        (12, {"artefact": "0" * 64}, "not in force"),
        (13, {"status": "completed"}, "attestation"),
        (13, {"intervals": 1}, "should count"),
    ],
)
def test_a_signed_log_that_contradicts_itself_is_a_violation(tmp_path, index, changes, problem):
    entries = [json.loads(line) for line in LINES]
    entries[index] |= changes
    report = verify(signed(tmp_path, entries), KEY)
    assert (report.state, report.bad_entry) == ("violation", index)
    assert problem in report.problem


def test_results_after_a_trip_are_a_violation(tmp_path):
    *entries, _, close = (json.loads(line) for line in LINES)
    report = verify(signed(tmp_path, [*entries, close | {"status": "completed"}]), KEY)
    assert "completes after the permit fell" in report.problem


def test_a_newer_version_asks_for_an_upgrade_only_if_it_is_signed(judge, tmp_path):
    assert judge(WHOLE.replace(b'"version":1', b'"version":3')).state == "tampered"
    with pytest.raises(InputError, match="Upgrade"):
        verify(signed(tmp_path, [json.loads(LINES[0]) | {"version": 3}]), KEY)


def record(folder, artefact, *verdicts):
    with AuditLog.create(folder, SIGNER, Header(job="watch")) as log:
        log.arm(artefact, "model 1")
        for each in verdicts:
            log.intervals(None, each)
    return folder


def test_todays_writer_replays(tmp_path):
    assert verify(write_run(tmp_path), KEY, replay=True).ok


def test_replay_catches_a_monitor_that_let_a_violation_through(tmp_path):
    due = play(IntegerModel(strict()), 300, stuck=True)[1].verdicts.abort_at
    lax = play(IntegerModel(lenient()), 300, stuck=True)[1].verdicts
    folder = record(tmp_path, strict(), lax)
    assert verify(folder, KEY).ok
    report = verify(folder, KEY, replay=True)
    assert (report.state, report.bad_entry) == ("violation", 2)
    assert f"records ok for interval {due}, but replay gives abort" in report.problem


def test_replay_catches_an_estimate_off_by_one_bit(tmp_path):
    verdicts = play(IntegerModel(lenient()), 2500)[1].verdicts
    verdicts.kl[2100] -= NATS_PER_SUM
    report = verify(record(tmp_path, lenient(), verdicts), KEY, replay=True)
    assert report.bad_entry == 4
    assert "interval 2100" in report.problem


def faulted(verdicts, at):
    decision = np.where(np.arange(len(verdicts)) < at, verdicts.decision, Decision.ABORT)
    return replace(verdicts, decision=decision, cause=Cause.UPSET)


@pytest.mark.parametrize("at", [0, 1100, 1500])
def test_replay_allows_a_gateware_fault(tmp_path, at):
    verdicts = faulted(play(IntegerModel(lenient()), 1500)[1].verdicts, at)
    verdicts.kl[at:] = 0
    report = verify(record(tmp_path, lenient(), verdicts), KEY, replay=True)
    assert (report.state, report.status, report.bound.admitted) == ("ok", "aborted", at)


def test_a_fault_does_not_excuse_an_earlier_violation(tmp_path):
    lax = play(IntegerModel(lenient()), 300, stuck=True)[1].verdicts
    assert verify(record(tmp_path, strict(), faulted(lax, 299)), KEY, replay=True).bad_entry == 2


def test_the_bound_counts_an_interval_above_budget_at_its_own_estimate(tmp_path):
    deltas = play(IntegerModel(lenient()), 200)[1].verdicts.delta(lenient())
    budget = float(np.median(deltas))
    artefact = synthetic_artefact(budget=budget)
    verdicts = play(IntegerModel(artefact), 200)[1].verdicts
    bound = verify(record(tmp_path, artefact, verdicts), KEY, replay=True).bound
    assert (bound.admitted, bound.over_budget, bound.vacuous) == (200, 100, True)
    expected = sum(math.sqrt(2 * max(delta, budget)) for delta in deltas)
    assert bound.advantage == pytest.approx(expected, rel=1e-12)
