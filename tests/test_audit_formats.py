"""The tree, the notes and the key, against their specifications."""

import json
import stat
from base64 import b64decode, b64encode
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from threading import Barrier

import pytest

from nadgo_artefacts.errors import InputError
from nadgo_host.audit import merkle
from nadgo_host.audit.keys import Signer, default_key_path, own_verifier_key
from nadgo_host.audit.note import Checkpoint, NoteError, UnknownSignerError, VerifierKey
from tests.audit_runs import KEY, OTHER_SIGNER, SIGNER

EXAMPLE_KEY = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k"
EXAMPLE_NOTE = (
    "This is an example message.\n\n— example.com/foo Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONn"
    "cAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM=\n"
).encode()


def vectors(shared, kind):
    lines = (shared / "vectors" / f"merkle-{kind}.jsonl").read_text().splitlines()
    assert len(lines) == 98
    for case in map(json.loads, lines):
        yield case, [b64decode(each or "") for each in case["proof"] or []]


@pytest.mark.slow
def test_published_inclusion_vectors(shared):
    for case, proof in vectors(shared, "inclusion"):
        leaf, root = b64decode(case["leafHash"]), b64decode(case["root"])
        accepted = merkle.is_included(leaf, case["leafIdx"], case["treeSize"], root, proof)
        assert accepted != case["wantErr"], case


@pytest.mark.slow
def test_published_consistency_vectors(shared):
    for case, proof in vectors(shared, "consistency"):
        old, new = b64decode(case["root1"]), b64decode(case["root2"])
        accepted = merkle.is_consistent(case["size1"], old, case["size2"], new, proof)
        assert accepted != case["wantErr"], case


def rfc_root(leaves):
    if len(leaves) == 1:
        return leaves[0]
    split = max(2**power for power in range(8) if 2**power < len(leaves))
    return sha256(b"\1" + rfc_root(leaves[:split]) + rfc_root(leaves[split:])).digest()


def test_every_proof_of_every_small_tree_checks_against_the_recursive_definition():
    leaves, tree = [], merkle.Tree()
    for size in range(1, 20):
        leaves.append(sha256(bytes([0, size])).digest())
        tree = tree.append(merkle.leaf_hash(bytes([size])))
        assert tree.root == rfc_root(leaves)
        for index in range(size):
            proof = merkle.roots(merkle.inclusion_path(index, size), leaves)
            assert merkle.is_included(leaves[index], index, size, tree.root, proof)
            proof = merkle.roots(merkle.consistency_path(index + 1, size), leaves)
            old_root = rfc_root(leaves[: index + 1])
            assert merkle.is_consistent(index + 1, old_root, size, tree.root, proof)


def test_the_signed_note_specifications_example():
    key = VerifierKey.parse(EXAMPLE_KEY)
    assert str(key) == EXAMPLE_KEY
    assert key.open(EXAMPLE_NOTE) == "This is an example message.\n"
    with pytest.raises(NoteError, match="does not match"):
        key.open(EXAMPLE_NOTE.replace(b"message", b"massage"))


def test_the_spare_bits_of_a_signature_cannot_change():
    assert b64decode("aQM=") == b64decode("aQN=")
    with pytest.raises(NoteError, match="base64"):
        VerifierKey.parse(EXAMPLE_KEY).open(EXAMPLE_NOTE.replace(b"aQM=", b"aQN="))


def test_cosignatures_are_ignored_but_are_not_enough():
    witness = OTHER_SIGNER.sign("text\n")
    large = f"— witness {b64encode(bytes(5000)).decode()}\n".encode()
    assert KEY.open(SIGNER.sign("text\n") + witness.split(b"\n\n")[1] + large * 14) == "text\n"
    with pytest.raises(UnknownSignerError):
        KEY.open(witness)


@pytest.mark.parametrize(
    "text",
    ["", "name", EXAMPLE_KEY[:-1], EXAMPLE_KEY.replace("530d", "530e"), "\udcff" + EXAMPLE_KEY],
)
def test_a_mistyped_verifier_key_is_bad_input(text):
    with pytest.raises(InputError, match="verifier key"):
        VerifierKey.parse(text)


def test_checkpoint_text():
    root = b64encode(bytes(32)).decode()
    assert Checkpoint.parse(f"log\n12\n{root}\nextension\n") == Checkpoint("log", 12, bytes(32))
    for text in (f"log\n012\n{root}\n", f"\n12\n{root}\n", f"log\n12\n{root[4:]}\n", "log\n12\n"):
        with pytest.raises(NoteError):
            Checkpoint.parse(text)


@pytest.fixture
def new_user(tmp_path, monkeypatch):
    monkeypatch.setenv("NADGO_CONFIG", str(tmp_path / "new" / "config"))


@pytest.mark.usefixtures("new_user")
def test_concurrent_first_use_agrees_on_one_private_key():
    assert own_verifier_key() is None
    start = Barrier(8)

    def first_use(_):
        start.wait()
        return Signer.default().verifier_key

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(first_use, range(8))) == {own_verifier_key()}
    path = default_key_path()
    assert list(path.parent.iterdir()) == [path]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.usefixtures("new_user")
def test_an_exposed_or_damaged_key_is_refused_and_kept():
    Signer.default()
    path = default_key_path()
    path.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Signer.default()
    path.write_text("damaged")
    with pytest.raises(InputError, match="Ed25519"):
        Signer.default()
    assert path.read_text() == "damaged"
