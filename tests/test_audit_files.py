"""A run's files are bound to its log: the public ones by hashes, the tenant's by a receipt."""

import hmac
import json
import os
import shutil
from hashlib import sha256
from pathlib import Path

import pytest
from qiskit import QuantumCircuit

import nadgo as api
from nadgo.running import session
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.verdicts import Cause
from nadgo_host.audit.journal import Journal
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.layout import CHECKPOINT, LOG, PUBLIC_FILES, RECEIPT, SALTS, TENANT_FILES
from nadgo_host.audit.note import Checkpoint, NoteError, split
from nadgo_host.audit.verify import verify
from nadgo_host.audit.writer import AuditLog
from tests.audit_runs import HEADER, KEY, OTHER_SIGNER, SIGNER, lenient, signed
from tests.command import nadgo
from tests.surface import COMPLETED
from tests.surface import KEY as RELEASED_KEY

FIXTURES = Path(__file__).parent / "fixtures"
BOUND = PUBLIC_FILES + TENANT_FILES


def flipping(*qubits):
    circuit = QuantumCircuit(2)
    circuit.x(qubits)
    circuit.measure_all()
    return circuit


@pytest.fixture(scope="module")
def keywords(any_class):
    return {"shots": 8, "monitor": "model", "artefact": any_class, "waves": True}


@pytest.fixture(scope="module")
def runs(tmp_path_factory, keywords):
    """A run, the same again, another circuit with that seed, and one with another seed."""
    jobs = [(flipping(0), 1), (flipping(0), 1), (flipping(0, 1), 1), (flipping(1), 2)]
    return [
        api.run(circuit, seed=seed, out=tmp_path_factory.mktemp("run"), **keywords).folder
        for circuit, seed in jobs
    ]


@pytest.fixture
def run(runs, tmp_path):
    return shutil.copytree(runs[0], tmp_path / "run")


def remove(folder, *names):
    for name in names:
        (folder / name).unlink()


def values(path):
    return dict(map(str.split, path.read_text().splitlines()))


def commitments(folder):
    return dict(map(str.split, split((folder / RECEIPT).read_bytes())[0].splitlines()[2:]))


def assert_tampered(folder, name):
    report = verify(folder)
    assert report.state == "tampered"
    assert name in report.problem


def test_every_file_of_a_run_is_checked(run):
    payload = nadgo("audit", "verify", run, "--complete", "--json").json
    assert (payload["ok"], payload["binds_files"]) == (True, True)
    assert payload["files"] == dict.fromkeys(BOUND, "checked")
    assert {path.name for path in run.iterdir()} == {*BOUND, LOG, CHECKPOINT, RECEIPT, SALTS}


def test_the_bindings_are_as_the_manual_specifies(run):
    close = json.loads((run / LOG).read_bytes().splitlines()[-1])
    content = {name: (run / name).read_bytes() for name in BOUND}
    assert close["files"] == {
        name: {"size": len(content[name]), "sha256": sha256(content[name]).hexdigest()}
        for name in PUBLIC_FILES
    }
    assert commitments(run) == {
        name: hmac.digest(bytes.fromhex(salt), content[name], "sha256").hex()
        for name, salt in values(run / SALTS).items()
    }
    with pytest.raises(NoteError, match="not a checkpoint"):
        Checkpoint.parse(split((run / RECEIPT).read_bytes())[0])


@pytest.mark.parametrize("name", [*BOUND, RECEIPT])
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(b"1", b"2", 1),
        lambda data: data[:-1],
        lambda data: b"",
        lambda data: data + b"\n",
        lambda data: data.replace(b"\n", b"\r\n"),
    ],
    ids=["edited", "truncated", "emptied", "extended", "line ends"],
)
def test_a_changed_file_fails_by_name(run, name, change):
    (run / name).write_bytes(change((run / name).read_bytes()))
    assert_tampered(run, name)


@pytest.mark.parametrize("name", ["trace.csv", "pulses.csv", "result.json", RECEIPT, SALTS])
def test_a_file_of_another_run_fails_by_name(runs, run, name):
    shutil.copy(runs[3] / name, run)
    assert_tampered(run, name)


def test_another_runs_results_fail_even_with_their_receipt_and_salts(runs, run):
    for name in (*TENANT_FILES, RECEIPT, SALTS):
        shutil.copy(runs[3] / name, run)
    assert_tampered(run, f"{RECEIPT} belongs to another run")


