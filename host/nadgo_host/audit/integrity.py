"""Checks that a log's bytes are the ones that were signed. `conduct` checks their meaning."""

import json
import os
import re
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import BinaryIO

from nadgo_artefacts.errors import CheckError, InputError

from .layout import CHECKPOINT, CHECKPOINT_ENTRIES, LINE_LIMIT_BYTES, LOG, NO_PREVIOUS, open_log
from .merkle import Tree, leaf_hash
from .note import NOTE_LIMIT_BYTES, Checkpoint, NoteError, UnknownSignerError, VerifierKey, split

_LINK = re.compile(rb'\{"index":(0|[1-9][0-9]{0,15}),"previous":"([0-9a-f]{64})",')


class TamperedError(CheckError):
    """The files were changed after they were written. A crash cannot cause this error."""

    def __init__(self, problem: str, entry: int | None = None) -> None:
        super().__init__(problem if entry is None else f"{name_entry(entry)} {problem}")
        self.entry = entry


class UntrustedError(CheckError):
    """The checkpoint was not signed by the trusted key, so it proves nothing."""


def name_entry(index: int) -> str:
    return f"entry {index} (line {index + 1})"


class Snapshot:
    """A run's log and checkpoint as they were at one moment, even if it is still being written."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        if os.path.lexists(folder / CHECKPOINT) and not os.path.lexists(folder / LOG):
            raise TamperedError(f"{LOG} is missing")
        # The length is taken first. Any checkpoint read later is at least as new, so a live log
        # never seems further ahead of its checkpoint than a writer can be.
        with open_log(folder) as file:
            self.length = os.fstat(file.fileno()).st_size
        self.note = read_note(folder / CHECKPOINT)

    def checkpoint(self, key: VerifierKey | None) -> Checkpoint | None:
        """Return the checkpoint after checking that `key` signed it, or None if there is none."""
        if self.note is None:
            return None
        claimed = self.claimed_checkpoint()
        remedy = "If you trust whoever ran the job, give their verifier key with --key."
        if key is None:
            raise UntrustedError(f"you have no key of your own, so none is trusted. {remedy}")
        try:
            key.open(self.note)
        except NoteError as error:
            ours = claimed.origin.startswith(f"{key.name}/")
            if isinstance(error, UnknownSignerError) and not ours:
                raise UntrustedError(f"{CHECKPOINT} {error}. {remedy}") from error
            raise TamperedError(f"{CHECKPOINT} {error}") from error
        return claimed

    def claimed_checkpoint(self) -> Checkpoint:
        """Return the checkpoint without checking its signature."""
        if self.note is None:
            raise CheckError(f"{self._folder}: has no {CHECKPOINT}, so no entry is proven")
        try:
            return Checkpoint.parse(split(self.note)[0])
        except NoteError as error:
            raise TamperedError(f"{CHECKPOINT} {error}") from error


class Chain:
    """Reads a log's lines, and checks the hash that each holds of the line before.

    The checkpoint's Merkle root is what proves the log. The chain of hashes finds the first bad
    entry.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._tree = Tree()
        self._last = b""
        self._previous = NO_PREVIOUS.encode()

    def signed(self, checkpoint: Checkpoint) -> Iterator[bytes]:
        """Yield the lines that `checkpoint` covers.

        None of them is proven until the iterator has ended without raising.
        """
        while self._tree.size < checkpoint.size:
            line = self._file.readline(LINE_LIMIT_BYTES)
            if not line.endswith(b"\n"):
                what = "is cut short or altered" if line else "is missing"
                raise self._bad(f"{what}: the checkpoint covers {checkpoint.size} entries")
            self._link(line[:-1], checkpoint)
            yield self._last
        if self._tree.root != checkpoint.root:
            raise TamperedError(
                "was altered, or the chain was rewritten from an earlier entry: "
                "the log does not have the checkpoint's root",
                max(self._tree.size - 1, 0),
            )

    def unsigned(self, length: int, checkpoint: Checkpoint | None) -> int:
        """Count the lines after the checkpoint, and raise unless a crash could have left them."""
        signed, count = self._tree.size, 0
        while self._file.tell() < length and (line := self._file.readline(LINE_LIMIT_BYTES)):
            count += 1
            if checkpoint is None and count > 1:
                raise TamperedError(f"{CHECKPOINT} is missing")
            if count > CHECKPOINT_ENTRIES:
                raise TamperedError("is further past the checkpoint than a writer goes", signed)
            if b"\0" in line:  # A power cut can leave zeros where data was not yet synced.
                break
            if not line.endswith(b"\n"):
                if len(line) == LINE_LIMIT_BYTES:
                    raise self._bad("is longer than any entry")
                break
            self._link(line[:-1], None)
        return count

    def _link(self, line: bytes, checkpoint: Checkpoint | None) -> None:
        index = self._tree.size
        if not (link := _LINK.match(line)):
            raise self._bad("is not an entry")
        if int(link[1]) != index:
            raise self._bad(f"is missing, moved or altered: that line says {int(link[1])}")
        if link[2] != self._previous:
            if self._last.endswith(b"\r"):
                raise TamperedError(
                    "has had its line end converted; copy the run's files as binary", index - 1
                )
            if index and self._is_intact(link, checkpoint):
                raise TamperedError("was altered: the next entry holds another hash", index - 1)
            raise self._bad("does not hold the hash of the line before")
        self._tree = self._tree.append(leaf_hash(line))
        self._last, self._previous = line, sha256(line).hexdigest().encode()

    def _is_intact(self, link: re.Match[bytes], checkpoint: Checkpoint | None) -> bool:
        """Tell whether this line is undamaged, given that its `previous` does not match.

        If it is, the line before must be the one that was altered.
        """
        mended = link.string[: link.start(2)] + self._previous + link.string[link.end(2) :]
        if checkpoint is not None and checkpoint.size == self._tree.size + 1:
            return self._tree.append(leaf_hash(mended)).root != checkpoint.root
        following = _LINK.match(self._file.readline(LINE_LIMIT_BYTES))
        return not following or following[2] != sha256(mended).hexdigest().encode()

    def _bad(self, problem: str) -> TamperedError:
        """Make the error for a bad line, blaming the line before if that is no longer JSON.

        That happens when a newline was added to the line before, or taken from it.
        """
        index = self._tree.size
        try:
            json.loads(self._last or "{}")
        except (ValueError, RecursionError):
            return TamperedError("was altered: it is not JSON", index - 1)
        return TamperedError(problem, index)


def read_note(path: Path) -> bytes | None:
    """The bytes of a signed note, or None if there is no such file."""
    if not os.path.lexists(path):
        return None
    if not path.is_file():
        raise TamperedError(f"{path.name} is not a file")
    try:
        with path.open("rb") as file:
            return file.read(NOTE_LIMIT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
