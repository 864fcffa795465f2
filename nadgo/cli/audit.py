"""`nadgo audit`: checking, following and proving things about a run's log."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from nadgo_artefacts.errors import CheckError

from .output import emit, json_option, say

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
    from ..audit import verify

    found = verify(folder, key, replay=replay, complete=complete)
    if found.problem:
        say(found.problem)
    if as_json:
        emit(found.as_json())
    elif found.notes:
        click.echo("\n".join(found.notes))
    if not found:
        click.get_current_context().exit(CheckError.exit_code)


@audit.command("key")
@click.argument("private_key", required=False, type=_PATH)
@json_option
def show_key(private_key: Path | None, as_json: bool) -> None:
    """Print your verifier key, or that of a PRIVATE_KEY file.

    Your key is made on first use. Give the verifier key to whoever will check your logs.
    """
    from ..audit import key

    verifier_key = key(private_key)
    if as_json:
        emit({"verifier_key": verifier_key})
    else:
        click.echo(verifier_key)


@audit.command()
@_folder_argument
@_follow_option
def tail(folder: Path, follow: bool) -> None:
    """Print a line for each entry, without verifying it."""
    from ..audit import tail

    kind = None
    for entry in tail(folder, follow=follow):
        click.echo(f"{entry.index:>6}  {entry.kind:<9}  {entry.summary}")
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
    from ..audit import export

    export(folder, sys.stdout, follow=follow)


@audit.command()
@_folder_argument
@click.option("--entry", type=int, help="Prove that the log holds this entry, counted from 0.")
@click.option("--since", type=_PATH, help="Prove that the log extends this earlier checkpoint.")
def prove(folder: Path, entry: int | None, since: Path | None) -> None:
    """Print an inclusion or a consistency proof, as JSON."""
    from ..audit import prove

    emit(prove(folder, entry=entry, since=since))


@audit.command()
@click.argument("proof_file", metavar="PROOF", type=_PATH)
@_key_option
@click.option("--since", type=_PATH, help="For a consistency proof: the checkpoint that you kept.")
@json_option
def check(proof_file: Path, key: str | None, since: Path | None, as_json: bool) -> None:
    """Check a proof, without the log."""
    from ..audit import check

    _confirm(check(proof_file, key=key, since=since), as_json)


@audit.command()
@click.argument("circuit", type=_PATH)
@json_option
def commit(circuit: Path, as_json: bool) -> None:
    """Make a salted commitment to a circuit file, for one run.

    Keep the salt secret, and the file unchanged, until you want to prove what was run.
    """
    from ..audit import commit

    made = commit(circuit)
    if as_json:
        emit(asdict(made))
    else:
        click.echo(f"commitment  {made.commitment}\nsalt        {made.salt}")


@audit.command()
@_folder_argument
@click.argument("circuit", type=_PATH)
@click.option("--salt", required=True, metavar="HEX", help="From `nadgo audit commit`.")
@_key_option
@json_option
def reveal(folder: Path, circuit: Path, salt: str, key: str | None, as_json: bool) -> None:
    """Check that a log verifies and commits to this circuit file."""
    from ..audit import reveal

    _confirm(reveal(folder, circuit, salt=salt, key=key), as_json)


def _confirm(claim: str, as_json: bool) -> None:
    if as_json:
        emit({"ok": True, "proven": claim})
    else:
        click.echo(f"ok: {claim}")
