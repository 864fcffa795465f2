"""Recording a run. The same key, header and calls always give the same bytes."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self

from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.parameters import BURST_INTERVALS
from nadgo_artefacts.storage import serialise
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts

from ..controller import Enforcement
from ..monitor import Burst, Observation
from ..routing.router import Cost
from . import entries
from .entries import COLUMN_TYPES, Candidate, Dispatch, FaultSource, Header, Status
from .journal import Journal
from .keys import Signer
from .layout import artefact_name
from .note import Checkpoint
from .stream import Subscriber, Subscription

SUBSCRIBER_GRACE_S = 0.25
"""How long subscribers may take, together, to catch up once the log is closed and durable."""


class AuditLog:
    """The log of one run, for one thread. Make it with `create` and use it in a `with` block.

    A method that cannot write raises `HardwareError`, and the log is left unfinished.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._subscriptions: list[Subscription] = []
        self._armed: list[str] = []
        self._intervals = 0
        self._cause = Cause.NONE
        self._abort_at: int | None = None
        self._attested = False
        self._bound: set[str] = set()

    @classmethod
    def create(
        cls, folder: Path, signer: Signer, header: Header, subscribers: Iterable[Subscriber] = ()
    ) -> Self:
        """Claim `folder`, or raise `InputError` if it holds a run, finished or not."""
        log = None
        try:
            with _uninterrupted():
                log = cls(Journal(folder, signer, header.job))
                log._add(
                    entries.Open, format=entries.FORMAT, version=entries.VERSION, header=header
                )
                log._journal.checkpoint()
                log._subscriptions = [Subscription(folder, each) for each in subscribers]
        except BaseException as error:
            if log is not None:
                log._leave(error)
            raise
        return log

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._leave(error)

    @property
    def head(self) -> Checkpoint:
        """The entries so far. Once the log is closed, this is its final checkpoint."""
        return self._journal.head

    def bind(self, name: str) -> None:
        """Have `close` record the hash of a public file, as it is then, however the run ends."""
        self._bound.add(name)

    def arm(self, artefact: Artefact, monitor_version: str) -> None:
        """Store the artefact and record that the monitor starts afresh from it."""
        checksum = artefact.checksum
        with _uninterrupted():
            if checksum not in self._armed:
                first = self._armed[0] if self._armed else checksum
                name = artefact_name(checksum, first)
                self._journal.store(name, serialise(artefact))
                self.bind(name)
            self._add(
                entries.Arm,
                artefact=checksum,
                monitor=monitor_version,
                reload=bool(self._armed),
                policy=artefact.policy,
                crosstalk_term=artefact.crosstalk_term,
            )
            self._armed.append(checksum)
            self._cause, self._abort_at = Cause.NONE, None
            self._journal.checkpoint()

    def route(
        self,
        *,
        block: int,
        backend: str,
        layout: Sequence[int],
        shots: int,
        reason: str,
        candidates: Sequence[Cost],
        enforcement: Enforcement,
        controller: str,
        subcircuit: int = 0,
    ) -> None:
        """Record where a block goes. `reason` and `candidates` are the router's.

        `controller` names what plays the block. With `enforcement` "none" no intervals may
        follow. Otherwise intervals must cover every shot before the next `route` or a completed
        `close`, unless a `fault` ends the block.
        """
        self._add(
            entries.Route,
            block=block,
            subcircuit=subcircuit,
            backend=backend,
            layout=tuple(layout),
            shots=shots,
            reason=reason,
            candidates=tuple(Candidate(**asdict(cost)) for cost in candidates),
            enforcement=enforcement,
            controller=controller,
        )

    def intervals(self, burst: Burst | None, observation: Observation | Verdicts) -> None:
        """Record the monitor's verdicts. A free-running controller has no burst and no limit."""
        verdicts = observation.verdicts if isinstance(observation, Observation) else observation
        if not self._armed:
            raise ValueError("the audit log needs `arm` before any interval")
        if burst is not None and len(verdicts) > min(len(burst), BURST_INTERVALS):
            raise ValueError("there are more verdicts than the burst can have intervals")
        dispatch = (
            None if burst is None else Dispatch(route=burst.route, segments=len(burst.pulses))
        )
        kl_sum = verdicts.kl_sum
        with _uninterrupted():
            if self._abort_at is None and (abort_at := verdicts.abort_at) is not None:
                self._abort_at = self._intervals + abort_at
            self._cause = verdicts.cause
            for start in range(0, len(verdicts), BURST_INTERVALS):
                part = slice(start, min(start + BURST_INTERVALS, len(verdicts)))
                decision = verdicts.decision[part]
                latched = part.stop == len(verdicts) or decision[-1] == Decision.ABORT
                self._add(
                    entries.Intervals,
                    first=self._intervals,
                    count=len(decision),
                    cause=(verdicts.cause if latched else Cause.NONE).label,
                    dispatch=dispatch,
                    codeword=_pack("codeword", verdicts.codeword[part]),
                    kl_sum=_pack("kl_sum", kl_sum[part]),
                    decision=_pack("decision", decision),
                    jitter_ns=None if burst is None else _pack("jitter_ns", burst.jitter_ns[part]),
                )
                self._intervals += len(decision)

    def tune(self, level: int) -> None:
        """Record the level of cover that leakage feedback chose for the next bursts."""
        self._add(entries.Tune, level=level)

    def defer(self, *, block: int, backend: str) -> None:
        """Record that a dispatch waited because no jitter met the latency limit."""
        self._add(entries.Defer, block=block, backend=backend)

    def fault(self, source: FaultSource, backend: str | None = None) -> None:
        """Record that equipment failed. The run may go on.

        Does nothing after an abort or once the log is closed, so that a handler of
        `HardwareError` need not ask whether it was the log's own disk that failed.
        """
        if not (self._journal.closed or self._attested):
            self._add(entries.Fault, source=source, backend=backend)

    def abort(self, cause: Cause, interval: int | None = None) -> None:
        """`attest`, and close the log as `aborted`. Durable on return."""
        with _uninterrupted():
            self.attest(cause, interval)
            self._seal("aborted")

    def attest(self, cause: Cause, interval: int | None = None) -> None:
        """Sign that the permit fell. Durable on return. The log can then only close as `aborted`.

        `interval` counts from the start of the run. It defaults to the first ABORT decision
        since the last `arm`, if there is one.
        """
        if not self._armed or cause is Cause.NONE:
            raise ValueError("an abort needs an armed monitor and a cause")
        if None not in (interval, self._abort_at) and interval != self._abort_at:
            raise ValueError(f"the permit fell in interval {self._abort_at}, not {interval}")
        with _uninterrupted():
            self._add(
                entries.Abort,
                cause=cause.label,
                interval=self._abort_at if interval is None else interval,
                artefact=self._armed[-1],
            )
            self._attested = True
            self._journal.checkpoint()

    def close(self, status: Literal["completed", "interrupted", "fault"] = "completed") -> None:
        """End the log. It is durable and signed on return, and only then may results leave."""
        if status == "completed" and self._cause is not Cause.NONE:
            raise ValueError("the permit fell, so the run cannot complete: use `abort`")
        self._seal(status)

    def _add(self, kind: type[entries.Linked], **fields: Any) -> None:
        with _uninterrupted():
            entry = kind(index=self._journal.size, previous=self._journal.previous, **fields)
            self._journal.append(entry.model_dump_json().encode())

    def _seal(self, status: Status) -> None:
        with _uninterrupted():
            self._add(
                entries.Close,
                status="aborted" if self._attested else status,
                intervals=self._intervals,
                files={name: self._journal.fingerprint(name) for name in sorted(self._bound)},
            )
            self._journal.checkpoint()
            self._journal.close()

    def _leave(self, error: BaseException | None) -> None:
        try:
            if self._journal.closed:
                pass
            elif error is not None:
                with suppress(HardwareError):  # The first failure is the one to report.
                    self._seal("interrupted" if isinstance(error, KeyboardInterrupt) else "fault")
            elif self._attested:
                self._seal("aborted")
            elif self._cause is Cause.NONE:
                self.close()
            else:
                self.abort(self._cause)
        finally:
            self._journal.close()
            deadline = time.monotonic() + SUBSCRIBER_GRACE_S
            for subscription in self._subscriptions:
                subscription.finish(max(deadline - time.monotonic(), 0))


def _pack(name: str, column: NDArray) -> bytes:
    return column.astype(COLUMN_TYPES[name]).tobytes()


class _HeldInterrupt:
    """A SIGINT handler that only remembers."""

    arrived = False

    def __call__(self, *_: object) -> None:
        self.arrived = True


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, so that the file and the writer always agree."""
    handler = signal.getsignal(signal.SIGINT)
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or handler is None or isinstance(handler, _HeldInterrupt):
        yield
        return
    held = _HeldInterrupt()
    signal.signal(signal.SIGINT, held)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held.arrived:
            signal.raise_signal(signal.SIGINT)
