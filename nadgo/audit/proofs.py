"""Making proofs about a log, and checking them without it."""

import json
from collections.abc import Mapping
from typing import Any

from nadgo_artefacts.errors import CheckError, InputError
from nadgo_host.audit import proofs

from .. import keywords
from ..keywords import PathLike
from .keys import trusted


def prove(
    folder: PathLike, *, entry: int | None = None, since: PathLike | None = None
) -> dict[str, Any]:
    """Prove that a log holds an entry, or that it extends an earlier checkpoint.

    Args:
        folder: The run's folder.
        entry: The index of the entry, from 0.
        since: In place of `entry`, a copy of `audit.checkpoint` that someone kept earlier.

    Returns:
        The proof, which `json.dump` can write and `check` can check.

    Raises:
        InputError: Not exactly one of `entry` and `since` is given, or there is no such entry.
        CheckError: The log was altered, or does not extend the checkpoint.

    Example:
        >>> import nadgo
        >>> options = dict(shots=8, seed=1, depth_class=8, monitor="model")
        >>> result = nadgo.run("examples/qaoa4.qasm", out="proven", **options)
        >>> nadgo.audit.prove("proven", entry=1)["kind"]
        'inclusion'
    """
    folder, since = keywords.path("folder", folder), keywords.optional_path("since", since)
    proof: proofs.Proof
    if entry is not None and since is None:
        proof = proofs.prove_inclusion(folder, keywords.whole("entry", entry))
    elif since is not None and entry is None:
        proof = proofs.prove_consistency(folder, proofs.load_checkpoint(since))
    else:
        raise InputError("give either --entry INDEX or --since CHECKPOINT")
    return proof.model_dump(mode="json")


def check(
    proof: Mapping[str, Any] | PathLike, *, key: str | None = None, since: PathLike | None = None
) -> str:
    """Check a proof, without the log that it is about.

    Args:
        proof: What `prove` returned, or a JSON file of it.
        key: The signer's verifier key, as `nadgo.audit.key` gives it. Without it, only your own key
            is trusted, and never one found among the files.
        since: For a proof that a log extends a checkpoint, your own copy of that checkpoint.

    Returns:
        What was proven, in words.

    Raises:
        CheckError: The proof does not hold, or the trusted key did not sign it.
        InputError: It is not a proof, or `since` does not suit its kind.

    Example:
        >>> import nadgo
        >>> options = dict(shots=8, seed=1, depth_class=8, monitor="model")
        >>> result = nadgo.run("examples/qaoa4.qasm", out="checked", **options)
        >>> proof = nadgo.audit.prove("checked", entry=1)
        >>> "is among the" in nadgo.audit.check(proof, key=result.verifier_key)
        True
    """
    since = keywords.optional_path("since", since)
    if isinstance(proof, Mapping):
        name, parsed = "proof", proofs.parse_proof(_as_text(proof), "proof")
    else:
        path = keywords.path("proof", proof)
        name, parsed = str(path), proofs.load_proof(path)
    if (signer := trusted(key)) is None:
        raise CheckError("you have no key of your own. Give the signer's verifier key with --key.")
    if isinstance(parsed, proofs.Inclusion) and since is None:
        return parsed.check(signer)
    if isinstance(parsed, proofs.Consistency) and since is not None:
        return parsed.check(signer, proofs.load_checkpoint(since))
    need = "takes no" if since else "needs the earlier checkpoint, given with"
    raise InputError(f"{name}: a proof of {parsed.kind} {need} --since")


def _as_text(proof: Mapping[str, Any]) -> str:
    try:
        return json.dumps(dict(proof))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"proof: not a proof ({error}). `nadgo audit prove` makes one.") from error
