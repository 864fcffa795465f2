"""Every kind of entry, declared once for the writer, the verifier and subscribers."""

import json
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)

from nadgo_artefacts.artefact import Policy
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.fields import Frozen, Nats
from nadgo_artefacts.fixed import NATS_PER_SUM
from nadgo_artefacts.parameters import BURST_INTERVALS, CODEWORDS
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts

from ..controller import Enforcement
from .layout import PUBLIC_FILES

FORMAT = "nadgo-audit"
VERSION = 2
COLUMN_TYPES = {"codeword": "<u2", "kl_sum": "<i4", "decision": "u1", "jitter_ns": "<i2"}
CAUSES = {cause.label: cause for cause in Cause if cause is not Cause.EXTENDED}

Whole = Annotated[int, Field(ge=0, lt=2**53)]
Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Label = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_ -]{0,39}$")]
CauseLabel = Annotated[str, Field(pattern=f"^({'|'.join(CAUSES)})$")]
_PUBLIC_NAMES = "|".join([*map(re.escape, PUBLIC_FILES), r"artefact-[0-9a-f]{64}\.json"])
PublicName = Annotated[str, Field(pattern=f"^({_PUBLIC_NAMES})$")]
Status = Literal["completed", "aborted", "interrupted", "fault"]
FaultSource = Literal["backend", "link", "monitor"]


class LoggedClass(Frozen):
    """All that an observer may learn of a circuit, or of one part of a cut circuit."""

    qubits: Whole
    depth_class: Whole
    rounds: Whole
    shots: Whole


class Header(Frozen):
    """What is known of a job before it starts."""

    job: str = Field(pattern=r"^[A-Za-z0-9._-]{1,64}$")
    """The job's id, which names the log in its checkpoints.

    Two different runs that one key signs need different ids, or they look like a forked log.
    """
    classes: tuple[LoggedClass, ...] = ()
    """One for each sub-circuit. Empty when a free-running controller is watched."""
    commitment: Digest | None = None


class Candidate(Frozen):
    """The terms of one backend's CASQUE cost, before weighting, and their weighted sum."""

    name: Name
    infidelity: float
    leak_risk: float
    queue_penalty: float
    total: float


class Dispatch(Frozen):
    """How a burst was played. Its interval k holds segment k mod `segments`."""

    route: int = Field(ge=0, le=255)
    segments: int = Field(ge=1, le=BURST_INTERVALS)


class Fingerprint(Frozen):
    """The length, in bytes, and the hash of one of a run's public files."""

    size: Whole
    sha256: Digest


class Linked(Frozen):
    """The members that begin every entry: its index, and the hash of the line before."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    index: Whole
    previous: Digest


class _Extended(Linked):
    """An entry to which version 2 added members."""

    @model_serializer(mode="wrap")
    def _without_unstated(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out what version 1 lacks, so that its entries dump as they were written."""
        return {name: value for name, value in dump(self).items() if value is not None}


class Open(Linked):
    kind: Literal["open"] = "open"
    format: Literal["nadgo-audit"]
    version: Literal[1, 2]
    header: Header


class Arm(Linked):
    """Records that the monitor was loaded with an artefact and started afresh."""

    kind: Literal["arm"] = "arm"
    artefact: Digest
    monitor: Name
    reload: bool
    policy: Policy
    crosstalk_term: Nats

    def delta(self, verdicts: Verdicts) -> NDArray[np.float64]:
        """Return the leakage estimate Δ̂, in nats, of intervals that this artefact judged."""
        return np.minimum(verdicts.kl + self.crosstalk_term, self.policy.kill)


class Route(_Extended):
    """Records which backend a block of shots went to, why, and how the block was guarded."""

    kind: Literal["route"] = "route"
    block: Whole
    subcircuit: Whole
    backend: Name
    layout: tuple[Whole, ...]
    shots: Whole
    reason: Label
    candidates: tuple[Candidate, ...]
    enforcement: Enforcement | None = None
    """None in a version 1 log, which does not state it."""
    controller: Name | None = None
    """What played the block. None in a version 1 log."""


class Intervals(Linked):
    """Consecutive intervals, as packed columns of `COLUMN_TYPES`."""

    kind: Literal["intervals"] = "intervals"
    first: Whole
    count: int = Field(ge=1, le=BURST_INTERVALS)
    cause: CauseLabel
    dispatch: Dispatch | None
    codeword: bytes
    kl_sum: bytes
    decision: bytes
    jitter_ns: bytes | None

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if (self.dispatch is None) != (self.jitter_ns is None):
            raise ValueError("dispatch and jitter_ns go together")
        for name in COLUMN_TYPES:
            if getattr(self, name) is not None and len(self.column(name)) != self.count:
                raise ValueError(f"{name} does not hold {self.count} values")
        if self.column("codeword").max() >= CODEWORDS:
            raise ValueError("a codeword is out of range")
        if self.column("decision").max() > Decision.ABORT:
            raise ValueError("a decision is out of range")
        return self

    def column(self, name: str) -> NDArray:
        return np.frombuffer(getattr(self, name), COLUMN_TYPES[name])

    @property
    def verdicts(self) -> Verdicts:
        kl = self.column("kl_sum") * NATS_PER_SUM
        return Verdicts(self.column("codeword"), kl, self.column("decision"), CAUSES[self.cause])


class Tune(Linked):
    """Records that leakage feedback changed its level."""

    kind: Literal["tune"] = "tune"
    level: Whole


class Defer(Linked):
    """Records that a dispatch was put off, because no jitter met the latency limit."""

    kind: Literal["defer"] = "defer"
    block: Whole
    backend: Name


class Fault(Linked):
    """Records that equipment failed. The error's text is left out, as it may quote the circuit."""

    kind: Literal["fault"] = "fault"
    source: FaultSource
    backend: Name | None


class Abort(Linked):
    """Records that the permit fell and that no results were released."""

    kind: Literal["abort"] = "abort"
    cause: CauseLabel
    interval: Whole | None
    """None where a fault dropped the permit between intervals."""
    artefact: Digest


class Close(_Extended):
    kind: Literal["close"] = "close"
    status: Status
    intervals: Whole
    files: dict[PublicName, Fingerprint] | None = None
    """The public files that the run wrote. None in a version 1 log, which binds none."""


Entry = Open | Arm | Route | Intervals | Tune | Defer | Fault | Abort | Close
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


class MalformedEntryError(ValueError):
    """A line is not an entry."""


def parse(line: bytes) -> Entry:
    """Parse one line of a log. Raises `InputError` if the log's version is not supported."""
    try:
        return _ENTRY.validate_json(line, strict=True)
    except ValidationError as error:
        for problem in error.errors():
            if problem["loc"] == ("open", "version") and isinstance(problem["input"], int):
                raise InputError(
                    f"the audit log has format version {problem['input']}, but this release "
                    f"reads versions 1 to {VERSION}. Upgrade nadgo."
                ) from error
        raise MalformedEntryError(first_problem(error)) from error


def first_problem(error: ValidationError) -> str:
    """Describe the first validation error in one short line.

    The text may quote an untrusted file, so it is escaped for the terminal.
    """
    problem = error.errors()[0]
    where = ".".join(map(str, problem["loc"]))
    return json.dumps(f"{where}: {problem['msg']}".removeprefix(": ")[:200])[1:-1]
