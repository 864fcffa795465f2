"""The key that signs checkpoints, and where the user's own is kept."""

import os
from hashlib import sha256
from pathlib import Path
from typing import Self

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from platformdirs import user_config_path

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import read_text, write_atomically

from .note import VerifierKey

KEY_LIMIT_BYTES = 2**20


def default_key_path() -> Path:
    return Path(os.environ.get("NADGO_CONFIG") or user_config_path("nadgo")) / "signing-key.pem"


class Signer:
    """An Ed25519 private key, named after its public half so that it gives away no identity."""

    def __init__(self, private: Ed25519PrivateKey) -> None:
        self._private = private
        public = private.public_key().public_bytes_raw()
        self.verifier_key = VerifierKey(f"nadgo/{sha256(public).hexdigest()[:16]}", public)

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read an unencrypted PKCS #8 key in PEM, which only its owner may be able to read."""
        pem = read_text(path, limit_bytes=KEY_LIMIT_BYTES).encode()
        try:
            private = serialization.load_pem_private_key(pem, password=None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            private = None
        if not isinstance(private, Ed25519PrivateKey):
            raise InputError(
                f"{path}: not an unencrypted Ed25519 private key in PEM. "
                "Restore it, or make one with `openssl genpkey -algorithm ed25519`."
            )
        if path.stat().st_mode & 0o077:
            raise InputError(f"{path}: other users can reach this key. Run `chmod 600` on it.")
        return cls(private)

    @classmethod
    def default(cls) -> Self:
        """Load the user's own key, making it on first use.

        If several processes make one at the same time, all of them use the first that was written.
        """
        path = default_key_path()
        try:
            if not path.exists():
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                write_atomically(path, _new_pem(), mode=0o600)
        except OSError as error:
            if not os.path.lexists(path):
                raise InputError(
                    f"{path.parent}: cannot hold the signing key: {error.strerror}. "
                    "Set NADGO_CONFIG to a folder you can write to."
                ) from error
        return cls.load(path)

    def sign(self, text: str) -> bytes:
        """Sign `text`, which must end in a newline, and return the signed note."""
        return self.verifier_key.note(text, self._private.sign(text.encode()))


def own_verifier_key() -> VerifierKey | None:
    """Return the user's verifier key, or None if they have no key. This never makes one."""
    path = default_key_path()
    return Signer.load(path).verifier_key if os.path.lexists(path) else None


def _new_pem() -> bytes:
    return Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