def test_a_receipt_needs_the_logs_own_signer(run):
    (run / RECEIPT).write_bytes(OTHER_SIGNER.sign(split((run / RECEIPT).read_bytes())[0]))
    assert_tampered(run, f"{RECEIPT} is not signed by")


def test_a_newer_receipt_asks_for_an_upgrade(run):
    (run / RECEIPT).write_bytes(Signer.default().sign("nadgo-receipt 2\n"))
    ran = nadgo("audit", "verify", run)
    assert (ran.code, "Upgrade nadgo" in ran.stderr) == (2, True)


@pytest.mark.parametrize("name", ["trace.csv", "result.json", RECEIPT, SALTS])
def test_a_pipe_in_place_of_a_file_is_not_waited_on(run, name):
    remove(run, name)
    os.mkfifo(run / name)
    assert_tampered(run, f"{name} is not a file")


@pytest.mark.parametrize(
    ("deleted", "unchecked"),
    [
        *((name, {name: "missing"}) for name in BOUND),
        (RECEIPT, dict.fromkeys(TENANT_FILES, "no_receipt")),
        (SALTS, dict.fromkeys(TENANT_FILES, "no_salt")),
    ],
)
def test_a_deletion_is_reported_and_fails_a_complete_check(run, deleted, unchecked):
    remove(run, deleted)
    assert verify(run).files == dict.fromkeys(BOUND, "checked") | unchecked
    lax, strict = nadgo("audit", "verify", run), nadgo("audit", "verify", run, "--complete")
    assert (lax.code, strict.code) == (0, 1)
    assert deleted in lax.stdout.partition("NOT checked")[2]
    assert strict.stderr.startswith("incomplete")
    assert deleted in strict.stderr


def test_the_public_files_alone_are_checked_and_the_rest_is_said_not_to_be(run):
    remove(run, *TENANT_FILES, RECEIPT, SALTS)
    ran = nadgo("audit", "verify", run, "--complete", "--replay")
    assert ran.code == 0
    assert "Files checked: artefact.json, pulses.csv, trace.csv, waves.vcd." in ran.stdout
    assert "None of the tenant's files is here" in ran.stdout
    (run / "trace.csv").write_text("gap_ns,batch,queue,telemetry\n")
    assert_tampered(run, "trace.csv")


def test_another_users_files_are_reported_as_unreadable(run, monkeypatch):
    closed = {*TENANT_FILES, RECEIPT, SALTS}
    monkeypatch.setattr(os, "access", lambda path, mode: path.name not in closed)
    report = verify(run)
    assert report.ok
    assert {name for name in BOUND if report.files[name] == "unreadable"} == {*TENANT_FILES}


def test_one_salt_opens_one_file_however_it_is_saved(run):
    salt = values(run / SALTS)["result.json"]
    (run / SALTS).write_bytes(f"# Mine\r\n\r\n result.json\t{salt.upper()} ".encode("utf-16"))
    files = verify(run).files
    assert (files["result.json"], files["schedule.qasm"]) == ("checked", "no_salt")
    (run / SALTS).write_text(f"\nresult.json {salt[1:]}")
    ran = nadgo("audit", "verify", run)
    assert (ran.code, f"{SALTS}:2:" in ran.stderr) == (2, True)


def test_the_receipt_shows_nothing_of_the_circuit_and_the_seed_gives_no_salt(runs):
    first, again, other, _ = runs
    assert (first / "schedule.qasm").read_bytes() == (again / "schedule.qasm").read_bytes()
    for name in (LOG, CHECKPOINT):
        assert (first / name).read_bytes() == (other / name).read_bytes()
    for name in (RECEIPT, SALTS):
        assert len({(each / name).stat().st_size for each in runs[:3]}) == 1
        assert (first / name).stat().st_mode & 0o777 == 0o600
    drawn = [
        value
        for each in runs
        for value in (*values(each / SALTS).values(), *commitments(each).values())
    ]
    assert len(set(drawn)) == 2 * len(runs) * len(TENANT_FILES)


def test_nothing_public_is_written_after_the_first_of_the_tenants_files(runs):
    written = {path.name: path.stat().st_mtime_ns for path in runs[0].iterdir()}
    public = [written.pop(name) for name in (*PUBLIC_FILES, LOG, CHECKPOINT)]
    assert max(public) <= min(written.values())


