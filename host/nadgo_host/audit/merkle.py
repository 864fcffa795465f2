"""The Merkle tree of RFC 6962, section 2.1, in memory logarithmic in the number of leaves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import sha256

HASH_BYTES = 32


def leaf_hash(data: bytes) -> bytes:
    return sha256(b"\x00" + data).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


@dataclass(frozen=True)
class Tree:
    """A Merkle tree that can be appended to. It keeps only its complete subtrees' roots."""

    size: int = 0
    peaks: tuple[bytes, ...] = ()

    def append(self, leaf: bytes) -> "Tree":
        """Return a new tree with this leaf hash appended."""
        peaks, carries = list(self.peaks), self.size
        while carries & 1:
            leaf = node_hash(peaks.pop(), leaf)
            carries >>= 1
        return Tree(self.size + 1, (*peaks, leaf))

    @property
    def root(self) -> bytes:
        if not self.peaks:
            return sha256().digest()
        *earlier, root = self.peaks
        for peak in reversed(earlier):
            root = node_hash(peak, root)
        return root


def inclusion_path(index: int, size: int) -> list[range]:
    """The subtrees whose roots prove that leaf `index` is in a tree of `size`, lowest first."""
    path, subtree = [], range(size)
    while subtree.stop - subtree.start > 1:
        left, right = _split(subtree)
        subtree, sibling = (left, right) if index < left.stop else (right, left)
        path.append(sibling)
    return path[::-1]


def consistency_path(old_size: int, size: int) -> list[range]:
    """The subtrees whose roots prove that a tree of `size` extends one of `old_size`."""
    path, subtree = [], range(size)
    while subtree.stop != old_size:
        left, right = _split(subtree)
        subtree, sibling = (left, right) if old_size <= left.stop else (right, left)
        path.append(sibling)
    if subtree.start:  # Otherwise this is the whole old tree, whose root the verifier holds.
        path.append(subtree)
    return path[::-1]


def roots(subtrees: Sequence[range], leaves: Iterable[bytes]) -> list[bytes]:
    """The root of each subtree, in one pass over all the leaf hashes."""
    trees = dict.fromkeys(subtrees, Tree())
    for index, leaf in enumerate(leaves):
        for subtree in subtrees:
            if index in subtree:
                trees[subtree] = trees[subtree].append(leaf)
    return [trees[subtree].root for subtree in subtrees]


def is_included(leaf: bytes, index: int, size: int, root: bytes, proof: Sequence[bytes]) -> bool:
    """Whether `proof` puts the leaf hash at `index` in the tree of `size` and `root`."""
    if not 0 <= index < size or any(len(each) != HASH_BYTES for each in (leaf, *proof)):
        return False
    path = inclusion_path(index, size)
    if len(proof) != len(path):
        return False
    node = leaf
    for subtree, sibling in zip(path, proof, strict=True):
        node = node_hash(sibling, node) if subtree.start < index else node_hash(node, sibling)
    return node == root


def is_consistent(
    old_size: int, old_root: bytes, size: int, root: bytes, proof: Sequence[bytes]
) -> bool:
    """Whether `proof` shows that the new tree extends the old one, which must not be empty."""
    if not 0 < old_size <= size or any(len(each) != HASH_BYTES for each in proof):
        return False
    path = consistency_path(old_size, size)
    if len(proof) != len(path):
        return False
    old = new = old_root
    for subtree, node in zip(path, proof, strict=True):
        if subtree.stop == old_size:
            old = new = node
        elif subtree.stop < old_size:
            old, new = node_hash(node, old), node_hash(node, new)
        else:
            new = node_hash(new, node)
    return (old, new) == (old_root, root)


def _split(subtree: range) -> tuple[range, range]:
    """Split a subtree in two, at the largest power of two that is less than its size."""
    middle = 1 << (subtree.stop - subtree.start - 1).bit_length() - 1
    return subtree[:middle], subtree[middle:]
