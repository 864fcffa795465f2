"""Committing to a circuit before a run, and showing later that it was the one."""

from dataclasses import dataclass, field

from nadgo_artefacts.errors import CheckError, InputError
from nadgo_artefacts.files import read_bytes
from nadgo_artefacts.notebook import html_table
from nadgo_host.audit import commitment
from nadgo_host.audit.verify import verify

from .. import keywords
from ..keywords import PathLike
from .keys import trusted

CIRCUIT_LIMIT_BYTES = 2**28


@dataclass(frozen=True)
class Commitment:
    """A commitment to a circuit file, and the secret that opens it.

    Attributes:
        commitment: The 64 hex digits to give to `nadgo.run`. They say nothing of the circuit.
        salt: The 64 hex digits that `reveal` needs. Keep them secret until then. They are left
            out when the object is shown, so that a shared notebook does not hold them.

    Example:
        >>> import nadgo
        >>> sealed = nadgo.audit.commit("examples/qaoa4.qasm")
        >>> sealed.commitment in repr(sealed), sealed.salt in repr(sealed)
        (True, False)
    """

    commitment: str
    salt: str = field(repr=False)

    def _repr_html_(self) -> str:
        return html_table("Commitment", {"commitment": self.commitment, "salt": "not shown"})


def commit(circuit: PathLike) -> Commitment:
    """Make a salted commitment to a circuit file, for one run.

    Args:
        circuit: The file, of at most 256 MiB. Keep it unchanged until you reveal it.

    Returns:
        The commitment, with a fresh salt.

    Raises:
        InputError: The file cannot be read.

    Example:
        >>> import nadgo
        >>> sealed = nadgo.audit.commit("examples/qaoa4.qasm")
        >>> len(sealed.commitment), len(sealed.salt)
        (64, 64)
    """
    salt = commitment.new_salt()
    return Commitment(commitment.commit(_content(circuit), salt), salt.hex())


def reveal(folder: PathLike, circuit: PathLike, *, salt: str, key: str | None = None) -> str:
    """Check that a run's log verifies, and that it commits to this circuit file.

    Args:
        folder: The run's folder.
        circuit: The file that was given to `commit`.
        salt: The salt that `commit` returned.
        key: The signer's verifier key, as `nadgo.audit.key` gives it. Without it, only your own key
            is trusted, and never one found among the files.

    Returns:
        What was proven, in words.

    Raises:
        CheckError: The log fails verification, or does not commit to this file with this salt.
        InputError: The salt is malformed, or a file cannot be read.

    Example:
        >>> import nadgo
        >>> sealed = nadgo.audit.commit("examples/qaoa4.qasm")
        >>> options = dict(shots=8, seed=1, depth_class=8, monitor="model", out="sealed")
        >>> result = nadgo.run("examples/qaoa4.qasm", commitment=sealed.commitment, **options)
        >>> nadgo.audit.reveal("sealed", "examples/qaoa4.qasm", salt=sealed.salt)[-32:]
        'committed to examples/qaoa4.qasm'
    """
    folder, content = keywords.path("folder", folder), _content(circuit)
    try:
        expected = commitment.commit(content, bytes.fromhex(salt))
    except (ValueError, TypeError) as error:
        raise InputError("--salt takes the 64 hex digits from `nadgo audit commit`") from error
    report = verify(folder, trusted(key))
    if not report.ok or report.header is None:
        raise CheckError(report.problem)
    if report.header.commitment is None:
        raise CheckError(f"{folder}: the log holds no commitment")
    if report.header.commitment != expected:
        raise CheckError(f"{folder}: the log commits to other bytes, or with another salt")
    return f"job {report.header.job} committed to {circuit}"


def _content(circuit: PathLike) -> bytes:
    return read_bytes(keywords.path("circuit", circuit), limit_bytes=CIRCUIT_LIMIT_BYTES)
