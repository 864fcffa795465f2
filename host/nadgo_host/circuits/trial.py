"""Runs a function in a forked process, where a crash or runaway memory use does no harm."""

import faulthandler
import os
import resource
import signal
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

_POLL_S = 0.02


def failure_of(attempt: Callable[[], object], *, limit_s: float, limit_bytes: int) -> str | None:
    """Run `attempt` in a child process, and return why it failed, or None if it succeeded.

    `limit_bytes` limits the memory that the child uses beyond this process's own.
    """
    ceiling, deadline = _resident_bytes(os.getpid()) + limit_bytes, time.monotonic() + limit_s
    receiver, sender = Pipe(duplex=False)
    with receiver:
        # Python warns that a forked child may deadlock. The deadline covers that.
        with sender, warnings.catch_warnings(action="ignore"):
            if not (child := os.fork()):
                _report(attempt, sender)
        try:
            while not receiver.poll(_POLL_S):
                if _resident_bytes(child) > ceiling:
                    return f"it needs more than the limit of {limit_bytes // 2**20:,} MiB of memory"
                if time.monotonic() > deadline:
                    return f"it takes more than the limit of {limit_s:g} s"
            return receiver.recv()
        except EOFError:
            return "it crashes the reader"
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _report(attempt: Callable[[], object], sender: Connection) -> NoReturn:
    """Run `attempt` in the child, send back its error, and exit with no output or core file."""
    try:
        faulthandler.disable()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        attempt()
        sender.send(None)
    except BaseException as error:  # A panic in Rust is not an Exception.
        sender.send(" ".join(str(error).split())[:200] or type(error).__name__)
    finally:
        os._exit(0)


def _resident_bytes(process: int) -> int:
    """Return a process's resident memory. Without /proc it is 0, so only time is limited."""
    try:
        pages = Path(f"/proc/{process}/statm").read_text().split()[1]
    except OSError:
        return 0
    return int(pages) * resource.getpagesize()
