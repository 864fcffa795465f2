"""What a log states of enforcement, and the false claims that the verifier catches."""

import json
from pathlib import Path

import pytest

from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.verdicts import Cause
from nadgo_host.audit.layout import LOG
from nadgo_host.audit.stream import read
from nadgo_host.audit.verify import verify
from nadgo_host.audit.writer import AuditLog
from nadgo_host.monitor import Burst
from tests.audit_runs import HEADER, KEY, SIGNER, lenient, play, route, signed, strict, write_run
from tests.command import nadgo

FIXTURES = Path(__file__).parent / "fixtures"
SHOTS = 10
COVER = 3 * SHOTS
"""Intervals, as the bursts of `play` have three segments."""


def job(folder, *steps):
    """A log of `steps`. An enforcement routes a block, and a number plays that many intervals."""
    model = None
    with AuditLog.create(folder, SIGNER, HEADER) as log:
        for number, step in enumerate(steps):
            match step:
                case "none" | "simulated" | "hardware":
                    route(log, enforcement=step, block=number, shots=SHOTS)
                case "arm":
                    log.arm(lenient(), "model 1")
                    model = IntegerModel(lenient())
                case "defer":
                    log.defer(block=0, backend="tile-a")
                    burst, observation = play(model, 1)
                    log.intervals(Burst(1, (0,), burst.jitter_ns), observation)
                case "watch":
                    log.intervals(None, play(model, COVER)[1])
                case "fault":
                    log.fault("backend", "tile-a")
                case "abort":
                    log.abort(Cause.HOST_SILENT)
                case "interrupt":
                    log.close("interrupted")
                case _:
                    log.intervals(*play(model, step))
    return folder


@pytest.mark.parametrize(
    ("steps", "enforcement"),
    [
        (("hardware", "arm", COVER), "hardware"),
        (("simulated", "arm", 12, "defer", 18, "hardware", COVER), "simulated"),
        (("hardware", "arm", COVER, "none", "simulated", COVER), "none"),
        (("none", "none"), "none"),
        (("none", "fault", "hardware", "arm", COVER), "none"),
        (("hardware", "arm", 3, "fault", "hardware", COVER), "hardware"),
        (("simulated", "arm", 3, "abort"), "simulated"),
        (("simulated", "interrupt"), "simulated"),
        (("arm", "watch"), None),
    ],
    ids=str,
)
def test_a_job_has_the_weakest_enforcement_of_its_blocks(tmp_path, steps, enforcement):
    ran = nadgo("audit", "verify", job(tmp_path, *steps), "--key", KEY, "--replay", "--json")
    assert (ran.code, ran.json["enforcement"]) == (0, enforcement)
    text = nadgo("audit", "verify", tmp_path, "--key", KEY).stdout
    assert f"Enforcement: {enforcement or 'not stated'}." in text
    assert nadgo("audit", "export", tmp_path).stdout.count("\n") == 1 + ran.json["intervals"]


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        (("hardware",), "claims hardware enforcement, but admitted intervals cover 0 of its 10"),
        (("simulated", "arm", COVER - 1), "cover 9 of"),
        (("simulated", "arm", COVER - 3, "defer"), "cover 9 of"),
        (("simulated", "arm", "watch"), "cover 0 of"),
        (("simulated", "arm", 2 * COVER, "simulated"), "ends block 3"),
        (("simulated", "arm", 3, "simulated", 2 * COVER), "ends block 0"),
        (("simulated", "arm", 3, "simulated", "abort"), "ends block 0"),
        (("simulated", "arm", "fault", 3), "cover 1 of"),
        (("simulated", "fault", "simulated"), "ends block 2"),
        (("none", "arm", COVER), "whose enforcement is none"),
        (("simulated", "arm", COVER, "none", 3), "whose enforcement is none"),
    ],
    ids=str,
)
def test_a_claim_that_the_intervals_do_not_bear_out_is_a_violation(tmp_path, steps, problem):
    report = verify(job(tmp_path, *steps), KEY)
    assert (report.state, report.enforcement) == ("violation", None)
    assert problem in report.problem


def test_an_interval_that_was_not_admitted_covers_nothing(tmp_path):
    burst, observation = play(IntegerModel(strict()), 300, stuck=True)
    with AuditLog.create(tmp_path, SIGNER, HEADER) as log:
        route(log, shots=len(observation.verdicts))
        log.arm(strict(), "model 1")
        log.intervals(Burst(1, (200,), burst.jitter_ns), observation)
        log.arm(strict(), "model 1")
    assert f"cover {observation.verdicts.abort_at} of" in verify(tmp_path, KEY).problem


@pytest.mark.parametrize(
    ("version", "changes", "problem"),
    [
        (1, {"enforcement": "hardware"}, "version 1 cannot"),
        (2, {"enforcement": None}, "does not state"),
        (2, {"controller": None}, "does not state"),
        (2, {"enforcement": "total"}, "malformed"),
    ],
)
def test_a_route_states_what_its_version_has(tmp_path, version, changes, problem):
    lines = (FIXTURES / f"audit-v{version}" / LOG).read_bytes().splitlines()
    entries = [json.loads(line) for line in lines]
    entries[2] |= changes
    report = verify(signed(tmp_path, entries), KEY)
    assert (report.state, report.bad_entry) == ("violation", 2)
    assert problem in report.problem


def test_version_1_is_shown_as_not_stating_enforcement():
    arguments = ("audit", "verify", FIXTURES / "audit-v1", "--key", KEY)
    assert nadgo(*arguments, "--json").json["enforcement"] is None
    assert "not stated. A version 1 log" in nadgo(*arguments).stdout


def test_version_2_still_verifies_and_replays():
    report = verify(FIXTURES / "audit-v2", KEY, replay=True)
    assert (report.state, report.version, report.enforcement) == ("ok", 2, "simulated")
    assert 'controller="sequencer RTL"' in nadgo("audit", "tail", FIXTURES / "audit-v2").stdout


def test_a_subscriber_gets_the_kinds_and_fields_of_version_1(tmp_path):
    seen = []
    write_run(tmp_path, subscribers=[seen.append])
    old, new = (
        {entry.kind: entry.model_dump().keys() for entry in entries}
        for entries in (read(FIXTURES / "audit-v1"), seen)
    )
    assert old.keys() == new.keys()
    assert all(old[kind] <= new[kind] for kind in old)
