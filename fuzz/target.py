"""What a fuzz target is."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.errors import NadgoError

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"


@dataclass(frozen=True)
class Target:
    read: Callable[[bytes, Path], object]
    """Hands the bytes to a parser. The path is a scratch folder, which serves every input."""
    seeds: Callable[[], list[bytes]]
    """Valid inputs to start from."""
    words: tuple[bytes, ...]
    """Pieces worth splicing in, which changes of single bytes would seldom find."""

    def accepts(self, data: bytes, folder: Path) -> bool:
        """True for a result and False for a `NadgoError`. Any other exception is a finding.

        So is NumPy's warning of an overflow or an invalid value, which means a wrong number.
        """
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                self.read(data, folder)
        except NadgoError:
            return False
        return True


NUMBERS = (b"0", b"-1", b"65535", b"1e308", b"1e-320", b"1e999", b"9" * 20, b"9" * 400)
JSON_WORDS = (*NUMBERS, b"null", b"true", b"NaN", b"[]", b"{}", b'""', b"\\ud800", b"\\u0000")


def saved(path: Path, data: bytes) -> Path:
    path.write_bytes(data)
    return path
