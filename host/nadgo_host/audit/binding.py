"""Checks that the files in a run's folder are the ones that the run wrote."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

from nadgo_artefacts.files import read_text

from .commitment import commit_file
from .entries import Fingerprint
from .integrity import TamperedError, read_note
from .layout import PUBLIC_FILES, RECEIPT, SALTS, TENANT_FILES
from .note import Checkpoint, NoteError, VerifierKey
from .receipt import SALTS_LIMIT_BYTES, Receipt, name_log, parse_salts

Finding = Literal["checked", "missing", "unreadable", "unbound", "no_receipt", "no_salt"]
"""The result of checking one file. A file that was changed raises `TamperedError` instead."""

REASONS: dict[Finding, str] = {
    "missing": "missing",
    "unreadable": "no permission to read",
    "unbound": "not bound to this log",
    "no_receipt": f"needs {RECEIPT}",
    "no_salt": f"needs its line of {SALTS}",
}


def unbound(folder: Path) -> dict[str, Finding]:
    """Mark every run file in `folder` as "unbound", which is its finding until it is checked."""
    return dict.fromkeys(_present(folder, PUBLIC_FILES + TENANT_FILES), "unbound")


def check_public(folder: Path, bound: Mapping[str, Fingerprint]) -> dict[str, Finding]:
    """Compare the public files with the fingerprints in the log's `close`."""
    return {name: _check_fingerprint(folder / name, each) for name, each in bound.items()}


def check_tenants(folder: Path, key: VerifierKey, checkpoint: Checkpoint) -> dict[str, Finding]:
    """Check the tenant's files against the receipt, where both the file and its salt are here."""
    if _is_closed(folder / RECEIPT):
        return dict.fromkeys(_present(folder, TENANT_FILES), "unreadable")
    if (note := read_note(folder / RECEIPT)) is None:
        return dict.fromkeys(_present(folder, TENANT_FILES), "no_receipt")
    try:
        receipt = Receipt.parse(key.open(note))
    except NoteError as error:
        raise TamperedError(f"{RECEIPT} {error}") from error
    if receipt.log != name_log(checkpoint):
        raise TamperedError(f"{RECEIPT} belongs to another run")
    salts = {}
    if not _out_of_reach(folder / SALTS):
        salts = parse_salts(read_text(folder / SALTS, limit_bytes=SALTS_LIMIT_BYTES))
    return {
        name: _check_commitment(folder / name, commitment, salts.get(name))
        for name, commitment in receipt.commitments.items()
    }


def describe_unchecked(files: Mapping[str, Finding]) -> str:
    """List the unchecked files in one line, grouped by reason. It is empty if there are none."""
    return "; ".join(
        f"{', '.join(names)} ({reason})"
        for finding, reason in REASONS.items()
        if (names := [name for name in files if files[name] == finding])
    )


def _check_fingerprint(path: Path, bound: Fingerprint) -> Finding:
    if finding := _out_of_reach(path):
        return finding
    with path.open("rb") as file:
        if (size := os.fstat(file.fileno()).st_size) != bound.size:
            raise TamperedError(
                f"{path.name} is not the file that the run wrote: "
                f"it has {size} bytes, and the log says {bound.size}"
            )
        if hashlib.file_digest(file, "sha256").hexdigest() != bound.sha256:
            raise TamperedError(f"{path.name} is not the file that the run wrote: its hash differs")
    return "checked"


def _check_commitment(path: Path, commitment: str, salt: bytes | None) -> Finding:
    if finding := _out_of_reach(path):
        return finding
    if salt is None:
        return "no_salt"
    if commit_file(path, salt) != commitment:
        raise TamperedError(
            f"{path.name} is not the file that the run wrote, or {SALTS} has another salt for it"
        )
    return "checked"


def _out_of_reach(path: Path) -> Finding | None:
    if not os.path.lexists(path):
        return "missing"
    if not path.is_file():
        raise TamperedError(f"{path.name} is not a file")
    return "unreadable" if _is_closed(path) else None


def _is_closed(path: Path) -> bool:
    """Whether the file is there but not ours to read, as the tenant's are in a shared folder."""
    return path.exists() and not os.access(path, os.R_OK)


def _present(folder: Path, names: Iterable[str]) -> list[str]:
    return [name for name in names if os.path.lexists(folder / name)]
