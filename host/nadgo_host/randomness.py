"""One seed, and a separate random stream for each use."""

import hashlib
import secrets

import numpy as np
from randomgen import ChaCha


class Streams:
    """Gives a ChaCha20 generator for each use, keyed with SHA-256 of the seed and the use's name.

    Without the seed, what one stream has given tells nothing of its future or of another stream.
    What a circuit draws cannot shift what is observable.
    """

    def __init__(self, seed: int | None = None) -> None:
        self.seed = secrets.randbits(256) if seed is None else seed

    def observable(self, use: str) -> np.random.Generator:
        """Return a generator for values that an observer sees, such as jitter.

        The circuit must never affect what is drawn from it.
        """
        return self._stream(f"observable {use}")

    def secret(self, use: str) -> np.random.Generator:
        """Return a generator for secret values, such as cover and outcomes.

        Nothing that is drawn from it may affect what an observer sees.
        """
        return self._stream(f"secret {use}")

    def _stream(self, label: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.seed:x} {label}".encode()).digest()
        # A pool of eight words keeps all 256 bits, and `spawn` derives its children from it.
        key = np.random.SeedSequence(int.from_bytes(digest), pool_size=8)
        return np.random.Generator(ChaCha(key, rounds=20))
