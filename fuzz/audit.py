"""Targets for a run's log and for the small files that go with it.

A changed byte fails a hash at once, so each input is also signed, as a dishonest signer would.
"""

import io
import shutil
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nadgo_artefacts.errors import CheckError, NadgoError
from nadgo_host.audit import proofs
from nadgo_host.audit.export import write_csv
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.layout import CHECKPOINT, LOG, NO_PREVIOUS, RECEIPT, SALTS
from nadgo_host.audit.merkle import Tree, leaf_hash
from nadgo_host.audit.note import Checkpoint, VerifierKey, split
from nadgo_host.audit.stream import read
from nadgo_host.audit.verify import verify

from .target import FIXTURES, JSON_WORDS, Target, saved

_SIGNER = Signer(Ed25519PrivateKey.from_private_bytes(bytes(range(32))))
"""The key of the fixtures."""
KEY = _SIGNER.verifier_key
_V1, _V2 = FIXTURES / "audit-v1", FIXTURES / "audit-v2"


def _log(data: bytes, folder: Path) -> None:
    """Any bytes, under the fixture's checkpoint."""
    saved(folder / LOG, data)
    shutil.copyfile(_V2 / CHECKPOINT, folder / CHECKPOINT)
    verify(folder, KEY)
    write_csv(read(folder), io.StringIO())
    proofs.prove_inclusion(folder, 1).check(KEY)


def _entries(data: bytes, folder: Path) -> None:
    """Lines without their `index` and `previous`, which are chained, signed and replayed."""
    if not (folder / LOG).exists():
        for path in _V2.glob("artefact*"):
            shutil.copy(path, folder)
    lines, previous, tree = [], NO_PREVIOUS, Tree()
    for index, rest in enumerate(data.split(b"\n")):
        lines.append(b'{"index":%d,"previous":"%s",%s' % (index, previous.encode(), rest))
        previous, tree = sha256(lines[-1]).hexdigest(), tree.append(leaf_hash(lines[-1]))
    saved(folder / LOG, b"\n".join([*lines, b""]))
    head = Checkpoint(f"{KEY.name}/job-1", tree.size, tree.root)
    saved(folder / CHECKPOINT, _SIGNER.sign(str(head)))
    _require_ok(folder, replay=True)


def _unlinked() -> list[bytes]:
    return [
        b"\n".join(line.split(b",", 2)[2] for line in (each / LOG).read_bytes().splitlines())
        for each in (_V1, _V2)
    ]


def _notes(data: bytes, folder: Path) -> None:
    """The first byte picks a checkpoint, a receipt, the text of either, salts, a proof or a key."""
    if not (folder / LOG).exists():
        for name in (LOG, "result.json"):
            shutil.copy(_V2 / name, folder)
    for name in (CHECKPOINT, RECEIPT, SALTS):
        shutil.copyfile(_V2 / name, folder / name)
    kind, content = sum(data[:1]) % 7, data[1:]
    if kind < 5:
        name = (CHECKPOINT, RECEIPT, CHECKPOINT, RECEIPT, SALTS)[kind]
        signed = kind in (2, 3)
        saved(folder / name, _SIGNER.sign(content.decode(errors="replace")) if signed else content)
        if name == CHECKPOINT:
            with suppress(NadgoError):
                proofs.prove_consistency(folder, proofs.load_checkpoint(folder / name))
        _require_ok(folder, replay=False)
    elif kind == 5:
        proof = proofs.load_proof(saved(folder / "proof.json", content))
        if isinstance(proof, proofs.Inclusion):
            proof.check(KEY)
        else:
            proof.check(KEY, proofs.load_checkpoint(_V1 / "earlier.checkpoint"))
    else:
        VerifierKey.parse(content.decode(errors="surrogateescape"))


def _valid_notes() -> list[bytes]:
    notes = [(_V2 / name).read_bytes() for name in (CHECKPOINT, RECEIPT)]
    kinds = [*notes, *(split(note)[0].encode() for note in notes), (_V2 / SALTS).read_bytes()]
    return [
        *(bytes([kind]) + content for kind, content in enumerate(kinds)),
        *(b"\5" + (_V1 / name).read_bytes() for name in ("inclusion.json", "consistency.json")),
        b"\6" + str(KEY).encode(),
    ]


def _require_ok(folder: Path, *, replay: bool) -> None:
    if not (report := verify(folder, KEY, replay=replay)).ok:
        raise CheckError(report.problem)


LOG_BYTES = Target(_log, lambda: [(_V2 / LOG).read_bytes()], JSON_WORDS)
ENTRIES = Target(_entries, _unlinked, JSON_WORDS)
NOTES = Target(_notes, _valid_notes, (*JSON_WORDS, "— ".encode(), b"\n\n", b"\r\n"))
