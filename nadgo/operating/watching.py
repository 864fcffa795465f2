"""One logged watch of a free-running controller."""

import secrets
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Timer

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts
from nadgo_host import following
from nadgo_host.audit.entries import Header
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.writer import AuditLog
from nadgo_host.link import LinkMonitor, open_port

from ..running.rigs import fault_message, source_of


@dataclass
class Tally:
    artefact: Artefact
    intervals: int = 0
    warnings: int = 0
    latest: float = 0
    highest: float = 0
    cause: Cause = Cause.NONE

    def add(self, verdicts: Verdicts) -> None:
        self.intervals += len(verdicts)
        self.warnings += int(np.count_nonzero(verdicts.decision == Decision.WARN))
        self.cause = verdicts.cause
        if len(delta := verdicts.delta(self.artefact)):
            self.latest, self.highest = float(delta[-1]), max(self.highest, float(delta.max()))

    def __str__(self) -> str:
        policy = self.artefact.policy
        return (
            f"{self.intervals:,} intervals, {self.warnings:,} warned. Estimate {self.latest:.4f}, "
            f"highest {self.highest:.4f}; budget {policy.budget:.4f}, kill {policy.kill:.4f}"
        )


def watch(
    port: str,
    artefact: Artefact,
    folder: Path,
    signer: Signer,
    *,
    stop: Event,
    duration_s: float | None,
    show: Callable[[str], None],
) -> Tally:
    """Raises `HardwareError` if equipment, not policy, ended the watch."""
    tally, timer = Tally(artefact), Timer(duration_s or 0, stop.set)

    def witness(verdicts: Verdicts) -> None:
        if duration_s and not timer.ident:
            timer.start()
        tally.add(verdicts)
        show(str(tally))

    with (
        closing(LinkMonitor(open_port(port))) as monitor,
        AuditLog.create(folder, signer, Header(job=secrets.token_hex(16))) as log,
    ):
        try:
            following.watch(monitor, artefact, log, stop, witness)
        except HardwareError as error:
            log.fault(source_of(error))
            raise
        finally:
            timer.cancel()
    if tally.cause.is_fault:
        raise HardwareError(fault_message(tally.cause, folder))
    return tally
