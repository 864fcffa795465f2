"""The signed record that commits to the tenant's files, and the salts that open it.

It is kept out of the log, so that the log's bytes never depend on the circuit.
"""

import re
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from nadgo_artefacts.errors import InputError

from .layout import RECEIPT, SALTS, TENANT_FILES
from .note import Checkpoint, NoteError

VERSION = 1
SALTS_LIMIT_BYTES = 2**20

_LINE = rf"({'|'.join(map(re.escape, TENANT_FILES))}) ([0-9a-f]{{64}})"
_RECEIPT = re.compile(rf"nadgo-receipt {VERSION}\nlog (.+)\n((?:{_LINE}\n)*)")
_VERSION = re.compile(r"nadgo-receipt ([0-9]{1,9})\n")


@dataclass(frozen=True)
class Receipt:
    """The commitments to a run's private files. Its `str` is the text that is signed.

    Its second line is not a number, so it cannot be mistaken for a checkpoint.
    """

    log: str
    """The final checkpoint of the run's log, as `name_log` gives it."""
    commitments: Mapping[str, str]
    """Each file's commitment in hex, keyed by the file's name."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse a receipt's text. Raises `NoteError` if malformed, and `InputError` if too new."""
        if (version := _VERSION.match(text)) and int(version[1]) > VERSION:
            raise InputError(
                f"{RECEIPT} has format version {version[1]}, but this release reads "
                f"version {VERSION}. Upgrade nadgo."
            )
        if not (match := _RECEIPT.fullmatch(text)):
            raise NoteError("is not a receipt")
        return cls(match[1], dict(re.findall(_LINE, match[2])))

    def __str__(self) -> str:
        return f"nadgo-receipt {VERSION}\nlog {self.log}\n{_lines(self.commitments)}"


def name_log(checkpoint: Checkpoint) -> str:
    """Write a checkpoint's origin, size and root on one line, as a receipt names its log."""
    return f"{checkpoint.origin} {checkpoint.size} {b64encode(checkpoint.root).decode()}"


def format_salts(salts: Mapping[str, bytes]) -> str:
    """Format the salts file, with one line for each file so that each can be shared alone."""
    return _lines({name: salt.hex() for name, salt in salts.items()})


def parse_salts(text: str) -> dict[str, bytes]:
    """Parse the salts file. People edit it by hand, so spacing and case are ignored."""
    salts = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if not (words := line.partition("#")[0].lower().split()):
            continue
        if not (match := re.fullmatch(_LINE, " ".join(words))):
            raise InputError(
                f"{SALTS}:{number}: not a file's name and 64 hex digits. "
                "Copy whole lines from the file that the run wrote."
            )
        salts[match[1]] = bytes.fromhex(match[2])
    return salts


def _lines(values: Mapping[str, str]) -> str:
    return "".join(f"{name} {value}\n" for name, value in sorted(values.items()))
