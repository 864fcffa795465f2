"""Checksums of cache entries, so that one that was cut short or changed is never used."""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path


def seal(entry: Path) -> None:
    """Record beside a file, or a folder of files, what it holds now."""
    # An entry that cannot be sealed is merely made again.
    with suppress(OSError):
        if entry.exists() and not is_intact(entry):
            _seal_of(entry).write_bytes(_checksum(entry))


def is_intact(entry: Path) -> bool:
    """Whether `entry` holds what it held when it was sealed."""
    try:
        return _seal_of(entry).read_bytes() == _checksum(entry)
    except OSError:
        return False


def is_sealed(entry: Path) -> bool:
    return _seal_of(entry).exists()


def discard(entry: Path) -> None:
    """Delete a file or a folder, and its seal."""
    _seal_of(entry).unlink(missing_ok=True)
    if entry.is_dir() and not entry.is_symlink():
        shutil.rmtree(entry)
    else:
        entry.unlink(missing_ok=True)


def _seal_of(entry: Path) -> Path:
    return entry.with_name(f"{entry.name}.seal")


def _checksum(entry: Path) -> bytes:
    """Covers the right to execute too, which some ways of copying a cache lose."""
    files = sorted(entry.iterdir()) if entry.is_dir() else [entry]
    contents = [
        (file.name, file.stat().st_mode & 0o100, hashlib.sha256(file.read_bytes()).hexdigest())
        for file in files
    ]
    return f"sha256 {hashlib.sha256(ascii(contents).encode()).hexdigest()}\n".encode()
