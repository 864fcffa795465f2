"""Changes to an input that tend to keep its syntax, and so reach the checks behind the syntax."""

import re
from collections.abc import Sequence
from random import Random

_VALUE = re.compile(rb'"[^"\n]*"|[\w.+-]+')


def mutate(data: bytes, words: Sequence[bytes], chance: Random) -> bytes:
    """`data` with one value, one line or a short run of bytes replaced."""
    values, lines = list(_VALUE.finditer(data)), data.split(b"\n")
    kind = chance.random()
    if kind < 0.6 and values:
        start, end = chance.choice(values).span()
        piece = chance.choice(words) if kind < 0.4 else chance.choice(values)[0]
    elif kind < 0.7 and len(lines) > 1:
        at = chance.randrange(len(lines))
        lines[at : at + chance.randint(0, 1)] = chance.choices(lines, k=chance.randint(0, 1))
        return b"\n".join(lines)
    else:
        start, size = chance.randrange(len(data) + 1), chance.choice([0, 1, 1, 4, 40])
        end, piece = start + size, chance.choice([b"", chance.randbytes(size or 1)])
    return data[:start] + piece + data[end:]
