"""Signed notes (c2sp.org/signed-note) and the checkpoints in them (c2sp.org/tlog-checkpoint)."""

import re
from base64 import b64decode, b64encode
from dataclasses import dataclass
from hashlib import sha256
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nadgo_artefacts.errors import CheckError, InputError

NOTE_LIMIT_BYTES = 2**17
"""Room for the 16 post-quantum cosignatures that the specification asks verifiers to accept."""

_ED25519 = b"\x01"
_KEY = re.compile(r"([^\s+]+)\+([0-9a-fA-F]{8})\+([A-Za-z0-9+/]{44})")
_SIGNATURE = re.compile(r"— ([^\s+]+) (\S{8,})")
_CHECKPOINT = re.compile(r"(.+)\n(0|[1-9][0-9]{0,18})\n(.{43}=)\n(?:.+\n)*")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f]")


class NoteError(CheckError):
    """A note is malformed or wrongly signed. The message is written to follow the note's name."""


class UnknownSignerError(NoteError):
    """A well-formed note bears no signature by the trusted key."""


@dataclass(frozen=True)
class VerifierKey:
    """A named Ed25519 public key. Its `str` is `name+keyid+base64`."""

    name: str
    public: bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        if match := _KEY.fullmatch(text.strip()):
            material = b64decode(match[3])
            key = cls(match[1], material[1:])
            if key.name.isprintable() and (material[:1], match[2].lower()) == (
                _ED25519,
                key.key_id.hex(),
            ):
                return key
        raise InputError(
            "not an Ed25519 verifier key, or a mistyped one. "
            "Give the whole name+keyid+base64 line that `nadgo audit key` prints for the signer."
        )

    @property
    def key_id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + _ED25519 + self.public).digest()[:4]

    def __str__(self) -> str:
        return f"{self.name}+{self.key_id.hex()}+{b64encode(_ED25519 + self.public).decode()}"

    def note(self, text: str, signature: bytes) -> bytes:
        """Build a signed note from `text` and this key's signature over it."""
        return f"{text}\n— {self.name} {b64encode(self.key_id + signature).decode()}\n".encode()

    def open(self, note: bytes) -> str:
        """Check this key's signature on a note, and return the note's text.

        Signatures by other keys are ignored.
        """
        text, signatures = split(note)
        ours = [
            blob[4:] for name, blob in signatures if (name, blob[:4]) == (self.name, self.key_id)
        ]
        if not ours:
            raise UnknownSignerError(f"is not signed by {self.name}")
        try:
            for signature in ours:
                Ed25519PublicKey.from_public_bytes(self.public).verify(signature, text.encode())
        except InvalidSignature as error:
            raise NoteError("does not match its signature") from error
        return text


@dataclass(frozen=True)
class Checkpoint:
    """A log's name, size and Merkle root. Its `str` is the text that is signed."""

    origin: str
    size: int
    root: bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := _CHECKPOINT.fullmatch(text)):
            raise NoteError("is not a checkpoint")
        return cls(match[1], int(match[2]), _decode(match[3]))

    def __str__(self) -> str:
        return f"{self.origin}\n{self.size}\n{b64encode(self.root).decode()}\n"


def split(note: bytes) -> tuple[str, list[tuple[str, bytes]]]:
    """Split a note into its text and its signatures, without verifying them.

    Each signature is given as the key's name and the signature's bytes.
    """
    if len(note) > NOTE_LIMIT_BYTES:
        raise NoteError(f"is larger than the limit of {NOTE_LIMIT_BYTES // 1024} KiB")
    try:
        whole = note.decode()
    except UnicodeDecodeError as error:
        raise NoteError("is not UTF-8") from error
    if "\r\n" in whole:
        raise NoteError("has had its line ends converted; copy the run's files as binary")
    text, blank, block = whole.rpartition("\n\n")
    matches = [_SIGNATURE.fullmatch(line) for line in block.removesuffix("\n").split("\n")]
    if _CONTROL.search(whole) or not (blank and block.endswith("\n") and all(matches)):
        raise NoteError("is not a signed note")
    return text + "\n", [(match[1], _decode(match[2])) for match in matches if match]


def _decode(text: str) -> bytes:
    """Decode base64, accepting only its canonical spelling so that no change goes unnoticed."""
    try:
        data = b64decode(text, validate=True)
    except ValueError as error:
        raise NoteError("holds malformed base64") from error
    if b64encode(data).decode() != text:
        raise NoteError("holds malformed base64")
    return data
