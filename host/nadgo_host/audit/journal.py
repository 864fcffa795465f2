"""Writes a log's lines and checkpoints to disk, in an order that survives a crash."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import file_digest, sha256
from pathlib import Path
from typing import BinaryIO

from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_artefacts.files import sync_folder, write_atomically

from .entries import Fingerprint
from .keys import Signer
from .layout import CHECKPOINT, CHECKPOINT_ENTRIES, LINE_LIMIT_BYTES, LOG, NO_PREVIOUS, RUN_FILES
from .merkle import Tree, leaf_hash
from .note import Checkpoint

FOLDER_MODE = 0o700
"""A run's folder is private, because a listing shows the size and time of each file."""


class Journal:
    """Appends lines to a folder's log and signs checkpoints. A log has only one writer.

    Lines are durable before the checkpoint that covers them exists, and a checkpoint replaces
    the last in one step. So whenever the process dies, the checkpoint on disk is true.
    """

    def __init__(self, folder: Path, signer: Signer, job: str) -> None:
        self.folder = folder
        self.previous = NO_PREVIOUS
        self._signer = signer
        self._origin = f"{signer.verifier_key.name}/{job}"
        self._tree = Tree()
        self._signed = 0
        self._file = _claim(folder)

    @property
    def size(self) -> int:
        return self._tree.size

    @property
    def head(self) -> Checkpoint:
        return Checkpoint(self._origin, self.size, self._tree.root)

    @property
    def closed(self) -> bool:
        return self._file.closed

    def append(self, line: bytes) -> None:
        if len(line) >= LINE_LIMIT_BYTES:
            raise InputError("an audit entry would be over 1 MiB. Use fewer backends or cuts.")
        with self._writing():
            rest = line + b"\n"
            while rest:
                rest = rest[os.write(self._file.fileno(), rest) :]
        self.previous = sha256(line).hexdigest()
        self._tree = self._tree.append(leaf_hash(line))
        if self.size - self._signed == CHECKPOINT_ENTRIES:
            self.checkpoint()

    def checkpoint(self) -> None:
        """Sync every line to disk, and then write a signed checkpoint that covers them."""
        note = self._signer.sign(str(self.head))
        with self._writing():
            os.fsync(self._file.fileno())
            write_atomically(self.folder / CHECKPOINT, note, overwrite=True)
        self._signed = self.size

    def store(self, name: str, data: bytes) -> None:
        """Put a new file beside the log, durably."""
        with self._writing():
            write_atomically(self.folder / name, data)

    def fingerprint(self, name: str) -> Fingerprint:
        """Return the size and hash of a file in the run's folder.

        The file is synced first, so that a crash cannot leave it different from its logged hash.
        """
        with self._writing(), (self.folder / name).open("rb") as file:
            os.fsync(file.fileno())
            digest = file_digest(file, "sha256").hexdigest()
            return Fingerprint(size=file.tell(), sha256=digest)

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Close the log for good if a write or sync inside this context fails.

        The file's content is unknown after such a failure, so nothing more may be signed.
        """
        if self.closed:
            raise ValueError("the audit log is closed")
        try:
            yield
        except OSError as error:
            self.close()
            raise _disk_failure(self.folder, error) from error


def make_private_if_empty(folder: Path) -> None:
    """Make an empty folder private. One that is missing or is another user's is left alone."""
    with suppress(OSError):
        if folder.stat().st_uid == os.geteuid() and not any(folder.iterdir()):
            folder.chmod(FOLDER_MODE)


def _claim(folder: Path) -> BinaryIO:
    """Create the log and lock it. Of several writers, only the one that creates it goes on."""
    taken = "already holds a run, finished or in progress ({}). Choose another folder."
    for name in RUN_FILES:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder}: {taken.format(name)}")
    try:
        for each in [each for each in (folder, *folder.parents) if not each.exists()][::-1]:
            each.mkdir(FOLDER_MODE, exist_ok=True)
            sync_folder(each.parent)
        folder.mkdir(exist_ok=True)  # Refuses a file.
        make_private_if_empty(folder)
        file = (folder / LOG).open("xb", buffering=0)
        fcntl.flock(file, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise _disk_failure(folder, error) from error
        if error.errno == errno.EEXIST:
            reason = taken.format(LOG) if folder.is_dir() else "is a file. Choose a folder."
            raise InputError(f"{folder}: {reason}") from error
        raise InputError(
            f"{folder}: cannot hold a run: {error.strerror}. Choose another folder."
        ) from error
    return file


def _disk_failure(folder: Path, error: OSError) -> HardwareError:
    return HardwareError(
        f"{folder}: the audit log cannot be written: {error.strerror}. "
        "The job was stopped; free some space or choose another disk, and run it again."
    )
