"""Reading users' files, and writing ours so that none is ever seen half-written."""

import codecs
import hashlib
import logging
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock

from . import seals
from .errors import InputError
from .places import CACHE_REMEDY, cache_folder
from .shortages import DISK_FULL, disk_full

_logger = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, *, limit_bytes: int) -> bytes:
    """The whole of a user's file, which is refused unread beyond `limit_bytes`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes / 2**20:g} MiB")
    return data


def encoding_of(head: bytes) -> str:
    """The Unicode encoding of a file that begins with `head` and is mostly ASCII."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2], head[1:256:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Text with Unix line ends.

    Every format we read has ASCII syntax, so a legacy code page can only affect comments and
    titles. Its bytes become U+FFFD, and are never guessed at.
    """
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, *, limit_bytes: int) -> str:
    """A user's text file, however their editor saved it."""
    return decode(read_bytes(path, limit_bytes=limit_bytes))


def write_atomically(
    path: Path, data: bytes, *, overwrite: bool = False, mode: int = 0o666, last: bool = True
) -> None:
    """Make `path` hold all of `data`, durably, or leave it as it was.

    Raises `FileExistsError` if it exists and `overwrite` is off. Of several files in one folder,
    only the `last` need wait for the folder to be synced, which makes all their names durable.
    """
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            draft.replace(path)
        else:
            path.hardlink_to(draft)
    finally:
        draft.unlink(missing_ok=True)
    if last:
        sync_folder(path.parent)


def write_into(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write generated files to a folder that the user named, in place of earlier ones."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            write_atomically(folder / name, data, overwrite=True)
    except OSError as error:
        if error.errno in DISK_FULL:
            raise disk_full(folder, error.strerror) from error
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from error
    return [folder / name for name in files]


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def digest_of(*inputs: object) -> str:
    """A name for a cache entry, from all that it is made of."""
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


@contextmanager
def cache_entry(kind: str, name: str) -> Iterator[Path]:
    """A path in the user's cache, held against other processes while the caller fills it.

    The caller makes it appear all at once, as a file or a folder of files. If it exists on entry,
    it holds what it held then: one that was damaged since, or never sealed, has been deleted.
    """
    path = cache_folder() / kind / name
    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(path.with_name(f"{name}.lock")))
            if os.path.lexists(path) and not seals.is_intact(path):
                if seals.is_sealed(path):
                    _logger.warning("%s fails its checksum. Making it again.", path)
                seals.discard(path)
        except OSError as error:
            raise InputError(
                f"{path.parent}: cannot be used as a cache: {error.strerror}. {CACHE_REMEDY}"
            ) from error
        held.callback(seals.seal, path)
        try:
            yield path
        except OSError as error:
            if error.errno in DISK_FULL and not error.filename:
                raise disk_full(f"{path.parent} or the temporary folder", error.strerror) from error
            raise
