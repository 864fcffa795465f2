"""A salted commitment, by which a tenant can later prove which circuit a log was about."""

import hashlib
import hmac
import secrets
from pathlib import Path

SALT_BYTES = 32


def new_salt() -> bytes:
    """A secret for one run. Reusing it would show that two runs had the same circuit."""
    return secrets.token_bytes(SALT_BYTES)


def commit(circuit: bytes, salt: bytes) -> str:
    """The value for `Header.commitment`. Without the salt it says nothing of the circuit."""
    if len(salt) != SALT_BYTES:
        raise ValueError(f"a salt is {SALT_BYTES} bytes")
    return hmac.digest(salt, circuit, "sha256").hex()


def commit_file(path: Path, salt: bytes) -> str:
    """What `commit` gives for the file's bytes, in constant memory."""
    with path.open("rb") as file:
        mac = hmac.new(salt, digestmod=hashlib.sha256)
        while chunk := file.read(2**18):
            mac.update(chunk)
    return mac.hexdigest()