def test_no_result_is_released_unless_the_close_is_durable(tmp_path, keywords, monkeypatch):
    def failing(journal, name):
        journal.close()
        raise HardwareError("the disk is full")

    monkeypatch.setattr(Journal, "fingerprint", failing)
    with pytest.raises(HardwareError, match="disk is full"):
        api.run(flipping(0), out=tmp_path, **keywords)
    assert not any((tmp_path / name).exists() for name in TENANT_FILES)
    report = verify(tmp_path)
    assert (report.state, report.files["trace.csv"]) == ("unfinished", "unbound")


@pytest.mark.parametrize(
    ("error", "status"), [(HardwareError, "fault"), (KeyboardInterrupt, "interrupted")]
)
def test_a_run_that_fails_binds_what_it_wrote(tmp_path, keywords, monkeypatch, error, status):
    def failing(*_):
        raise error

    monkeypatch.setattr(session.Orchestrator, "_collect", failing)
    with pytest.raises(error):
        api.run(flipping(0), out=tmp_path, **keywords)
    report = verify(tmp_path, complete=True)
    assert (report.state, report.status) == ("ok", status)
    assert report.files == {"artefact.json": "checked", "trace.csv": "checked"}
    (tmp_path / "result.json").write_text("{}")
    (tmp_path / "pulses.csv").touch()
    problem = verify(tmp_path, complete=True).problem
    assert "pulses.csv (not bound to this log); result.json (needs audit.receipt)" in problem


def test_an_aborted_run_binds_every_file(tmp_path):
    demo = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
    api.run(demo, attack="timing", seed=2, monitor="model", waves=True, out=tmp_path)
    report = verify(tmp_path)
    assert (report.status, report.files) == ("aborted", dict.fromkeys(BOUND, "checked"))


def test_an_abort_is_signed_at_once_and_no_later_failure_hides_it(tmp_path):
    def run():
        with AuditLog.create(tmp_path, SIGNER, HEADER) as log:
            log.arm(lenient(), "model 1")
            log.attest(Cause.HOST_SILENT)
            assert verify(tmp_path, KEY).entries == 3
            log.fault("link")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run()
    assert verify(tmp_path, KEY).status == "aborted"


def test_a_sampler_and_a_cut_bind_their_files(tmp_path, keywords):
    sampled = api.Sampler(out=tmp_path / "sampler", **keywords).run([flipping(0)]).result()
    wide = QuantumCircuit(4)
    wide.cx([0, 2], [1, 3])
    cut = api.Cut(wide, "ZZZZ", 2).run(out=tmp_path / "cut", **keywords)
    for folder in (sampled[0].metadata["run"].folder, cut.folder):
        assert verify(folder).files == dict.fromkeys(BOUND, "checked")


def test_a_released_run_verifies_and_is_shown_as_not_binding_its_files():
    arguments = ("audit", "verify", COMPLETED, "--key", RELEASED_KEY)
    payload = nadgo(*arguments, "--json").json
    assert (payload["ok"], payload["binds_files"]) == (True, False)
    assert payload["files"] == {
        "artefact.json": "checked",
        "result.json": "unbound",
        "trace.csv": "unbound",
    }
    assert "A version 1 log binds no file but its artefacts" in nadgo(*arguments).stdout
    assert nadgo(*arguments, "--complete").code == 1


def test_the_stored_receipt_still_opens():
    report = verify(FIXTURES / "audit-v2", KEY, complete=True)
    assert (report.state, report.files["result.json"]) == ("ok", "checked")


@pytest.mark.parametrize(
    ("version", "files", "problem"),
    [
        (1, {}, "version 1 cannot"),
        (2, None, "does not list"),
        (2, {"../trace.csv": {"size": 0, "sha256": "0" * 64}}, "malformed"),
    ],
)
def test_a_close_lists_what_its_version_has_and_only_a_runs_files(
    tmp_path, version, files, problem
):
    lines = (FIXTURES / f"audit-v{version}" / LOG).read_bytes().splitlines()
    *entries, close = map(json.loads, lines)
    report = verify(signed(tmp_path, [*entries, close | {"files": files}]), KEY)
    assert report.state == "violation"
    assert problem in report.problem
