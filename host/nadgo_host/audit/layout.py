"""The files of a log, and the limits that its writer and its readers agree on."""

from pathlib import Path
from typing import BinaryIO

from nadgo_artefacts.errors import InputError

LOG = "audit.jsonl"
CHECKPOINT = "audit.checkpoint"
ARTEFACT = "artefact.json"
RECEIPT = "audit.receipt"
SALTS = "audit.salts"
PUBLIC_FILES = (ARTEFACT, "trace.csv", "pulses.csv", "waves.vcd")
"""The log's `close` holds the hashes of these, and of any further artefacts."""
TENANT_FILES = ("result.json", "report.html", "schedule.qasm", "emitted.csv")
"""The receipt holds salted commitments to these."""
RUN_FILES = (LOG, CHECKPOINT, *PUBLIC_FILES, *TENANT_FILES, RECEIPT, SALTS)
"""A folder with any of these already holds a run."""

CHECKPOINT_ENTRIES = 64
"""The most entries that a log ever holds beyond its checkpoint."""
LINE_LIMIT_BYTES = 2**20
"""The longest line of a log, including its newline."""
NO_PREVIOUS = "0" * 64
"""What the first entry holds in place of the hash of the line before."""


def artefact_name(checksum: str, first_checksum: str) -> str:
    """Return the name of an artefact's file. The run's first artefact is `artefact.json`."""
    return ARTEFACT if checksum == first_checksum else f"artefact-{checksum}.json"


def open_log(folder: Path) -> BinaryIO:
    """Open the log of the run in `folder`, for reading as bytes."""
    path = folder / LOG
    if not path.is_file():
        raise InputError(f"{folder}: holds no {LOG}. Give the folder that a run wrote with --out.")
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
