"""A salted commitment, by which a tenant can later prove which circuit a log was about."""

import hashlib
import hmac
import secrets
from pathlib import Path

SALT_BYTES = 32


def new_salt() -> bytes:
    """Make a random salt for one run. Reusing one would show that two runs had one circuit."""
    return secrets.token_bytes(SALT_BYTES)


def commit(circuit: bytes, salt: bytes) -> str:
    """Return the commitment to a circuit's bytes, in hex, for `Header.commitment`.

    Without the salt, it reveals nothing about the circuit.
    """
    if len(salt) != SALT_BYTES:
        raise ValueError(f"a salt is {SALT_BYTES} bytes")
    return hmac.digest(salt, circuit, "sha256").hex()


def commit_file(path: Path, salt: bytes) -> str:
    """Return the commitment to a file's bytes, without reading the whole file into memory."""
    with path.open("rb") as file:
        mac = hmac.new(salt, digestmod=hashlib.sha256)
        while chunk := file.read(2**18):
            mac.update(chunk)
    return mac.hexdigest()
