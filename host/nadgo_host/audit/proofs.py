"""Proofs that a log holds an entry, or extends a checkpoint. Checking them needs no log."""

from base64 import b64decode, b64encode
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from nadgo_artefacts.errors import CheckError, InputError
from nadgo_artefacts.fields import Frozen
from nadgo_artefacts.files import read_text

from . import merkle
from .entries import Whole, first_problem
from .integrity import Chain, Snapshot, name_entry
from .layout import CHECKPOINT, LINE_LIMIT_BYTES, open_log
from .note import NOTE_LIMIT_BYTES, Checkpoint, NoteError, VerifierKey, split

PROOF_LIMIT_BYTES = 8 * LINE_LIMIT_BYTES


class _Proof(Frozen):
    format: Literal["nadgo-audit-proof"]
    version: Literal[1]
    checkpoint: str
    hashes: tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$")], ...]

    @property
    def _nodes(self) -> list[bytes]:
        return [b64decode(each) for each in self.hashes]


class Inclusion(_Proof):
    kind: Literal["inclusion"] = "inclusion"
    index: Whole
    entry: str

    def check(self, key: VerifierKey) -> str:
        """Check the proof and say in words what it proves. Raises `CheckError` if it fails."""
        head = _open(self.checkpoint, key, "the proof's checkpoint")
        leaf = merkle.leaf_hash(self.entry.encode())
        if not merkle.is_included(leaf, self.index, head.size, head.root, self._nodes):
            raise CheckError(f"the proof does not put that entry at {self.index} in {head.origin}")
        return f"{name_entry(self.index)} is among the {head.size} entries of {head.origin}"


class Consistency(_Proof):
    """A proof that a log extends an earlier checkpoint.

    It does not include that checkpoint, because the checker must compare with their own copy.
    """

    kind: Literal["consistency"] = "consistency"

    def check(self, key: VerifierKey, earlier: str) -> str:
        """Check the proof and say in words what it proves. Raises `CheckError` if it fails."""
        old = _open(earlier, key, "the earlier checkpoint")
        new = _open(self.checkpoint, key, "the proof's checkpoint")
        _require_extension(old, new, self._nodes)
        return f"the {new.size} entries of {new.origin} begin with the {old.size} signed earlier"


Proof = Inclusion | Consistency
_PROOF: TypeAdapter[Proof] = TypeAdapter(Annotated[Proof, Field(discriminator="kind")])


def prove_inclusion(folder: Path, index: int) -> Inclusion:
    snapshot = Snapshot(folder)
    head = snapshot.claimed_checkpoint()
    if not 0 <= index < head.size:
        raise InputError(f"{folder}: the checkpoint covers entries 0 to {head.size - 1} only")
    nodes = _roots(folder, head, merkle.inclusion_path(index, head.size))
    with open_log(folder) as file:
        line = next(islice(Chain(file).signed(head), index, None))
    return Inclusion(**_common(snapshot, nodes), index=index, entry=line.decode(errors="replace"))


def prove_consistency(folder: Path, earlier: str) -> Consistency:
    """Prove that the log extends the `earlier` checkpoint, or raise `CheckError`."""
    old = _claimed(earlier, "the earlier checkpoint")
    snapshot = Snapshot(folder)
    new = snapshot.claimed_checkpoint()
    path = merkle.consistency_path(old.size, new.size) if 0 < old.size <= new.size else []
    nodes = _roots(folder, new, path)
    _require_extension(old, new, nodes)
    return Consistency(**_common(snapshot, nodes))


def load_proof(path: Path) -> Proof:
    return parse_proof(read_text(path, limit_bytes=PROOF_LIMIT_BYTES), str(path))


def parse_proof(text: str, name: str) -> Proof:
    """The proof in a JSON text, which an error calls `name`."""
    try:
        return _PROOF.validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(
            f"{name}: not a proof ({first_problem(error)}). `nadgo audit prove` makes one."
        ) from error


def load_checkpoint(path: Path) -> str:
    """Read a saved checkpoint, ignoring spaces that pasting into an editor may have added."""
    lines = read_text(path, limit_bytes=NOTE_LIMIT_BYTES).strip().split("\n")
    note = "".join(f"{line.strip()}\n" for line in lines)
    _claimed(note, f"{path}:")
    return note


def _claimed(note: str, name: str) -> Checkpoint:
    try:
        return Checkpoint.parse(split(note.encode())[0])
    except NoteError as error:
        raise InputError(f"{name} {error}. Give a copy of {CHECKPOINT}, in UTF-8.") from error


def _roots(folder: Path, head: Checkpoint, subtrees: Sequence[range]) -> list[bytes]:
    with open_log(folder) as file:
        return merkle.roots(subtrees, map(merkle.leaf_hash, Chain(file).signed(head)))


def _common(snapshot: Snapshot, nodes: Sequence[bytes]) -> dict[str, Any]:
    return {
        "format": "nadgo-audit-proof",
        "version": 1,
        "checkpoint": snapshot.note,
        "hashes": [b64encode(node).decode() for node in nodes],
    }


def _open(note: str, key: VerifierKey, name: str) -> Checkpoint:
    try:
        return Checkpoint.parse(key.open(note.encode()))
    except NoteError as error:
        raise CheckError(f"{name} {error}") from error


def _require_extension(old: Checkpoint, new: Checkpoint, nodes: Sequence[bytes]) -> None:
    if old.origin != new.origin:
        raise CheckError(f"the checkpoints are of different logs: {old.origin} and {new.origin}")
    if not merkle.is_consistent(old.size, old.root, new.size, new.root, nodes):
        raise CheckError(
            f"the log of {new.size} entries is not shown to begin with the {old.size} "
            "signed earlier"
        )
