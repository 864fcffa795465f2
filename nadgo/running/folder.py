"""The files of a run's folder other than the audit log."""

import json
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.files import sync_folder, write_atomically
from nadgo_artefacts.parameters import FEATURES, Samples
from nadgo_artefacts.shortages import DISK_FULL, disk_full
from nadgo_host.audit.commitment import commit_file, new_salt
from nadgo_host.audit.journal import make_private_if_empty
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.layout import RECEIPT, SALTS, TENANT_FILES
from nadgo_host.audit.note import Checkpoint
from nadgo_host.audit.receipt import Receipt, format_salts, name_log
from nadgo_host.sizes import blanks

from ..result import REPORT, Result, key_bytes

RESULT_BYTES = 4096
"""The room in result.json for all but the counts."""
MOST_OUTCOMES = 2**14
"""The room for counts stops growing at this many outcomes, which take about a megabyte."""


class DiskError(HardwareError):
    """A file of the run could not be written."""


def new_folder(parent: Path | None = None) -> Path:
    """A fresh name in `parent`, which is closed to other users if it is empty."""
    parent = parent or Path("runs")
    make_private_if_empty(parent)
    return parent / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


def result_json(result: Result) -> str:
    """The text of result.json, filled with spaces to a size that the public class fixes."""
    text = json.dumps(result.as_json())
    outcomes = min(result.shots, 2 ** (result.qubits + result.rounds), MOST_OUTCOMES)
    entry_bytes = key_bytes(result) + len(f'"": {result.shots}, ')
    return text + blanks(len(text), RESULT_BYTES + outcomes * entry_bytes) + "\n"


def write(
    path: Path, text: str, *, private: bool = False, overwrite: bool = False, last: bool = False
) -> None:
    """Write a file. `private` is for the files that only the tenant may see.

    Unless it is the `last`, its name becomes durable with the checkpoint or receipt that binds it.
    """
    mode = 0o600 if private else 0o666
    with _disk(path):
        write_atomically(path, text.encode(), overwrite=overwrite, mode=mode, last=last)


def _write_receipt(folder: Path, signer: Signer, receipt: Receipt, *, again: bool) -> None:
    note = signer.sign(str(receipt)).decode()
    write(folder / RECEIPT, note, private=True, overwrite=again, last=True)


@dataclass(frozen=True, eq=False)
class Binding:
    """A run's receipt, and what it takes to bind another report to the same run."""

    folder: Path
    signer: Signer
    receipt: Receipt
    salts: Mapping[str, bytes]

    @classmethod
    def write(cls, folder: Path, signer: Signer, log: Checkpoint) -> Self:
        """Commit to the tenant's files. The salts come from the operating system, never a seed."""
        salts = {name: new_salt() for name in TENANT_FILES if (folder / name).exists()}
        with _disk(folder / RECEIPT):
            commitments = {name: commit_file(folder / name, salt) for name, salt in salts.items()}
        receipt = Receipt(name_log(log), commitments)
        write(folder / SALTS, format_salts(salts), private=True)
        _write_receipt(folder, signer, receipt, again=False)
        return cls(folder.absolute(), signer, receipt, salts)

    def replace_report(self, text: str) -> None:
        """Write a new report and sign a receipt for it. If that fails, the old report stays.

        The other commitments are copied and not made again, so a file that was changed since the
        job ended still fails verification.
        """
        path, draft = self.folder / REPORT, self.folder / f".{REPORT}.{secrets.token_hex(4)}"
        try:
            write(draft, text, private=True)
            with _disk(path):
                changed = {REPORT: commit_file(draft, self.salts[REPORT])}
                receipt = replace(self.receipt, commitments={**self.receipt.commitments, **changed})
                _write_receipt(self.folder, self.signer, receipt, again=True)
                draft.replace(path)
                sync_folder(self.folder)
        finally:
            draft.unlink(missing_ok=True)


class TraceFile:
    """trace.csv, which grows a burst at a time."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "trace.csv"
        write(self._path, ",".join(FEATURES) + "\n")

    def append(self, samples: Samples) -> None:
        rows = "%d,%d,%d,%d\n" * len(samples) % tuple(samples.ravel().tolist())
        with _disk(self._path), self._path.open("a") as file:
            file.write(rows)


@contextmanager
def _disk(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in DISK_FULL:
            raise DiskError(str(disk_full(path, error.strerror))) from error
        raise DiskError(f"{path}: cannot be written: {error.strerror}") from error
