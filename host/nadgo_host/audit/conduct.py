"""Checks that a log's entries are consistent with a monitor that enforced its policy."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import CheckError, InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts

from ..controller import Enforcement, weakest
from .coverage import Coverage
from .entries import (
    CAUSES,
    Abort,
    Arm,
    Close,
    Entry,
    Fingerprint,
    Header,
    Intervals,
    Open,
    Route,
    Status,
)
from .integrity import TamperedError
from .layout import artefact_name


class ViolationError(CheckError):
    """An entry breaks the log's rules. The message is written to follow the entry's name."""


@dataclass(frozen=True)
class Bound:
    """The OP-IND bound Σ √(2·Δbudget) over the admitted intervals, without its ε terms.

    The theorem assumes Δ̂ ≤ Δbudget, so an interval admitted above budget counts at its own Δ̂.
    """

    admitted: int = 0
    over_budget: int = 0
    advantage: float = 0.0

    @property
    def vacuous(self) -> bool:
        """Whether the bound is 1 or more. It then says nothing, as no advantage exceeds 1."""
        return self.advantage >= 1

    def including(self, verdicts: Verdicts, arm: Arm) -> "Bound":
        delta = arm.delta(verdicts)[verdicts.decision != Decision.ABORT]
        return Bound(
            self.admitted + len(delta),
            self.over_budget + int(np.count_nonzero(verdicts.decision == Decision.WARN)),
            self.advantage + float(np.sqrt(2 * np.maximum(delta, arm.policy.budget)).sum()),
        )


class Conduct:
    """Checks a log's entries one by one against the rules in docs/audit.md.

    With `replay`, it also judges every interval again with the integer model, and compares.
    """

    def __init__(self, folder: Path, *, replay: bool) -> None:
        self.version: int | None = None
        self.header: Header | None = None
        self.enforcement: Enforcement | None = None
        self.status: Status | None = None
        self.intervals = 0
        self.bound = Bound()
        self.files: dict[str, Fingerprint] | None = None
        """The public files that the `close` binds."""
        self.artefacts: set[str] = set()
        """The names of the files that were found to have an armed artefact's checksum."""
        self._folder = folder
        self._replay = replay
        self._first_artefact = ""
        self._arm: Arm | None = None
        self._model: IntegerModel | None = None
        self._cause = Cause.NONE
        self._abort_at: int | None = None
        self._attested = False
        self._block: Coverage | None = None

    def take(self, entry: Entry) -> None:
        _require(self.status is None, "follows the close")
        _require(isinstance(entry, Open) == (entry.index == 0), "is misplaced: `open` comes first")
        _require(isinstance(entry, Close) or not self._attested, "follows the abort")
        match entry:
            case Open():
                self.version, self.header = entry.version, entry.header
            case Route():
                self._routed(entry)
            case Arm():
                self._armed(entry)
            case Intervals():
                self._judged(entry)
            case Abort():
                self._aborted(entry)
            case Close():
                self._closed(entry)
        if self._block:
            self._block.take(entry)

    def _routed(self, entry: Route) -> None:
        if self.version == 1:
            stated = entry.model_fields_set & {"enforcement", "controller"}
            _require(not stated, "states an enforcement or a controller, which version 1 cannot")
        elif entry.enforcement and entry.controller:
            self.enforcement = weakest([entry.enforcement, self.enforcement or entry.enforcement])
        else:
            raise ViolationError("does not state its enforcement and controller")
        self._require_coverage()
        self._block = Coverage(entry)

    def _require_coverage(self) -> None:
        if self._block and self._block.falls_short:
            route = self._block.route
            raise ViolationError(
                f"ends block {route.block}, which claims {route.enforcement} enforcement, but "
                f"admitted intervals cover {self._block.shots} of its {route.shots} shots"
            )

    def _armed(self, entry: Arm) -> None:
        _require(entry.reload == (self._arm is not None), "misstates whether it is a reload")
        self._first_artefact = self._first_artefact or entry.artefact
        if artefact := self._load(entry.artefact):
            _require(
                (entry.policy, entry.crosstalk_term) == (artefact.policy, artefact.crosstalk_term),
                "states thresholds that are not its artefact's",
            )
            self._model = IntegerModel(artefact) if self._replay else None
        self._arm, self._cause, self._abort_at = entry, Cause.NONE, None

    def _load(self, checksum: str) -> Artefact | None:
        path = self._folder / artefact_name(checksum, self._first_artefact)
        if not self._replay and not os.path.lexists(path):
            return None
        if not path.is_file():
            raise TamperedError(f"{path.name} is missing, and replay needs it")
        try:
            artefact = storage.load(path)
        except InputError as error:
            raise TamperedError(str(error)) from error
        if artefact.checksum != checksum:
            raise TamperedError(f"{path.name} is not the artefact that was armed")
        self.artefacts.add(path.name)
        return artefact

    def _judged(self, entry: Intervals) -> None:
        _require(
            self._block is None or self._block.route.enforcement != "none",
            "holds intervals in a block whose enforcement is none",
        )
        if self._arm is None:
            raise ViolationError("holds intervals from before the monitor was armed")
        _require(entry.first == self.intervals, f"should begin at interval {self.intervals}")
        logged = entry.verdicts
        if self._model is not None and not self._cause.is_external:
            _compare(logged, self._model.judge(logged.codeword), entry.first)

        abort_at = 0 if self._cause else logged.abort_at
        if abort_at is not None:
            _require(
                bool((logged.decision[abort_at:] == Decision.ABORT).all()),
                "admits an interval after the permit fell",
            )
            _require(logged.cause is not Cause.NONE, "aborts without a cause")
            if self._abort_at is None:
                self._abort_at = entry.first + abort_at
        else:
            _require(not logged.cause or logged.cause.is_external, "has a cause but does not abort")
        _require(self._cause in (Cause.NONE, logged.cause), "changes the latched cause")
        self._cause = logged.cause
        self.intervals += entry.count
        self.bound = self.bound.including(logged, self._arm)

    def _aborted(self, entry: Abort) -> None:
        cause = CAUSES[entry.cause]
        _require(
            self._arm is not None and entry.artefact == self._arm.artefact,
            "attests to an artefact that was not in force",
        )
        _require(
            cause is self._cause if self._cause else cause.is_external,
            f"attests to {cause.label}, which the intervals do not show",
        )
        if self._abort_at is not None:
            _require(entry.interval == self._abort_at, f"should name interval {self._abort_at}")
        self._attested = True

    def _closed(self, entry: Close) -> None:
        _require(entry.intervals == self.intervals, f"should count {self.intervals} intervals")
        _require((entry.status == "aborted") == self._attested, "disagrees with the attestation")
        _require(entry.status != "completed" or not self._cause, "completes after the permit fell")
        if entry.status == "completed":
            self._require_coverage()
        if self.version == 1:
            _require("files" not in entry.model_fields_set, "binds files, which version 1 cannot")
        else:
            _require(entry.files is not None, "does not list the run's public files")
        self.status, self.files = entry.status, entry.files


def _compare(logged: Verdicts, replayed: Verdicts, first: int) -> None:
    """Raise `ViolationError` if the logged verdicts differ from the replayed ones.

    An external cause does not show in the codewords, so only the intervals before it are compared.
    """
    end = logged.abort_at if logged.cause.is_external else None
    wrong_decision = (logged.decision != replayed.decision)[:end]
    wrong = np.flatnonzero(wrong_decision | (logged.kl_sum != replayed.kl_sum)[:end])
    if len(wrong):
        at = int(wrong[0])
        said, due = (
            Decision(each.decision[at]).label if wrong_decision[at] else f"kl {each.kl[at]:.9f}"
            for each in (logged, replayed)
        )
        raise ViolationError(f"records {said} for interval {first + at}, but replay gives {due}")
    _require(
        logged.cause.is_external or logged.cause is replayed.cause,
        f"records the cause {logged.cause.label}, but replay gives {replayed.cause.label}",
    )


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ViolationError(problem)
