"""`nadgo.watch`: permit, follow and log a free-running controller."""

import gc
import secrets
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from threading import Event, Timer
from typing import Literal

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts
from nadgo_host import following
from nadgo_host.audit.entries import Header
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.writer import AuditLog
from nadgo_host.link import LinkMonitor, open_port

from .. import keywords
from ..keywords import PathLike
from ..running.folder import new_folder
from ..running.rigs import fault_message, source_of

LONGEST_S = 10**8


@dataclass(frozen=True)
class Watched:
    """What the monitor saw during a `watch`. As a string, it is a summary of one line.

    Attributes:
        status: `"aborted"` if the kill switch tripped, and otherwise `"completed"`.
        intervals: How many intervals the monitor judged.
        cause: Why the kill switch tripped, or None.
        verifier_key: The key that checks the log's signature, for `verify`.
        folder: The folder that holds the audit log.
        warnings: How many intervals had an estimate of the leakage above the budget.
        latest_delta: The estimate in the last interval, in nats.
        highest_delta: The highest estimate, in nats.
        budget: The artefact's threshold for a warning, in nats.
        kill: The artefact's threshold for an abort, in nats.

    Example:
        >>> import nadgo
        >>> with nadgo.serve_twin(attack="timing", seed=1) as port:
        ...     watched = nadgo.watch(port, duration=60, out="attacked")
        >>> watched.status, watched.cause is not None
        ('aborted', True)
    """

    status: Literal["completed", "aborted"]
    intervals: int
    cause: str | None
    verifier_key: str
    folder: Path
    warnings: int
    latest_delta: float
    highest_delta: float
    budget: float
    kill: float

    def as_json(self) -> dict[str, object]:
        """Give what `nadgo watch --json` prints."""
        keys = "status", "intervals", "cause", "verifier_key"
        return {key: getattr(self, key) for key in keys} | {"folder": str(self.folder)}

    def __str__(self) -> str:
        return (
            f"{self.intervals:,} intervals, {self.warnings:,} warned. "
            f"Estimate {self.latest_delta:.4f}, highest {self.highest_delta:.4f}; "
            f"budget {self.budget:.4f}, kill {self.kill:.4f}"
        )

    def _repr_html_(self) -> str:
        return html_table("Watch", vars(self))


def watch(
    port: PathLike,
    *,
    artefact: Artefact | PathLike | None = None,
    out: PathLike | None = None,
    key: PathLike | None = None,
    duration: float | None = None,
    stop: Event | None = None,
    on_update: Callable[[Watched], None] | None = None,
) -> Watched:
    """Permit, follow and log a controller that keeps its own time, as `nadgo watch` does.

    The watch ends after `duration`, when `stop` is set, or when the kill switch trips. A trip is
    reported in the result, and is not an error. However the watch ends, even by
    `KeyboardInterrupt`, the permit is off and the log is signed.

    Args:
        port: The monitor's serial device, such as `"/dev/ttyUSB0"`, or a URL such as
            `"socket://127.0.0.1:7000"`.
        artefact: An `Artefact` or the path of one. By default it is the demo's, which suits only
            the controller of `serve_twin`.
        out: The folder for the audit log. By default it is a new one under `runs/`.
        key: The file of the Ed25519 key that signs the log. By default your own key is used.
        duration: How many seconds to watch for, from the monitor's first report. By default there
            is no limit.
        stop: An event that another thread can set to end the watch. It is set when the watch ends.
        on_update: A function that is called with the result so far, about ten times a second. It
            must return quickly, because the log waits for it.

    Returns:
        How the watch ended, and what the monitor saw.

    Raises:
        InputError: An argument is wrong, or `out` already holds a log.
        HardwareError: The monitor, the link or the disk failed.

    Example:
        >>> import nadgo
        >>> with nadgo.serve_twin(seed=1) as port:
        ...     watched = nadgo.watch(port, duration=0.5, out="watched")
        >>> watched.status, watched.intervals > 0
        ('completed', True)
    """
    port = keywords.text("port", port, "the name of a serial port")
    duration_s, ended = _checked_duration(duration), keywords.event("stop", stop)
    if on_update is not None:
        keywords.callback("on_update", on_update)
    locked = keywords.artefact_or_demo(artefact)
    signer = Signer.default() if key is None else Signer.load(keywords.path("key", key))
    folder = new_folder() if out is None else keywords.path("out", out)
    budget, kill = locked.policy.budget, locked.policy.kill
    seen = Watched("completed", 0, None, str(signer.verifier_key), folder, 0, 0, 0, budget, kill)
    cause, timer = Cause.NONE, Timer(duration_s, ended.set)

    def witness(verdicts: Verdicts) -> None:
        nonlocal seen, cause
        if duration_s and not timer.ident:
            timer.start()
        seen, cause = _adding(seen, verdicts, locked), verdicts.cause
        if on_update:
            on_update(seen)

    with (
        _heap_frozen(),
        closing(LinkMonitor(open_port(port))) as monitor,
        AuditLog.create(folder, signer, Header(job=secrets.token_hex(16))) as log,
    ):
        try:
            following.watch(monitor, locked, log, ended, witness)
        except HardwareError as error:
            log.fault(source_of(error))
            raise
        finally:
            timer.cancel()
    if cause.is_fault:
        raise HardwareError(fault_message(cause, folder))
    return seen


def _checked_duration(duration: object) -> float:
    """In seconds, with 0 for no limit."""
    if duration is None:
        return 0
    if isinstance(duration, bool) or not isinstance(duration, Real):
        raise InputError(f"duration must be a number of seconds, not {duration!r:.80}")
    if not (duration <= LONGEST_S and float(duration) > 0):
        raise InputError(f"--duration must be above 0 and at most {LONGEST_S:,} s, not {duration}")
    return float(duration)


def _adding(seen: Watched, verdicts: Verdicts, artefact: Artefact) -> Watched:
    delta = verdicts.delta(artefact)
    return replace(
        seen,
        status="aborted" if verdicts.cause else "completed",
        cause=verdicts.cause.label if verdicts.cause else None,
        intervals=seen.intervals + len(verdicts),
        warnings=seen.warnings + int(np.count_nonzero(verdicts.decision == Decision.WARN)),
        latest_delta=float(delta[-1]) if len(delta) else seen.latest_delta,
        highest_delta=float(delta.max(initial=seen.highest_delta)),
    )


@contextmanager
def _heap_frozen() -> Iterator[None]:
    """Collecting all that was imported can take longer than the monitor holds its records."""
    frozen_by_caller = gc.get_freeze_count()
    gc.freeze()
    try:
        yield
    finally:
        if not frozen_by_caller:
            gc.unfreeze()
