"""The verifier keys that a log's signature is checked against."""

from nadgo_artefacts.errors import InputError
from nadgo_host.audit.keys import Signer, own_verifier_key
from nadgo_host.audit.note import VerifierKey

from .. import keywords
from ..keywords import PathLike


def key(private_key: PathLike | None = None) -> str:
    """Return your verifier key, to give to whoever will check your logs.

    Args:
        private_key: An Ed25519 private key in PEM. By default it is yours, made on first use.

    Returns:
        The public verifier key, in the form `name+keyid+base64`.

    Raises:
        InputError: The file is not such a key, or other users can read it.

    Example:
        >>> import nadgo
        >>> nadgo.audit.key().startswith("nadgo/")
        True
    """
    path = keywords.optional_path("private_key", private_key)
    return str((Signer.load(path) if path else Signer.default()).verifier_key)


def trusted(given: object) -> VerifierKey | None:
    """The key that the caller named, or else their own if they have one."""
    if given is None:
        return own_verifier_key()
    if not isinstance(given, str):
        raise InputError(f"key must be the text that `nadgo audit key` prints, not {given!r:.80}")
    return VerifierKey.parse(given)
