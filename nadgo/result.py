"""What a job gives back."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from nadgo_artefacts.errors import NadgoError
from nadgo_host.controller import Enforcement


@dataclass(frozen=True)
class Result:
    status: Literal["completed", "aborted"]
    counts: dict[str, int] | None
    """With Qiskit's keys. None after an abort."""
    cause: str | None
    """Why the kill switch ended the job."""
    qubits: int
    depth_class: int
    rounds: int
    shots: int
    intervals: int
    margin: float
    """How far below Δkill the estimate stayed at its highest, in nats. 0 if nothing was judged."""
    monitor: str
    verifier_key: str
    folder: Path
    enforcement: Enforcement = field(default="none", kw_only=True)
    """Whose permit gated the pulses that made the results. A job has the weakest of its blocks'."""
    controller: str = field(default="", kw_only=True)
    """What played the blocks: `sequencer RTL`, `sequencer model` or `backend`, or several."""
    attack_at: int | None = field(default=None, kw_only=True)
    """The interval in which `attack` first acted. None if it never did."""
    abort_at: int | None = field(default=None, kw_only=True)
    """The first interval that was not admitted. None unless the job was aborted."""
    duty_cycle: float | None = field(default=None, kw_only=True)
    """The share of the job's time in which intervals played. None where no link was timed."""

    def as_json(self) -> dict[str, object]:
        """What `--json` prints and result.json holds."""
        return asdict(self) | {"folder": str(self.folder)}

    def to_json(self) -> dict[str, object]:
        """The same as `as_json`, under the name that Qiskit's `RuntimeEncoder` looks for."""
        return self.as_json()


@dataclass(frozen=True)
class CutResult(Result):
    """It has no counts, and its class is the greatest of its parts'."""

    values: tuple[float, ...] | None
    """The expectation of each observable. None after an abort."""


class AbortError(NadgoError):
    """The kill switch ended a job whose caller, such as a Qiskit sampler, must have outcomes."""

    exit_code = 3

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return (
            f"the kill switch ended the job: {self.result.cause}. "
            f"No outcomes were released; the log is in {self.result.folder}."
        )
