"""The Merkle tree against RFC 6962's recursive definitions, its example and its known roots."""

from hashlib import sha256

import pytest

from nadgo_host.audit import merkle

# The RFC prints no hashes. These are the test entries of Certificate Transparency, for which it
# was written, and that project's roots for the first 0 to 8 of them.
KNOWN_ENTRIES = ["", "00", "10", "2021", "3031", "40414243", "5051525354555657"]
KNOWN_ENTRIES += ["606162636465666768696a6b6c6d6e6f"]
KNOWN_ROOTS = """
    e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
    6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d
    fac54203e7cc696cf0dfcb42c92a1d9dbaf70ad9e621f4bd8d98662f00e3c125
    aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77
    d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7
    4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4
    76e67dadbcdf1e10e1b74ddc608abd2f98dfb16fbce75277b5232a127f2087ef
    ddb89be403809e325750d3d263cd78929c2942b7942a34b77e122c9594a74c8c
    5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328
"""
ENTRIES = [b"entry %d" % number for number in range(33)]
LEAVES = [merkle.leaf_hash(entry) for entry in ENTRIES]
STRANGER = sha256(b"in no tree").digest()
sizes = pytest.mark.parametrize("size", [*range(1, 10), 15, 16, 17, 33])


def halves(entries):
    split = max(2**power for power in range(8) if 2**power < len(entries))
    return entries[:split], entries[split:]


def root_of(entries):
    """MTH, of section 2.1."""
    if len(entries) < 2:
        return sha256(b"".join(b"\0" + entry for entry in entries)).digest()
    return sha256(b"\1" + b"".join(map(root_of, halves(entries)))).digest()


def audit_path(index, entries):
    """PATH, of section 2.1.1."""
    if len(entries) == 1:
        return []
    left, right = halves(entries)
    if index < len(left):
        return [*audit_path(index, left), root_of(right)]
    return [*audit_path(index - len(left), right), root_of(left)]


def consistency_proof(old_size, entries, root_is_known=True):
    """SUBPROOF, of section 2.1.2."""
    if old_size == len(entries):
        return [] if root_is_known else [root_of(entries)]
    left, right = halves(entries)
    if old_size <= len(left):
        return [*consistency_proof(old_size, left, root_is_known), root_of(right)]
    return [*consistency_proof(old_size - len(left), right, False), root_of(left)]


def damaged(node):
    return [STRANGER, b"", node[:-1], node + b"\0", bytes([node[0] ^ 8]) + node[1:]]


def damaged_proofs(proof, *roots):
    """With a node changed, lost, added or moved, or with a byte moved between two nodes."""
    for at, node in enumerate(proof):
        before, after = proof[:at], proof[at + 1 :]
        yield from ([*before, wrong, *after] for wrong in damaged(node))
        yield before
        yield before + after
        if after:
            yield [*before, after[0], node, *after[1:]]
            yield [*before, node[:-1], node[-1:] + after[0], *after[1:]]
    for at in range(len(proof) + 1):
        for extra in (STRANGER, b"", *roots, *proof[:1]):
            yield [*proof[:at], extra, *proof[at:]]


def test_the_known_roots():
    entries, tree = list(map(bytes.fromhex, KNOWN_ENTRIES)), merkle.Tree()
    found = [tree.root]
    for entry in entries:
        tree = tree.append(merkle.leaf_hash(entry))
        found.append(tree.root)
    assert [root.hex() for root in found] == KNOWN_ROOTS.split()
    assert [root_of(entries[:size]) for size in range(9)] == found


def test_the_example_of_seven_leaves_in_section_2_1_3():
    spans = {name: range(at, at + 1) for at, name in enumerate("abcdefj")}
    spans |= {"g": range(2), "h": range(2, 4), "i": range(4, 6), "k": range(4), "l": range(4, 7)}
    for index, nodes in {0: "bhl", 3: "cgl", 4: "fjk", 6: "ik"}.items():
        assert merkle.inclusion_path(index, 7) == [spans[node] for node in nodes]
    for old_size, nodes in {3: "cdgl", 4: "l", 6: "ijk"}.items():
        assert merkle.consistency_path(old_size, 7) == [spans[node] for node in nodes]


@sizes
def test_an_inclusion_proof_is_the_rfcs_and_any_damage_is_refused(size):
    root = root_of(ENTRIES[:size])
    for index, leaf in enumerate(LEAVES[:size]):
        proof = audit_path(index, ENTRIES[:size])
        assert merkle.roots(merkle.inclusion_path(index, size), LEAVES) == proof
        assert merkle.is_included(leaf, index, size, root, proof)
        wrong = [
            *((leaf, index, size, root, each) for each in damaged_proofs(proof, root)),
            *((each, index, size, root, proof) for each in damaged(leaf)),
            *((leaf, index, size, each, proof) for each in damaged(root)),
            *((leaf, each, size, root, proof) for each in {*range(-1, size + 2), 2**64} - {index}),
            # A size that gives the path the same shape is refused by the checkpoint's signature.
            *((leaf, index, each, root, proof) for each in (0, index, 4 * size)),
        ]
        assert [case for case in wrong if merkle.is_included(*case)] == []


@sizes
def test_a_consistency_proof_is_the_rfcs_and_any_damage_is_refused(size):
    root = root_of(ENTRIES[:size])
    for old_size in range(1, size + 1):
        old, proof = root_of(ENTRIES[:old_size]), consistency_proof(old_size, ENTRIES[:size])
        assert merkle.roots(merkle.consistency_path(old_size, size), LEAVES) == proof
        assert merkle.is_consistent(old_size, old, size, root, proof)
        other_sizes = {*range(-1, size + 2), 2**64} - {old_size}
        wrong = [
            *((old_size, old, size, root, each) for each in damaged_proofs(proof, old, root)),
            *((old_size, each, size, root, proof) for each in damaged(old)),
            *((old_size, old, size, each, proof) for each in damaged(root)),
            *((each, old, size, root, proof) for each in other_sizes),
            *((old_size, old, each, root, proof) for each in (0, old_size - 1, 4 * size)),
            *[(old_size, root, size, old, proof)] * (old_size < size),
        ]
        assert [case for case in wrong if merkle.is_consistent(*case)] == []


def test_empty_trees_and_empty_hashes_prove_nothing():
    empty = root_of([])
    assert not merkle.is_included(empty, 0, 0, empty, [])
    assert not merkle.is_included(b"", 0, 1, b"", [])
    assert not merkle.is_consistent(0, empty, 0, empty, [])
    assert not merkle.is_consistent(0, empty, 1, LEAVES[0], [LEAVES[0]])
