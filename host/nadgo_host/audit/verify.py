"""Verifies a run's log and files, in one pass and in constant memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from nadgo_artefacts.errors import CheckError, InputError

from ..controller import Enforcement
from . import binding
from .conduct import Bound, Conduct, ViolationError
from .entries import Header, MalformedEntryError, Status, parse
from .integrity import Chain, Snapshot, TamperedError, UntrustedError, name_entry
from .keys import own_verifier_key
from .layout import open_log
from .note import VerifierKey

State = Literal["ok", "unfinished", "tampered", "untrusted", "violation", "incomplete"]


@dataclass(frozen=True)
class Report:
    state: State
    problem: str | None = None
    """What is wrong, in a message that begins with the state. None if the state is "ok"."""
    bad_entry: int | None = None
    entries: int = 0
    """How many entries the trusted key is proven to have signed."""
    intervals: int = 0
    header: Header | None = None
    status: Status | None = None
    """How the run ended. A log of an aborted run is as `ok` as any other."""
    bound: Bound | None = None
    version: int | None = None
    """The version of the log's format."""
    enforcement: Enforcement | None = None
    """The weakest enforcement of any block. None if the log is of version 1 or has no block."""
    binds_files: bool = False
    """Whether the log holds its public files' hashes: it is closed, and not of version 1."""
    files: Mapping[str, binding.Finding] = field(default_factory=dict)
    """The result of checking each file that the log lists or that has a run file's name."""

    @property
    def ok(self) -> bool:
        return self.state == "ok"


def verify(
    folder: Path, key: VerifierKey | None = None, *, replay: bool = False, complete: bool = False
) -> Report:
    """Check the log in `folder`, and its files, against `key` or else the user's own key alone.

    A file that is missing or cannot be checked is only reported, unless `complete` is set.
    """
    try:
        report = _verify(folder, key or own_verifier_key(), replay)
    except TamperedError as error:
        return Report("tampered", f"tampered: {error}", error.entry)
    except UntrustedError as error:
        return Report("untrusted", f"untrusted: {error}")
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be read: {error.strerror}") from error
    if complete and report.ok and (lack := _lack(report)):
        return replace(report, state="incomplete", problem=f"incomplete: {lack}")
    return report


def _lack(report: Report) -> str | None:
    if not report.binds_files:
        return "a version 1 log does not bind the run's files"
    unchecked = binding.describe_unchecked(report.files)
    return unchecked and f"not checked: {unchecked}"


def _verify(folder: Path, key: VerifierKey | None, replay: bool) -> Report:
    snapshot = Snapshot(folder)
    checkpoint = snapshot.checkpoint(key)
    size = checkpoint.size if checkpoint else 0
    conduct = Conduct(folder, replay=replay)
    with open_log(folder) as file:
        chain = Chain(file)
        if checkpoint and (violation := _first_violation(chain.signed(checkpoint), conduct)):
            index, problem = violation
            return Report("violation", f"violation: {name_entry(index)} {problem}", index, size)
        if conduct.status and file.read(1):
            raise TamperedError("was appended after the close", size)
        unsigned = chain.unsigned(snapshot.length, checkpoint)

    files = binding.unbound(folder)
    for name in conduct.artefacts:
        files[name] = "checked"
    if key and checkpoint and conduct.files is not None:
        files |= binding.check_public(folder, conduct.files)
        files |= binding.check_tenants(folder, key, checkpoint)

    unfinished = (
        f"unfinished: the run was killed or is still going. Entries proven: {size}; "
        f"not yet signed: {unsigned}."
    )
    return Report(
        "ok" if conduct.status else "unfinished",
        None if conduct.status else unfinished,
        entries=size,
        intervals=conduct.intervals,
        header=conduct.header,
        status=conduct.status,
        bound=conduct.bound,
        version=conduct.version,
        enforcement=conduct.enforcement,
        binds_files=conduct.files is not None,
        files=dict(sorted(files.items())),
    )


def _first_violation(lines: Iterator[bytes], conduct: Conduct) -> tuple[int, str] | None:
    for index, line in enumerate(lines):
        try:
            conduct.take(parse(line))
        except (CheckError, InputError, MalformedEntryError) as error:
            # A line is not the signer's word until the root has matched, so read on to the end:
            # if it was tampered with, that is the finding.
            for _ in lines:
                pass
            if isinstance(error, MalformedEntryError):
                return index, f"is malformed ({error})"
            if isinstance(error, ViolationError):
                return index, str(error)
            raise
    return None
