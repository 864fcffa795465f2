"""`nadgo audit`: checking, following and proving things about a run's log."""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nadgo_artefacts.errors import CheckError, InputError

from .output import emit, json_option, say

if TYPE_CHECKING:
    from nadgo_host.audit.conduct import Bound
    from nadgo_host.audit.entries import Entry
    from nadgo_host.audit.note import VerifierKey
    from nadgo_host.audit.verify import Report

CIRCUIT_LIMIT_BYTES = 2**28

_PATH = click.Path(path_type=Path, readable=False)
_folder_argument = click.argument("folder", metavar="DIR", type=_PATH)
_key_option = click.option(
    "--key", metavar="VKEY", help="The signer's verifier key. Without it, only yours is trusted."
)
_follow_option = click.option(
    "--follow", "-f", is_flag=True, help="Wait for the run to start, and go on until it ends."
)


@click.group()
def audit() -> None:
    """Verify, follow and export the audit log of a run."""


@audit.command()
@_folder_argument
@_key_option
@click.option("--replay", is_flag=True, help="Recompute every estimate and decision as well.")
@click.option("--complete", is_flag=True, help="Fail if a file is missing or cannot be checked.")
@json_option
def verify(folder: Path, key: str | None, replay: bool, complete: bool, as_json: bool) -> None:
    """Check that a log is closed and signed, and that it and the run's files are unaltered.

    Prints the enforcement, and which files were checked. Exits 1 if the run is unfinished,
    tampered, untrusted or records a violation.
    """
    from nadgo_host.audit.verify import verify as verify_folder

    report = verify_folder(folder, _trusted(key), replay=replay, complete=complete)
    if as_json:
        emit(_as_payload(report, replay))
    elif report.ok:
        click.echo(
            f"ok: {report.entries} entries, {report.intervals} intervals"
            f"{' replayed' if replay else ''}. The run ended as {report.status}."
        )
        click.echo(f"Enforcement: {_describe_enforcement(report)}.")
        click.echo("\n".join(_describe_files(report)))
    if report.problem:
        say(report.problem)
    if report.bound and report.bound.admitted and not as_json:
        click.echo(_describe_bound(report.bound))
    if not report.ok:
        click.get_current_context().exit(CheckError.exit_code)


@audit.command("key")
@click.argument("private_key", required=False, type=_PATH)
@json_option
def show_key(private_key: Path | None, as_json: bool) -> None:
    """Print your verifier key, or that of a PRIVATE_KEY file.

    Your key is made on first use. Give the verifier key to whoever will check your logs.
    """
    from nadgo_host.audit.keys import Signer

    key = str((Signer.load(private_key) if private_key else Signer.default()).verifier_key)
    if as_json:
        emit({"verifier_key": key})
    else:
        click.echo(key)


@audit.command()
@_folder_argument
@_follow_option
def tail(folder: Path, follow: bool) -> None:
    """Print a line for each entry, without verifying it."""
    from nadgo_host.audit.stream import read

    kind = None
    for entry in read(folder, follow=follow):
        click.echo(f"{entry.index:>6}  {entry.kind:<9}  {_describe_entry(entry)}")
        kind = entry.kind
    if kind != "close":
        say("unfinished: the log has no close")
        if follow:
            click.get_current_context().exit(CheckError.exit_code)


@audit.command()
@_folder_argument
@_follow_option
def export(folder: Path, follow: bool) -> None:
    """Print every interval as a row of CSV, without verifying it."""
    from nadgo_host.audit.export import write_csv
    from nadgo_host.audit.stream import read

    write_csv(read(folder, follow=follow), sys.stdout)


@audit.command()
@_folder_argument
@click.option("--entry", type=int, help="Prove that the log holds this entry, counted from 0.")
@click.option("--since", type=_PATH, help="Prove that the log extends this earlier checkpoint.")
def prove(folder: Path, entry: int | None, since: Path | None) -> None:
    """Print an inclusion or a consistency proof, as JSON."""
    from nadgo_host.audit import proofs

    if entry is not None and since is None:
        emit(proofs.prove_inclusion(folder, entry).model_dump())
    elif since is not None and entry is None:
        emit(proofs.prove_consistency(folder, proofs.load_checkpoint(since)).model_dump())
    else:
        raise InputError("give either --entry INDEX or --since CHECKPOINT")


@audit.command()
@click.argument("proof_file", metavar="PROOF", type=_PATH)
@_key_option
@click.option("--since", type=_PATH, help="For a consistency proof: the checkpoint that you kept.")
@json_option
def check(proof_file: Path, key: str | None, since: Path | None, as_json: bool) -> None:
    """Check a proof, without the log."""
    from nadgo_host.audit import proofs

    proof = proofs.load_proof(proof_file)
    if (trusted := _trusted(key)) is None:
        raise CheckError("you have no key of your own. Give the signer's verifier key with --key.")
    if isinstance(proof, proofs.Inclusion) and since is None:
        _confirm(proof.check(trusted), as_json)
    elif isinstance(proof, proofs.Consistency) and since is not None:
        _confirm(proof.check(trusted, proofs.load_checkpoint(since)), as_json)
    else:
        need = "takes no" if since else "needs the earlier checkpoint, given with"
        raise InputError(f"{proof_file}: a proof of {proof.kind} {need} --since")


