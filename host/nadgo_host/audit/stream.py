"""Reading entries while they are written. Nothing here is verified: see `verify`."""

import fcntl
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from nadgo_artefacts.errors import InputError

from .entries import Close, Entry, MalformedEntryError, parse
from .layout import LINE_LIMIT_BYTES, LOG, open_log

POLL_S = 0.05

Subscriber = Callable[[Entry], object]


def read(folder: Path, *, follow: bool = False) -> Iterator[Entry]:
    """Iterate over the entries of a run's log, from the first.

    With `follow`, wait for the run to start, and go on until it closes or its writer dies.
    """
    while follow and not _has_started(folder):
        time.sleep(POLL_S)
    return _entries(open_log(folder), time.sleep if follow else None)


class Subscription:
    """Calls a subscriber with every entry of a log, in order, on a thread of its own.

    The log file is the queue, so a subscriber can lag without limit, lose nothing and cost the
    writer nothing. One that raises is dropped, and Python reports its exception.
    """

    def __init__(self, folder: Path, subscriber: Subscriber) -> None:
        self._closed = threading.Event()
        entries = _entries(open_log(folder), self._closed.wait)

        def deliver() -> None:
            for entry in entries:
                subscriber(entry)

        self._thread = threading.Thread(target=deliver, name="audit subscriber", daemon=True)
        self._thread.start()

    def finish(self, timeout_s: float) -> None:
        """Give the subscriber this long to catch up. After that it goes on in the background."""
        self._closed.set()
        self._thread.join(timeout_s)


def _has_started(folder: Path) -> bool:
    """Whether the log has its first byte, by which time its writer holds the lock."""
    try:
        return (folder / LOG).stat().st_size > 0
    except FileNotFoundError:
        return False
    except OSError:
        return True  # Waiting will not help, and opening it names the cause.


def _entries(file: BinaryIO, wait: Callable[[float], object] | None) -> Iterator[Entry]:
    with file:
        for number, line in enumerate(_whole_lines(file, wait), start=1):
            try:
                entry = parse(line)
            except MalformedEntryError as error:
                raise InputError(
                    f"{file.name}:{number}: not an audit entry ({error}). Run `nadgo audit verify`."
                ) from error
            yield entry
            if isinstance(entry, Close):
                return


def _whole_lines(file: BinaryIO, wait: Callable[[float], object] | None) -> Iterator[bytes]:
    while True:
        # Asked before reading, so that whatever a writer left as it ended is still read.
        growing = wait is not None and _is_being_written(file)
        while (line := file.readline(LINE_LIMIT_BYTES)).endswith(b"\n"):
            yield line
        if len(line) == LINE_LIMIT_BYTES:
            raise InputError(f"{file.name}: a line is over 1 MiB. Run `nadgo audit verify`.")
        if wait is None or not growing:
            return
        file.seek(-len(line), 1)
        wait(POLL_S)


def _is_being_written(file: BinaryIO) -> bool:
    """Whether a writer still holds the log's lock, which the kernel frees if it dies."""
    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    fcntl.flock(file, fcntl.LOCK_UN)
    return False