@audit.command()
@click.argument("circuit", type=_PATH)
@json_option
def commit(circuit: Path, as_json: bool) -> None:
    """Make a salted commitment to a circuit file, for one run.

    Keep the salt secret, and the file unchanged, until you want to prove what was run.
    """
    from nadgo_artefacts.files import read_bytes
    from nadgo_host.audit import commitment

    salt = commitment.new_salt()
    value = commitment.commit(read_bytes(circuit, limit_bytes=CIRCUIT_LIMIT_BYTES), salt)
    if as_json:
        emit({"commitment": value, "salt": salt.hex()})
    else:
        click.echo(f"commitment  {value}\nsalt        {salt.hex()}")


@audit.command()
@_folder_argument
@click.argument("circuit", type=_PATH)
@click.option("--salt", required=True, metavar="HEX", help="From `nadgo audit commit`.")
@_key_option
@json_option
def reveal(folder: Path, circuit: Path, salt: str, key: str | None, as_json: bool) -> None:
    """Check that a log verifies and commits to this circuit file."""
    from nadgo_artefacts.files import read_bytes
    from nadgo_host.audit import commitment
    from nadgo_host.audit.verify import verify as verify_folder

    content = read_bytes(circuit, limit_bytes=CIRCUIT_LIMIT_BYTES)
    try:
        expected = commitment.commit(content, bytes.fromhex(salt))
    except ValueError as error:
        raise InputError("--salt takes the 64 hex digits from `nadgo audit commit`") from error
    report = verify_folder(folder, _trusted(key))
    if not report.ok or report.header is None:
        raise CheckError(report.problem)
    if report.header.commitment is None:
        raise CheckError(f"{folder}: the log holds no commitment")
    if report.header.commitment != expected:
        raise CheckError(f"{folder}: the log commits to other bytes, or with another salt")
    _confirm(f"job {report.header.job} committed to {circuit}", as_json)


def _trusted(key: str | None) -> "VerifierKey | None":
    from nadgo_host.audit.keys import own_verifier_key
    from nadgo_host.audit.note import VerifierKey

    return own_verifier_key() if key is None else VerifierKey.parse(key)


def _confirm(claim: str, as_json: bool) -> None:
    if as_json:
        emit({"ok": True, "proven": claim})
    else:
        click.echo(f"ok: {claim}")


def _as_payload(report: "Report", replay: bool) -> dict[str, object]:
    bound = report.bound
    return {
        "ok": report.ok,
        "state": report.state,
        "entries": report.entries,
        "problem": report.problem,
        "bad_entry": report.bad_entry,
        "intervals": report.intervals,
        "status": report.status,
        "enforcement": report.enforcement,
        "binds_files": report.binds_files,
        "files": dict(report.files),
        "replay": replay,
        "bound": None if bound is None else asdict(bound) | {"vacuous": bound.vacuous},
    }


def _describe_enforcement(report: "Report") -> str:
    match report.enforcement:
        case "hardware":
            return "hardware. A board's permit gated the pulses"
        case "simulated":
            return "simulated. In at least one block the permit was a twin's or a model's"
        case "none":
            return "none. At least one block ran by itself, where no permit could stop it"
    if report.version == 1:
        return "not stated. A version 1 log does not say whether a permit gated the pulses"
    return "not stated. The log holds no block of shots"


def _describe_files(report: "Report") -> Iterator[str]:
    from nadgo_host.audit.binding import describe_unchecked
    from nadgo_host.audit.layout import TENANT_FILES

    checked = [name for name, finding in report.files.items() if finding == "checked"]
    yield f"Files checked: {', '.join(checked) or 'none'}."
    if unchecked := describe_unchecked(report.files):
        yield f"NOT checked: {unchecked}."
    if not report.binds_files:
        yield "A version 1 log binds no file but its artefacts, so an edit to another cannot show."
    elif report.header and report.header.classes and report.files.keys().isdisjoint(TENANT_FILES):
        yield "None of the tenant's files is here, so nothing is shown about the results."


def _describe_bound(bound: "Bound") -> str:
    meaning = "vacuous, as no advantage exceeds 1" if bound.vacuous else "before its error terms"
    return (
        f"OP-IND bound over {bound.admitted} admitted intervals ({bound.over_budget} above "
        f"budget): {bound.advantage:.4g}, {meaning}."
    )


def _describe_entry(entry: "Entry") -> str:
    from nadgo_artefacts.verdicts import Decision

    if entry.kind == "intervals":
        verdicts = entry.verdicts
        decisions = ", ".join(
            f"{count} {each.label}" for each in Decision if (count := entry.decision.count(each))
        )
        last = entry.first + entry.count - 1
        return f"{entry.first} to {last}: {decisions}; highest kl {verdicts.kl.max():.5f}"
    hidden = {"index", "previous", "kind", "format", "candidates"}
    fields = entry.model_dump(mode="json", exclude=hidden)
    if "files" in fields:
        fields["files"] = list(fields["files"])
    return " ".join(f"{name}={json.dumps(value)}" for name, value in fields.items())
